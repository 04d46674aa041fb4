"""A region's LP, kept alive between rounds, which keeps as near to its aim as it pays to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._methods.scale import Scale
from pqray._model.model import Instance, Model
from pqray._model.network.border import Border
from pqray._model.network.coupling import Coupling
from pqray._model.solvers.base import Optimum

# A staircase stands in for the quadratic miss penalty, since quadratic solvers take many times as long on a real grid.
# At a factor of 1 its steps end here, in mean unit sizes.
_STEP_ENDS = np.r_[np.geomspace(3e-4, 2, 16), 8, 40]
# Harder miss penalties leave smaller misses, so the steps narrow too, though by a little less, to reach higher prices.
_NARROWING = 0.8
# A flowgate's last step is so much steeper, or a price above that of an overload would run off with it.
_WALL = 40


def staircase(ends_mw: Floats) -> tuple[Floats, Floats]:
    """Widths and slopes of the steps that follow half the square of a miss. The last step has no end."""
    starts = np.r_[0, ends_mw[:-1]]
    return np.r_[np.diff(starts), np.inf], (starts + ends_mw) / 2


@dataclass(frozen=True, eq=False)
class Solution:
    """`cost` includes the price of the `miss` and its `miss_penalty`, and `slopes` is its derivative in the aim."""

    instance: Instance
    found: Optimum
    miss_penalty: float
    slopes: Floats
    miss: Floats

    @property
    def cost(self) -> float:
        return self.found.objective

    @property
    def optimum(self) -> Optimum:
        return self.instance.problem.widened(self.found)

    @property
    def tie_mw(self) -> Floats:
        return self.instance.model.layouts[0].tie_mw(self.found.values)

    @property
    def net_injection(self) -> Floats:
        return self.instance.limits[0].net_injection(self.optimum.values)

    @property
    def overload_mw(self) -> Floats:
        return self.instance.limits[0].overload_mw(self.optimum.values)


class Subproblem:
    """The LP in which units have this `status`, and may be partly on wherever it is NaN. `on` is None if it has any.

    For settlement, the slack of a schedule with that status is `forgiven`.
    """

    def __init__(
        self, model: Model, coupling: Coupling, status: Floats, scale: Scale, forgiven: Schedule | None = None
    ) -> None:
        self.forgiven = forgiven
        self.status, self._model, self._coupling, self._scale = status, model, coupling, scale
        self.on: Bools | None = None if np.isnan(status).any() else status > 0.5
        self._aim: Floats | None = None
        self._price: Floats | None = None
        self._penalty_factor = 0.0

    def solve(self, aim: Floats, price: Floats, penalty_factor: float) -> Solution:
        instance, border = self._loaded
        widths, slopes = staircase(self._scale.mw * _STEP_ENDS / penalty_factor**_NARROWING)
        if reshaped := border.catch_up() or penalty_factor != self._penalty_factor:
            border.allow(widths)
        if reshaped or price is not self._price:
            miss_penalty = np.tile(penalty_factor * self._scale.stiffness * slopes[:, None], len(price))
            miss_penalty[-1, self._coupling.first_flowgate :] *= _WALL
            border.charge(price, miss_penalty)
        if reshaped or aim is not self._aim:
            border.aim(aim)
        self._aim, self._price, self._penalty_factor = aim, price, penalty_factor
        optimum = instance.optimise()
        values = optimum.values
        return Solution(
            instance, optimum, border.miss_penalty_paid(values), border.slopes(optimum), border.miss(values)
        )

    def begin_cycle(self, aim: Floats, price: Floats, penalty_factor: float) -> Solution:
        """As `solve`, where the master will not compare the cost with earlier ones."""
        return self.solve(aim, price, penalty_factor)

    def narrowed(self, status: Floats) -> "Subproblem":
        """With a status that holds more."""
        return Subproblem(self._model, self._coupling, status, self._scale)

    def least_cost(self, price: Floats) -> float:
        """With its contributions free, at this price."""
        return self._with_free_contributions(price).objective

    def _with_free_contributions(self, price: Floats) -> Optimum:
        instance, border = self._loaded
        border.catch_up()
        border.free(price)
        self._penalty_factor = 0.0
        return instance.optimise()

    def _instance(self) -> Instance:
        if self.forgiven:
            return self._model.settlement([self.forgiven])
        return self._model.relaxation(self.status) if self.on is None else self._model.dispatch(self.on)

    @cached_property
    def _loaded(self) -> tuple[Instance, Border]:
        instance = self._instance()
        return instance, Border(instance, len(_STEP_ENDS), self._coupling)

    def _unload(self) -> None:
        del self._loaded
        self._penalty_factor = 0.0
