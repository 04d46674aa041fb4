"""The relaxation of a large fleet, with the units' status held wherever it is not in doubt.

Most units are plainly on or off, and their rows slow every step of the simplex method. Whenever a cycle begins, each
unit plans its own day at the latest prices. If those plans would gain enough, other periods are held.
"""

import numpy as np

from pqray._arrays import Floats
from pqray._methods.dispatch.subproblem import Solution, Subproblem
from pqray._methods.scale import Scale
from pqray._model.model import Instance, Model
from pqray._model.network.coupling import Coupling
from pqray._model.solvers.base import Optimum
from pqray._model.units.fleet import Fleet, in_doubt

# With fewer units times periods, the coupling rows are most of the work.
_LARGE = 700
# A status is in doubt if it would be another at prices that are off by this share.
_DOUBT = 0.05
# A gain matters if it is beyond both of these shares: of the region's own cost, and of its miss penalty.
_OF_COST, _OF_PENALTY = 1e-5, 0.1
_MOST_SIFTINGS = 4


def relaxation_of(model: Model, coupling: Coupling, scale: Scale) -> Subproblem:
    kind = SiftedRelaxation if model.on.size > _LARGE else Subproblem
    return kind(model, coupling, np.full(model.on.shape, np.nan), scale)


class SiftedRelaxation(Subproblem):
    def __init__(self, model: Model, coupling: Coupling, status: Floats, scale: Scale) -> None:
        super().__init__(model, coupling, status, scale)
        self._fleet, self._held = Fleet(model, status), status

    def narrowed(self, status: Floats) -> Subproblem:
        narrower = SiftedRelaxation(self._model, self._coupling, status, self._scale)
        narrower._held = np.where(np.isnan(status).all(axis=1, keepdims=True), self._held, status)
        return narrower

    def begin_cycle(self, aim: Floats, price: Floats, penalty_factor: float) -> Solution:
        solution = self.solve(aim, price, penalty_factor)
        for _ in range(_MOST_SIFTINGS):
            if not self._sift(solution.instance, solution.found, _OF_PENALTY * solution.miss_penalty)[1]:
                break
            solution = self.solve(aim, price, penalty_factor)
        return solution

    def least_cost(self, price: Floats) -> float:
        """Less what the units could still gain, which makes it a bound whatever is held."""
        best = -np.inf
        for _ in range(_MOST_SIFTINGS):
            optimum = self._with_free_contributions(price)
            gain, changed = self._sift(self._loaded[0], optimum, 0)
            best = max(best, optimum.objective - gain)
            if not changed:
                break
        return best

    def _instance(self) -> Instance:
        return self._model.relaxation(self._held)

    def _sift(self, instance: Instance, optimum: Optimum, negligible: float) -> tuple[float, bool]:
        """What the units' own plans would gain over an optimum, and whether other periods are now held."""
        fleet, model = self._fleet, self._model
        net_cost = fleet.net_cost_on_the_grid(instance, optimum)
        status, gain = fleet.reply(optimum.values, net_cost)
        own_cost = abs(float(model.program.cost @ optimum.values[: len(model.program.cost)]))
        if self._held is not self.status and gain <= max(_OF_COST * own_cost, negligible):
            return gain, False
        held, earned = in_doubt(optimum.values[model.on], status), fleet.net_cost(np.zeros(len(fleet.joint))) - net_cost
        for share in (_DOUBT, -_DOUBT):
            held = in_doubt(held, fleet.plan(net_cost + share * earned)[model.on])
        self._held = held
        self._unload()
        return gain, True
