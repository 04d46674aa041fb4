"""The coordinator's steps that are joint dispatches: to a schedule from rough flows, and to a schedule's prices."""

import math

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.dispatch.multipliers import CLOSINGS, Dispatch, closings
from pqray._methods.dispatch.questions import EXTRA_DEMAND, Hold, RaiseDemand
from pqray._methods.questions import AveragePrices, KeepPrices
from pqray._methods.scale import Scale
from pqray._methods.steps import settle

_ACCURACY = 1e-4
_CONVERGING_SHARE, _CLOSING_SHARE = 0.3, 0.6
# The penalty factor starts here for prices, and falls back at this rate once the extra demand is met.
_FIRST_PRICING_FACTOR = 16
_SOFTENING = 8
_MOST_STEPS_AT_THE_TOP = 8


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


def find_prices(setup: CoordinatorSetup, scale: Scale, point: Floats) -> Asking[None]:
    """Give the kept schedule the cost of one more MWh as its prices. The regions must hold its status, near `point`.

    Where the marginal unit of several regions sits exactly on a limit, a dispatch may end at any border price between
    the saving from one MWh less and the cost of one more. With a little more demand, only the latter is left.
    """
    dispatch, late = Dispatch(setup.score, scale, _FIRST_PRICING_FACTOR), setup.timer(_CLOSING_SHARE)
    yield RaiseDemand()
    yield from dispatch.start(point)
    for _ in range(_MOST_STEPS_AT_THE_TOP):
        if (yield from dispatch.close(EXTRA_DEMAND * scale.mw, CLOSINGS[-1][1], late)) or late():
            break
        yield from dispatch.advance(dispatch.penalty_factor)
    while dispatch.penalty_factor > 1 and not late():  # A soft penalty brings the prices at the two ends together.
        yield from dispatch.advance(max(dispatch.penalty_factor / _SOFTENING, 1))
    if not late():
        yield from dispatch.advance(1)
        yield AveragePrices()
        yield KeepPrices()
