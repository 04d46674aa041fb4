"""Improve the schedule by trials: free some regions, and let them choose their units' status again, one by one."""

import math
from collections import Counter
from dataclasses import replace
from itertools import cycle

import numpy as np

from pqray._dialogue import Asking
from pqray._methods.benders.questions import (
    ALL_PERIODS,
    ANY_SIZE,
    HARDEST_NEIGHBOURS,
    MOST_NODES,
    MOST_PROPOSALS,
    NODES,
    Drop,
    Learn,
    ProposalRules,
    Propose,
    Recall,
    Relax,
    RelaxSmall,
    Retime,
    Save,
    Slot,
    Turn,
)
from pqray._methods.benders.state import MasterState
from pqray._methods.benders.trials import Group, Trial, halves, log_uniform, shuffled, trials
from pqray._methods.dispatch.multipliers import Cut
from pqray._methods.dispatch.steps import close_roughly
from pqray._methods.steps import ask

# How hard a proposer takes its neighbours to be is drawn anew for each trial, from this range.
_PENALTY_FACTOR = (0.1, 2)
# A proposal that is off by this share of the whole cost has left somebody short. The next one pays twice as much for
# every MW of change, and this many typical prices more.
_SHORTAGE, _WARINESS = 0.01, 0.5
# Early turns see prices off by up to this share of the typical price.
_PERTURBATION = 0.04
# A turn ends when a proposal turns out within this share of the gain that it promised.
_AS_PROMISED = 0.2
# A proposal's MIP may stop within this many tolerances, or this share of what the trial could gain.
_MIP_TOLERANCES = 4
_MIP_ROOM = 0.05
_MIP_SHARE = 0.1
# Proposals are judged by a dispatch that is this much coarser and harder, so that a bad one shows quickly.
_COARSENESS = 5
_TRIAL_PENALTY_FACTOR = 4
# It need be no finer than this share of what the proposal promises.
_DISPATCH_ROOM = 0.02
# The search ends after so many fruitless trials for each region: more when the gap asked for is smaller, and up
# to so many when the gap that is proved is that many times too wide. Only so many regions count.
_PATIENCE_BY_GAP = ((1e-4, 1e-3), (20, 0.3))
_MOST_AT_STAKE = 3
_MOST_PATIENT_REGIONS = 5
# A gain counts once it is this share of the gap that was asked for.
_CLEAR_GAIN = 0.1
# A schedule within this share of the relaxation's cost is more likely to need small changes than large ones.
_NEAR = 0.01


