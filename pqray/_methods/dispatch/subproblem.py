"""A region's LP, kept alive between rounds, which follows the asked flows as closely as it pays to."""

from dataclasses import dataclass

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._methods.scale import Scale
from pqray._model.model import Model
from pqray._model.network.border import Border
from pqray._model.solvers.base import Optimum

# A staircase stands in for the quadratic miss penalty. At a factor of 1 its steps end here, in mean unit sizes.
_STEP_ENDS = np.r_[np.geomspace(3e-4, 2, 16), 8, 40]
# Harder miss penalties leave smaller misses, so the steps narrow too, though by a little less, to reach higher prices.
_NARROWING = 0.8


def staircase(ends_mw: Floats) -> tuple[Floats, Floats]:
    """Widths and slopes of the steps that follow half the square of a miss. The last step has no end."""
    starts = np.r_[0, ends_mw[:-1]]
    return np.r_[np.diff(starts), np.inf], (starts + ends_mw) / 2


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`cost` includes the price of the `miss` and its `miss_penalty`, and `slopes` is its derivative in `aim`."""

    aim: Floats
    cost: float
    miss_penalty: float
    slopes: Floats
    miss: Floats


class Subproblem:
    """The LP in which units have this `status`, and may be partly on wherever it is NaN. `on` is None if it has any."""

    def __init__(self, model: Model, status: Floats, scale: Scale) -> None:
        self.status, self._scale = status, scale
        self.on: Bools | None = None if np.isnan(status).any() else status > 0.5
        self.instance = model.relaxation(status) if self.on is None else model.dispatch(self.on)
        self._border = Border(self.instance, len(_STEP_ENDS))
        self._price: Floats | None = None
        self._penalty_factor = 0.0

    def evaluate(self, aim: Floats, price: Floats, penalty_factor: float) -> Evaluation:
        border, optimum = self._border, self.optimise(aim, price, penalty_factor)
        paid, miss = border.miss_penalty_paid(optimum.values), border.miss(optimum.values)
        return Evaluation(aim, optimum.objective, paid, border.slopes(optimum), miss)

    def optimise(self, aim: Floats, price: Floats, penalty_factor: float) -> Optimum:
        border = self._border
        if price is not self._price or penalty_factor != self._penalty_factor:
            self._price, self._penalty_factor = price, penalty_factor
            widths, slopes = staircase(self._scale.mw * _STEP_ENDS / penalty_factor**_NARROWING)
            border.allow(widths)
            border.charge(price, penalty_factor * self._scale.stiffness * slopes[:, None, None])
        border.aim(aim)
        return self.instance.optimise()
