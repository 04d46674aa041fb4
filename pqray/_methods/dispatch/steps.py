"""How a method that has only rough flows comes to a schedule that the whole grid can carry."""

import math

import numpy as np

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.dispatch.multipliers import CLOSINGS, Dispatch, closings
from pqray._methods.dispatch.questions import Hold
from pqray._methods.scale import Scale
from pqray._methods.steps import settle

_ACCURACY = 1e-4
_CONVERGING_SHARE, _CLOSING_SHARE = 0.3, 0.6


def dispatch_and_settle(setup: CoordinatorSetup, scale: Scale) -> Asking[float | None]:
    """Find the cheapest flows for the units' status, and settle them unless they prove dearer than the best."""
    to_beat = math.inf if setup.score.cost is None else setup.score.cost
    dispatch = Dispatch(setup.score, scale, 1)
    yield Hold()
    yield from dispatch.start(np.zeros(setup.rows * setup.periods))
    yield from dispatch.converge(_ACCURACY, to_beat, setup.timer(_CONVERGING_SHARE))
    late = setup.timer(_CLOSING_SHARE)
    for miss, largest_factor in closings(scale):
        if dispatch.here.cost >= to_beat:
            break
        closed = yield from dispatch.close(miss * scale.mw, largest_factor, late)
        last = late() or largest_factor == CLOSINGS[-1][1]
        if (closed or last) and (cost := (yield from settle(setup.score, scale, insist=last))) is not None:
            return cost
    return None