class Improver:
    """No proposal takes more than `mip_seconds`, and the search leaves `spare_seconds` of the time limit unused."""

    def __init__(self, state: MasterState, relaxed: Cut, mip_seconds: float, spare_seconds: float) -> None:
        self._state, self._relaxed, self._spare_seconds = state, relaxed, spare_seconds
        self._mip_seconds = mip_seconds
        self._random = np.random.default_rng(state.setup.options.seed)
        self._tried: Counter[Group] = Counter()

    def run(self) -> Asking[None]:
        """The regions get turns at a new best schedule once the trials falter, and at once if it is near the floor.

        A trial of all regions that gets stuck is made again, with those first that found no room.
        """
        state, fruitless = self._state, 0
        polished = None if state.best.cost - self._relaxed.cost < _NEAR * state.size else math.inf
        state.score.stage = "improve"
        planned = trials(state.setup.regions, state.setup.periods, self._random)
        while fruitless < self._patience() and not self._over():
            before = state.best.cost
            if polished is None or (fruitless and self._has_gained(polished)):
                yield from self._polish()
                polished = state.best.cost
            else:
                trial = next(planned)
                stuck = yield from self._try(trial)
                if stuck and len(trial.order) == state.setup.regions and trial.order[0] not in stuck:
                    yield from self._try(trial.led_by(stuck))
                fruitless += 1
            if self._has_gained(before):
                fruitless = 0

    def _patience(self) -> int:
        setup, gap = self._state.setup, self._state.score.gap
        at_stake = min(gap / setup.options.gap - 1, _MOST_AT_STAKE) if gap and setup.options.gap else _MOST_AT_STAKE
        each = max(float(np.interp(setup.options.gap, *_PATIENCE_BY_GAP)), at_stake)
        return math.ceil(each * min(setup.regions, _MOST_PATIENT_REGIONS))

    def _has_gained(self, before: float) -> bool:
        state = self._state
        return state.best.cost < before - max(state.tolerance, _CLEAR_GAIN * state.setup.options.gap * state.size)

    def _over(self) -> bool:
        return self._state.proved or self._state.setup.seconds_left() < self._spare_seconds

    def _polish(self) -> Asking[None]:
        """Turns at the best schedule go round until everybody has had one since the last gain."""
        state, groups = self._state, list(halves(shuffled(self._state.everyone, self._random)))
        due = len(groups)
        for group in cycle(groups):
            if not due or self._over():
                return
            before = state.best.cost
            yield Recall(Slot.BEST)
            yield Turn(group)
            yield from self._turn(group, state.best, self._rules(group), last=True)
            due = len(groups) - 1 if self._has_gained(before) else due - 1

    def _try(self, trial: Trial) -> Asking[Group]:
        """Regions that are still to choose are relaxed, so the trial ends as soon as it costs more than the best.

        Gives the regions in whose turn that happened, if it was in the first of two laps.
        """
        rules, cut = self._rules(trial.order), (yield from self._free(trial))
        rules = replace(rules, window=trial.window)
        perturbation = self._random.uniform(0, _PERTURBATION)
        turns = [(group, replace(rules, smallest=trial.size)) for group in halves(trial.order)]
        turns += [(group, replace(rules, largest=trial.size)) for group in halves(trial.second_lap)]
        for number, (group, rules) in enumerate(turns, 1):
            if cut is None or self._over():
                break
            early = rules.largest > trial.size and group[-1] != trial.order[-1]
            yield Turn(group, perturbation if early else 0)
            cut = yield from self._turn(group, cut, rules, last=number == len(turns))
            if cut is None and rules.smallest:
                return group
        return ()

    def _rules(self, order: Group) -> ProposalRules:
        """The search of a MIP goes deeper each time that an order comes round."""
        self._tried[order] += 1
        nodes = min(NODES * self._tried[order], MOST_NODES)
        return ProposalRules(log_uniform(_PENALTY_FACTOR, self._random), 0, 0, 0, nodes)

    def _free(self, trial: Trial) -> Asking[Cut | None]:
        state = self._state
        if trial.window != ALL_PERIODS:
            yield Recall(Slot.BEST)
            yield Retime(state.everyone, trial.size, trial.window)
            return (yield from self._floor(state.best.cost - _MIP_TOLERANCES * state.tolerance))
        if len(trial.order) == len(state.everyone):
            yield Recall(Slot.RELAXED)
            return self._relaxed
        yield Recall(Slot.BEST)
        if trial.dropping is not None and not round((yield from ask(Drop((trial.dropping,), trial.size)))[0]):
            return None
        if rest := tuple(sorted(set(state.everyone) - {*trial.order, trial.dropping})):
            yield RelaxSmall(rest, trial.size)
        yield Relax(trial.order)
        return (yield from self._floor(state.best.cost + state.tolerance))

    def _floor(self, cutoff: float) -> Asking[Cut | None]:
        """Dispatch what has been relaxed, if it can beat `cutoff`."""
        cut = (yield from self._state.dispatch(self._state.best.point, coarseness=_COARSENESS, cutoff=cutoff)).here
        return cut if cut.cost < cutoff else None

    def _turn(self, group: Group, base: Cut, rules: ProposalRules, *, last: bool) -> Asking[Cut | None]:
        """Let some regions propose, see what their neighbours make of it, and propose again, wiser.

        The last turn of a trial keeps any schedule that wins, and may call on large units again once it has fallen
        short. An earlier one leaves the regions at its best proposal.

        Regions that propose together count on the same neighbours, so each takes them to be that much harder.
        """
        state, at_best = self._state, base is self._state.best
        rules = replace(
            rules,
            penalty_factor=min(len(group) * rules.penalty_factor, HARDEST_NEIGHBOURS),
            tolerance=max(_MIP_TOLERANCES * state.tolerance, _MIP_ROOM * (state.best.cost - base.cost)) / len(group),
            seconds=min(self._mip_seconds, state.setup.share_of_time(_MIP_SHARE)),
        )
        chosen: Cut | None = None
        yield Save(Slot.BASE)
        for attempt in range(MOST_PROPOSALS):
            cutoff = (chosen or state.best).cost - state.tolerance
            if attempt:
                yield Recall(Slot.BASE)
            rules = replace(rules, wide=last and len(group) == 1 and (attempt > 0 or state.setup.rows == 0))
            expected, new = yield from ask(Propose(group, rules))
            if (attempt or at_best) and (not round(new) or expected > cutoff):
                break
            if not round(new) and not last:
                return base
            outcome = yield from self._try_out(base, expected, cutoff, last=last)
            if outcome.cost < cutoff and not last:
                chosen = outcome
                yield Save(Slot.TURN)
            letdown = outcome.cost - expected
            if self._over() or letdown < max(state.tolerance, _AS_PROMISED * (state.best.cost - expected)):
                break
            yield Learn(group, outcome.cost - base.cost)
            if last:
                rules = replace(rules, largest=ANY_SIZE)
            if letdown > _SHORTAGE * state.size:
                rules = replace(rules, linear_penalty=2 * rules.linear_penalty + _WARINESS)
        if chosen:
            yield Recall(Slot.TURN)
        return chosen

    def _try_out(self, base: Cut, expected: float, cutoff: float, *, last: bool) -> Asking[Cut]:
        """Dispatch a proposal, only as far as it may still beat `cutoff`."""
        state = self._state
        coarseness = max(_COARSENESS, _DISPATCH_ROOM * (cutoff - expected) / state.tolerance)
        dispatch = yield from state.dispatch(
            base.point, coarseness=coarseness, cutoff=cutoff, penalty_factor=_TRIAL_PENALTY_FACTOR
        )
        if last:
            yield from close_roughly(state.setup, state.scale, dispatch, cutoff)
        if last and dispatch.here.cost < cutoff:
            yield from state.converge(dispatch, 1, cutoff)
            yield from state.finish(dispatch)
        return dispatch.here
