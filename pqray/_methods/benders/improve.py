"""Improve the schedule by trials: free some regions, and let them choose their units' status again, one by one."""

import math
from collections import Counter
from dataclasses import replace
from itertools import cycle

from pqray._dialogue import Asking
from pqray._methods.benders.questions import (
    ALL_PERIODS,
    ANY_SIZE,
    HARDEST_NEIGHBOURS,
    Free,
    Group,
    ProposalRules,
    Propose,
    Rebuff,
)
from pqray._methods.benders.search import Search
from pqray._methods.benders.trials import Trial, halves, trials
from pqray._methods.dispatch.dispatch import Cut
from pqray._methods.dispatch.steps import close_roughly, joint_dispatch
from pqray._methods.exact import Draws, interpolate
from pqray._methods.questions import MOST_NODES


class Improver:
    def __init__(self, search: Search) -> None:
        self._search, self._steps, self._tuning = search, search.steps, search.tuning
        self._random = Draws(search.setup.options.seed)
        self._everyone = tuple(range(search.setup.regions))
        self._tried: Counter[Group] = Counter()

    def make_trials(self) -> Asking[None]:
        """A new best schedule is polished once the trials falter.

        A trial of all regions that gets stuck is made again, with those first that found no room.
        """
        search, fruitless, polished = self._search, 0, self._search.best.cost
        search.score.stage = "improve"
        planned = trials(search.setup.regions, search.setup.periods, self._tuning, self._random)
        while fruitless < self._patience() and not search.over:
            before = search.best.cost
            if fruitless and self._has_gained(polished):
                yield from self.polish()
                polished = search.best.cost
            else:
                trial = next(planned)
                stuck = yield from self._try(trial)
                if (
                    self._tuning.retries
                    and stuck
                    and len(trial.order) == len(self._everyone)
                    and trial.order[0] not in stuck
                ):
                    yield from self._try(trial.led_by(stuck))
                fruitless += 1
            if self._has_gained(before):
                fruitless = 0

    def _patience(self) -> int:
        tuning, asked, gap = self._tuning, self._search.setup.options.gap, self._search.score.gap
        at_stake = min(gap / asked - 1, tuning.most_at_stake) if gap and asked else tuning.most_at_stake
        each = max(interpolate(asked, *tuning.patience_by_gap), at_stake)
        return math.ceil(each * min(len(self._everyone), tuning.most_patient_regions))

    def _has_gained(self, before: float) -> bool:
        search = self._search
        return search.best.cost < before - max(search.tolerance, self._tuning.clear_gain * search.gap)

    def polish(self) -> Asking[None]:
        """Turns at the best schedule go round until everybody has had one since the last gain."""
        search, groups = self._search, list(halves(self._random.shuffled(self._everyone)))
        search.score.stage, due = "improve", len(groups) * self._tuning.polishing
        for group in cycle(groups):
            if not due or search.over:
                return
            before = search.best.cost
            yield from self._turn(group, search.best, self._rules(group), last=True)
            due = len(groups) - 1 if self._has_gained(before) else due - 1

    def _try(self, trial: Trial) -> Asking[Group]:
        """Regions that are still to choose are relaxed, so the trial ends as soon as it costs more than the best.

        Gives the regions in whose turn that happened, if it was in the first of two laps.
        """
        rules, cut = replace(self._rules(trial.order), window=trial.window), (yield from self._free(trial))
        perturbation = self._random.uniform(0, self._tuning.perturbation)
        turns = [(group, replace(rules, smallest=trial.size)) for group in halves(trial.order)]
        turns += [(group, replace(rules, largest=trial.size)) for group in halves(trial.second_lap)]
        for number, (group, rules) in enumerate(turns, 1):
            if cut is None or self._search.over:
                break
            early = rules.largest > trial.size and group[-1] != trial.order[-1]
            rules = replace(rules, perturbation=early * perturbation, draw=self._draw())
            cut = yield from self._turn(group, cut, rules, last=number == len(turns))
            if cut is None and rules.smallest:
                return group
        return ()

    def _draw(self) -> int:
        return self._random.below(2**32)

    def _rules(self, order: Group) -> ProposalRules:
        """A proposal's search goes deeper each time that an order comes round."""
        self._tried[order] += 1
        nodes = min(self._tuning.nodes * self._tried[order], MOST_NODES)
        return ProposalRules(self._random.log_uniform(*self._tuning.neighbours), 0, 0, nodes)

    def _free(self, trial: Trial) -> Asking[Cut | None]:
        """Dispatch what the trial relaxes, if that can beat the best schedule."""
        search, tuning = self._search, self._tuning
        if trial.window != ALL_PERIODS:
            free, margin = Free(search.best.position, (), trial.size, trial.window), -tuning.search_tolerances
        elif len(trial.order) < len(self._everyone):
            free, margin = (
                Free(search.best.position, trial.order, trial.size, ALL_PERIODS, trial.dropping, self._draw()),
                1,
            )
        else:
            return search.relaxed
        cutoff, (position, _) = search.best.cost + margin * search.tolerance, (yield from self._steps.make(free))
        cut = (yield from joint_dispatch(self._steps, position, tuning.coarseness * search.accuracy, cutoff)).here
        return cut if cut.cost < cutoff else None

    def _turn(self, group: Group, base: Cut, rules: ProposalRules, *, last: bool) -> Asking[Cut | None]:
        """Let some regions propose, see what their neighbours make of it, and propose again, wiser.

        The last turn of a trial keeps any schedule that wins, and may call on large units again once it has fallen
        short. An earlier one gives its best proposal.

        Regions that propose together count on the same neighbours, so each takes them to be that much harder.
        """
        search, steps, tuning, at_best = self._search, self._steps, self._tuning, base is self._search.best
        tolerance = max(
            tuning.search_tolerances * search.tolerance, tuning.search_room * (search.best.cost - base.cost)
        )
        neighbours = min(len(group) * rules.neighbours, HARDEST_NEIGHBOURS)
        rules = replace(rules, neighbours=neighbours, tolerance=tolerance / len(group))
        chosen: Cut | None = None
        rebuff = None
        yield from steps.pin(base=base.position)
        for _ in range(tuning.most_proposals):
            cutoff = (chosen or search.best).cost - search.tolerance
            position, answer = yield from steps.make(
                Propose(base.position, group, rules, search.relaxed.position, rebuff)
            )
            expected, new = float(answer.numbers[0]), round(answer.numbers[1])
            if (rebuff or at_best) and (not new or expected > cutoff):
                break
            if not new and not last:
                return base
            outcome = yield from self._try_out(position, expected, cutoff, last=last)
            if outcome.cost < cutoff and not last:
                chosen = outcome
                yield from steps.pin(chosen=outcome.position)
            letdown = outcome.cost - expected
            if search.over or letdown < max(search.tolerance, tuning.as_promised * (search.best.cost - expected)):
                break
            rebuff = Rebuff(outcome.position, outcome.total - base.total)
            if last:
                rules = replace(rules, largest=ANY_SIZE)
        return chosen

    def _try_out(self, position: int, expected: float, cutoff: float, *, last: bool) -> Asking[Cut]:
        """Dispatch a proposal, only as far as it may still beat `cutoff`."""
        search, tuning = self._search, self._tuning
        accuracy = max(tuning.coarseness * search.accuracy, tuning.dispatch_room * (cutoff - expected) / search.size)
        dispatch = yield from joint_dispatch(self._steps, position, accuracy, cutoff, tuning.trial_hardness)
        if last:
            yield from close_roughly(self._steps, dispatch, cutoff)
        if last and dispatch.here.cost < cutoff:
            accuracy = max(search.accuracy, tuning.winner_room * (cutoff - dispatch.here.cost) / search.size)
            yield from dispatch.converge(accuracy, cutoff)
            yield from search.finish(dispatch)
        return dispatch.here
