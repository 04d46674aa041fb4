"""Improve the schedule by trials: free some regions, and let them choose their units' status again, one by one."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pqray._dialogue import Asking
from pqray._methods.benders.questions import (
    MOST_NODES,
    MOST_PROPOSALS,
    NODES,
    Drop,
    Learn,
    ProposalRules,
    Propose,
    Recall,
    Relax,
    Save,
    Slot,
    Turn,
)
from pqray._methods.benders.state import MasterState
from pqray._methods.dispatch.multipliers import Cut
from pqray._methods.steps import ask

# How hard a proposer takes its neighbours to be is drawn anew for each trial, from this range.
_PENALTY_FACTOR = (0.03, 0.6)
# When an order comes round again, early turns see prices off by up to this share of the typical price.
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
# The search ends after so many fruitless trials for each region: more when the gap asked for is smaller.
_PATIENCE_BY_GAP = ((1e-4, 1e-3, 1e-2), (20, 3, 1))


class Improver:
    """It leaves `spare_seconds` of the time limit unused."""

    def __init__(self, state: MasterState, relaxed: Cut, spare_seconds: float) -> None:
        self._state, self._relaxed, self._spare_seconds = state, relaxed, spare_seconds
        self._random = np.random.default_rng(state.setup.options.seed)
        self._tried: Counter[tuple[int, ...]] = Counter()

    def run(self) -> Asking[None]:
        """After each trial that wins, the others get a turn alone."""
        state, fruitless = self._state, 0
        patience = round(state.setup.regions * np.interp(state.setup.options.gap, *_PATIENCE_BY_GAP))
        for order, dropping in self._plans():
            before = state.best.cost
            yield from self._trial(order, dropping)
            if state.best.cost < before - state.tolerance or self._tried.total() == 1:
                for region in self._shuffled():
                    if region != order[-1] or state.best.cost == before:
                        yield from self._trial((region,))
            fruitless = 0 if state.best.cost < before - state.tolerance else fruitless + 1
            if self._over() or fruitless >= patience:
                return

    def _over(self) -> bool:
        return self._state.proved or self._state.setup.seconds_left() < self._spare_seconds

    def _plans(self) -> Iterator[tuple[tuple[int, ...], int | None]]:
        """Each order. If it gains nothing, its first region then drops an interval, and the others make up for it."""
        for order in self._orders():
            before = self._state.best
            yield order, None
            if self._state.best is before and len(order) > 1:
                yield self._shuffled(without=order[0]), order[0]

    def _orders(self) -> Iterator[tuple[int, ...]]:
        """Everybody, with each region last in turn, and in between a few of them."""
        for _ in itertools.count():
            ring = self._shuffled()
            for first in range(len(ring)):
                order = ring[first:] + ring[:first]
                yield order
                if len(ring) > 2:
                    yield order[: self._random.integers(2, len(ring) // 2 + 2)][::-1]

    def _shuffled(self, without: int | None = None) -> tuple[int, ...]:
        return tuple(region for region in self._random.permutation(self._state.everyone).tolist() if region != without)

    def _trial(self, order: tuple[int, ...], dropping: int | None = None) -> Asking[None]:
        """Regions that are still to choose are relaxed, so the cost on the way is a floor for the outcome.

        A region that is `dropping` an interval changes nothing else. Given a turn, it would count on its relaxed
        neighbours for more than whole units can give.
        """
        state = self._state
        if self._over():
            return
        penalty_factor = math.exp(self._random.uniform(*np.log(_PENALTY_FACTOR)))
        perturbation = self._random.uniform(0, _PERTURBATION) if self._tried[order] else 0
        nodes = min(NODES * (1 + self._tried[order]), MOST_NODES)
        self._tried[order] += 1

        cut: Cut | None = yield from self._free(order, dropping)
        for region in order:
            if cut is None or self._over() or (cut is not state.best and cut.cost > state.best.cost - state.tolerance):
                return
            tolerance = max(_MIP_TOLERANCES * state.tolerance, _MIP_ROOM * (state.best.cost - cut.cost))
            rules = ProposalRules(penalty_factor, 0, tolerance, state.setup.share_of_time(_MIP_SHARE), nodes)
            last = region == order[-1]
            yield Turn((region,), 0 if last else perturbation)
            cut = yield from self._turn(region, cut, rules, last=last)

    def _free(self, order: tuple[int, ...], dropping: int | None) -> Asking[Cut]:
        state = self._state
        if len(order) == len(state.everyone):
            yield Recall(Slot.RELAXED)
            return self._relaxed
        yield Recall(Slot.BEST)
        if dropping is not None:
            yield Drop((dropping,))
        elif len(order) == 1:
            return state.best
        yield Relax(order)
        return (yield from state.dispatch(state.best.point, coarseness=_COARSENESS, cutoff=state.best.cost)).here

    def _turn(self, region: int, base: Cut, rules: ProposalRules, *, last: bool) -> Asking[Cut | None]:
        """Let a region propose, see what its neighbours make of it, and propose again, wiser.

        The last turn of a trial keeps any schedule that wins. An earlier one leaves the regions at its best proposal.
        """
        state, alone = self._state, base is self._state.best
        chosen: Cut | None = None
        yield Save(Slot.BASE)
        for attempt in range(MOST_PROPOSALS):
            cutoff = (chosen or state.best).cost - state.tolerance
            if attempt:
                yield Recall(Slot.BASE)
            rules = replace(rules, wide=last and (attempt > 0 or state.setup.rows == 0))
            expected, new = yield from ask(Propose((region,), rules))
            if not round(new) or (expected > cutoff and (attempt or alone)):
                break
            coarseness = max(_COARSENESS, _DISPATCH_ROOM * (cutoff - expected) / state.tolerance)
            dispatch = yield from state.dispatch(
                base.point, coarseness=coarseness, cutoff=cutoff, penalty_factor=_TRIAL_PENALTY_FACTOR
            )
            if dispatch.here.cost < cutoff and last:
                yield from state.converge(dispatch, 1, cutoff)
                yield from state.finish(dispatch)
            elif dispatch.here.cost < cutoff:
                chosen = dispatch.here
                yield Save(Slot.TURN)
            letdown = dispatch.here.cost - expected
            if self._over() or letdown < max(state.tolerance, _AS_PROMISED * (state.best.cost - expected)):
                break
            yield Learn((region,), dispatch.here.cost - base.cost)
        if chosen:
            yield Recall(Slot.TURN)
        return chosen
