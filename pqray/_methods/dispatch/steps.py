"""The coordinator's steps that are joint dispatches: from rough flows to a schedule."""

import math

from pqray._dialogue import Asking, Notice
from pqray._methods.dispatch.dispatch import Dispatch, least_cost
from pqray._methods.steps import WORTH_SLACK, Steps

# Accuracies of a dispatch, as shares of its cost.
FINEST, USUAL = 1e-5, 1e-4
# Each try at settling: the miss to close to first, in mean unit sizes at the finest accuracy, and the hardness to
# spend on that.
_CLOSINGS = ((4e-3, 3e4), (1e-4, 3e5), (1e-6, 1e6))
# A shortage shows once the misses are closed to this many times what settling starts from.
_ROUGHLY = 2
# Settling should cost no more than this many times the accuracy.
_SETTLING_LOSS = 3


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


def hides_nothing(steps: Steps, dispatch: Dispatch) -> bool:
    """Whether `close_roughly` has no more to bring out."""
    miss, hardest = _CLOSINGS[0]
    return dispatch.miss_mw <= _ROUGHLY * miss * steps.scale.mw or dispatch.hardness >= hardest


def close_and_settle(steps: Steps, dispatch: Dispatch, accuracy: float) -> Asking[None]:
    """Settle from ever nearer until that costs next to nothing, or the dispatch is dearer than the best schedule."""
    score, scale = steps.score, steps.scale
    size = max(abs(dispatch.here.cost), least_cost(scale))
    for miss, hardest in _CLOSINGS:
        to_beat = math.inf if score.cost is None else score.cost
        closed = yield from dispatch.close(miss * scale.mw * math.sqrt(accuracy / FINEST), hardest, to_beat)
        if dispatch.here.cost >= to_beat:
            break
        last = steps.setup.notice == Notice.CLOSE or hardest == _CLOSINGS[-1][1]
        if closed or last:
            insist = last and dispatch.here.cost < to_beat - WORTH_SLACK * size
            cost = yield from steps.settle(dispatch.here.position, insist=insist)
            if cost is not None and cost <= dispatch.here.cost + _SETTLING_LOSS * accuracy * size:
                break
        if last or steps.proved:
            break
