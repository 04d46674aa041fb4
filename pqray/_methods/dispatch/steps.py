"""The coordinator's steps that are joint dispatches: to a schedule from rough flows, and to a schedule's prices."""

import math

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.dispatch.multipliers import CLOSINGS, Dispatch, least_cost
from pqray._methods.dispatch.questions import EXTRA_DEMAND, Hold, RaiseDemand
from pqray._methods.questions import AveragePrices, KeepPrices
from pqray._methods.scale import Scale
from pqray._methods.steps import WORTH_SLACK, settle

# Accuracies of a dispatch, as shares of its cost.
FINEST, _USUAL = 1e-5, 1e-4
# Shares of the time left, so that a large case has a schedule before its limit.
CONVERGING_SHARE, _CLOSING_SHARE = 0.35, 0.6
# A shortage shows once the misses are closed to this many times what settling starts from.
_ROUGHLY = 2
# Settling should cost no more than this many times the accuracy.
_SETTLING_LOSS = 3
# For prices, the penalty factor starts here, rises until the extra demand is met, and then falls back.
_FIRST_PRICING_FACTOR = 4
_HARDENING, _SOFTENING = 4, 8
_MOST_STEPS_AT_THE_TOP = 8
# Among more flows than this, a hard penalty gives mere noise unless a few steps find each minimum. If they do not,
# the factor falls to this at once.
_FEW_FLOWS, _SOFT = 100, 0.3


def joint_dispatch(setup: CoordinatorSetup, scale: Scale, cutoff: float = math.inf) -> Asking[Dispatch]:
    """Find the cheapest flows for the regions' subproblems, unless they prove dearer than `cutoff`."""
    dispatch = Dispatch(setup.score, scale, 1)
    yield from dispatch.start(np.zeros(setup.rows * setup.periods))
    yield from dispatch.converge(_USUAL, cutoff, setup.timer(CONVERGING_SHARE))
    return dispatch


def close_roughly(setup: CoordinatorSetup, scale: Scale, dispatch: Dispatch, cutoff: float = math.inf) -> Asking[None]:
    """A soft penalty hides a small shortage, which only a far higher price would make up. This brings it out."""
    miss, largest_factor = CLOSINGS[0]
    yield from dispatch.close(_ROUGHLY * miss * scale.mw, largest_factor, setup.timer(CONVERGING_SHARE), cutoff)


def dispatch_and_settle(setup: CoordinatorSetup, scale: Scale) -> Asking[bool]:
    """Make a schedule from the units' status and rough flows, and keep it if it is the best. See `close_and_settle`."""
    yield Hold()
    dispatch = yield from joint_dispatch(setup, scale, math.inf if setup.score.cost is None else setup.score.cost)
    return (yield from close_and_settle(setup, scale, dispatch, _USUAL))


def close_and_settle(
    setup: CoordinatorSetup, scale: Scale, dispatch: Dispatch, accuracy: float, cutoff: float = math.inf
) -> Asking[bool]:
    """Settle from ever nearer until that costs next to nothing, and say whether it came to that.

    It is given up once the dispatch is dearer than the best schedule, or than `cutoff`.
    """
    score, late = setup.score, setup.timer(_CLOSING_SHARE)
    size = max(abs(dispatch.here.cost), least_cost(scale))
    for miss, largest_factor in CLOSINGS:
        to_beat = cutoff if score.cost is None else min(score.cost, cutoff)
        closed = yield from dispatch.close(
            miss * scale.mw * math.sqrt(accuracy / FINEST), largest_factor, late, to_beat
        )
        if dispatch.here.cost >= to_beat:
            break
        last = late() or largest_factor == CLOSINGS[-1][1]
        if closed or last:
            cost = yield from settle(score, scale, insist=last and dispatch.here.cost < to_beat - WORTH_SLACK * size)
            if cost is not None and cost <= dispatch.here.cost + _SETTLING_LOSS * accuracy * size:
                return True
        if last or (score.gap is not None and score.gap <= setup.options.gap):
            break
    return False


def find_prices(setup: CoordinatorSetup, scale: Scale, point: Floats) -> Asking[None]:
    """Give the kept schedule the cost of one more MWh as its prices. The regions must hold its status, near `point`.

    Where the marginal unit of several regions sits exactly on a limit, a dispatch may end at any border price between
    the saving from one MWh less and the cost of one more. With a little more demand, only the latter is left.
    """
    dispatch, late = Dispatch(setup.score, scale, _FIRST_PRICING_FACTOR), setup.timer(_CLOSING_SHARE)
    top, steps_at_the_top = CLOSINGS[-1][1], 0
    otherwise = None if len(point) <= _FEW_FLOWS else _SOFT
    yield RaiseDemand()
    yield from dispatch.start(point)
    while dispatch.miss_mw > EXTRA_DEMAND * scale.mw and steps_at_the_top < _MOST_STEPS_AT_THE_TOP and not late():
        steps_at_the_top += dispatch.penalty_factor == top
        if not (yield from dispatch.advance(min(dispatch.penalty_factor * _HARDENING, top), otherwise)) and otherwise:
            break
    while dispatch.penalty_factor > 1 and not late():  # A soft penalty brings the prices at the two ends together.
        yield from dispatch.advance(max(dispatch.penalty_factor / _SOFTENING, 1), otherwise)
    if not late():
        yield from dispatch.advance(dispatch.penalty_factor)
        yield AveragePrices()
        yield KeepPrices()
