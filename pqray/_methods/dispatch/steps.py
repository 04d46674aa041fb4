"""The coordinator's steps that are joint dispatches: to a schedule from rough flows, and to a schedule's prices."""

import math

from pqray._dialogue import Asking, Notice
from pqray._methods.dispatch.dispatch import Dispatch, least_cost
from pqray._methods.half import EXTRA_DEMAND
from pqray._methods.questions import KeepPrices, RaiseDemand
from pqray._methods.steps import WORTH_SLACK, Steps

# Accuracies of a dispatch, as shares of its cost.
FINEST, USUAL = 1e-5, 1e-4
# Each try at settling: the miss to close to first, in mean unit sizes at the finest accuracy, and the hardness to
# spend on that.
_CLOSINGS = ((4e-3, 1e3), (1e-4, 3e4), (1e-6, 1e6))
# A shortage shows once the misses are closed to this many times what settling starts from.
_ROUGHLY = 2
# Settling should cost no more than this many times the accuracy.
_SETTLING_LOSS = 3
# For prices, the hardness starts here, rises until the extra demand is met, and then falls back.
_FIRST_HARDNESS = 4
_HARDENING, _SOFTENING = 4, 8
_MOST_STEPS_AT_THE_TOP = 8
# Among more rows than this, a hard penalty gives mere noise unless a few steps find each minimum. If they do not,
# the hardness falls to this at once.
_FEW_ROWS, _SOFT = 100, 0.3
# Prices that the coordinator names are thrown further by a hard penalty, and come to rest in so many cycles at this.
_RESTING_CYCLES, _RESTING = 16, 3


def joint_dispatch(
    steps: Steps, position: int, accuracy: float, cutoff: float = math.inf, hardness: float = 1
) -> Asking[Dispatch]:
    """Find the cheapest dispatch for a position's status, unless that proves dearer than `cutoff`."""
    dispatch = Dispatch(steps, hardness)
    yield from dispatch.start(position)
    yield from dispatch.converge(accuracy, cutoff, screening=cutoff == math.inf)
    return dispatch


def close_roughly(steps: Steps, dispatch: Dispatch, cutoff: float = math.inf) -> Asking[None]:
    """A soft penalty hides a small shortage, which only a far higher price would make up. This brings it out."""
    miss, hardest = _CLOSINGS[0]
    yield from dispatch.close(_ROUGHLY * miss * steps.scale.mw, hardest, cutoff)


def close_and_settle(steps: Steps, dispatch: Dispatch, accuracy: float, cutoff: float = math.inf) -> Asking[bool]:
    """Settle from ever nearer until that costs next to nothing, and say whether it came to that.

    It is given up once the dispatch is dearer than the best schedule, or than `cutoff`.
    """
    score, scale = steps.score, steps.scale
    size = max(abs(dispatch.here.cost), least_cost(scale))
    for miss, hardest in _CLOSINGS:
        to_beat = cutoff if score.cost is None else min(score.cost, cutoff)
        closed = yield from dispatch.close(miss * scale.mw * math.sqrt(accuracy / FINEST), hardest, to_beat)
        if dispatch.here.cost >= to_beat:
            break
        last = steps.setup.notice == Notice.CLOSE or hardest == _CLOSINGS[-1][1]
        if closed or last:
            insist = last and dispatch.here.cost < to_beat - WORTH_SLACK * size
            cost = yield from steps.settle(dispatch.here.position, insist=insist)
            if cost is not None and cost <= dispatch.here.cost + _SETTLING_LOSS * accuracy * size:
                return True
        if last or steps.proved:
            break
    return False


def find_prices(steps: Steps, position: int) -> Asking[None]:
    """Give the kept schedule the cost of one more MWh as its prices, from a position that is near it.

    Where the marginal unit of several regions sits exactly on a limit, a dispatch may end at any price between the
    saving from one MWh less and the cost of one more. With a little more demand, only the latter is left.
    """
    dispatch, top, steps_at_the_top = Dispatch(steps, _FIRST_HARDNESS), _CLOSINGS[-1][1], 0
    otherwise = None if steps.size <= _FEW_ROWS else _SOFT
    yield from dispatch.start((yield from steps.make(RaiseDemand(position)))[0])
    while dispatch.miss_mw > EXTRA_DEMAND * steps.scale.mw and steps_at_the_top < _MOST_STEPS_AT_THE_TOP:
        steps_at_the_top += dispatch.hardness == top
        if not (yield from dispatch.advance(min(dispatch.hardness * _HARDENING, top), otherwise)) and otherwise:
            break
    while dispatch.hardness > 1:  # A soft penalty brings each region's own prices near to the common ones.
        yield from dispatch.advance(max(dispatch.hardness / _SOFTENING, 1), otherwise)
    for _ in range(_RESTING_CYCLES if steps.balances else 0):
        yield from dispatch.advance(_RESTING)
    yield from dispatch.advance(dispatch.hardness)
    yield KeepPrices(dispatch.here.position)
