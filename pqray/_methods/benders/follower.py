"""A region's LP, kept alive between rounds, which follows the asked flows as closely as it pays to."""

from dataclasses import dataclass

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._methods.scale import Scale
from pqray._model.border import Border
from pqray._model.model import Model

# The surcharge is a staircase that stands in for a quadratic. Its steps end here, in mean unit sizes.
_STEP_ENDS = np.geomspace(3e-4, 2.5, 18)
# A miss is stuck if new prices leave this share of it. After so many renewals stuck, its surcharge doubles at each.
_STUCK = 0.9
_PATIENCE = 4
_MOST_DOUBLINGS = 14


def staircase(ends_mw: Floats) -> tuple[Floats, Floats]:
    """Widths and slopes of the steps that follow half the square of a miss. The last step has no end."""
    starts = np.r_[0, ends_mw[:-1]]
    return np.r_[np.diff(starts), np.inf], (starts + ends_mw) / 2


@dataclass(frozen=True, eq=False)
class Response:
    cost: float
    surcharge: float
    slopes: Floats
    miss: Floats


class Follower:
    """The relaxation if `on` is None, else the dispatch of that status."""

    def __init__(self, model: Model, status: Floats, scale: Scale) -> None:
        self.status = status
        self.on = None if np.isnan(status).any() else status > 0.5
        self._instance = model.relaxation(status) if self.on is None else model.dispatch(self.on)
        self._border = Border(self._instance.problem, model.layouts[0], len(_STEP_ENDS))
        self._scale = scale

    def start(self, price: Floats, hardness: float) -> None:
        widths, slopes = staircase(self._scale.mw * _STEP_ENDS / hardness**0.9)
        self._border.allow(widths)
        self._border.charge(price, hardness * self._scale.stiffness * slopes[:, None, None])

    def respond(self, flows: Floats) -> Response:
        self._border.aim(flows)
        optimum = self._instance.optimise()
        border, values = self._border, optimum.values
        return Response(optimum.objective, border.surcharge_paid(values), border.slopes(optimum), border.miss(values))
