"""What the regions of `three-phase` and `admm` share: a search for the units' status under given terms of trade."""

import time
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._errors import HaltedError
from pqray._model.model import Instance, Model, neighbourhood
from pqray._model.network.border import Border
from pqray._model.solvers.base import Search

_MOST_NODES = 300
# One search may take this share of the time that is left, within these seconds.
_SHARE_OF_TIME_LEFT = 0.03
_SEARCH_SECONDS = (0.5, 30.0)


@dataclass(frozen=True, eq=False)
class BorderCosts:
    """The flows that a region should have, and what it pays to miss them. See `Border`."""

    aim: Floats
    price: Floats
    widths_mw: Floats
    miss_penalty: Floats

    def impose(self, border: Border) -> None:
        border.aim(self.aim)
        border.allow(self.widths_mw)
        border.charge(self.price, self.miss_penalty)


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """A solved LP. `cost` includes what is paid for the `miss`, and `status` may be fractional."""

    cost: float
    status: Floats
    miss: Floats
    slopes: Floats


class LocalProblem:
    """One of a region's problems with a border, kept alive to be solved under new terms."""

    def __init__(self, model: Model, instance: Instance, steps: int) -> None:
        self._model, self._instance = model, instance
        self._border = Border(instance, steps)

    def optimise(self, costs: BorderCosts) -> LocalOptimum:
        costs.impose(self._border)
        optimum = self._instance.optimise()
        values = optimum.values
        return LocalOptimum(
            optimum.objective, values[self._model.on], self._border.miss(values), self._border.slopes(optimum)
        )

    def search(self, costs: BorderCosts, search: Search) -> Bools | None:
        costs.impose(self._border)
        return self._instance.search(search).on


def search_seconds(seconds_left: float) -> float:
    return float(np.clip(_SHARE_OF_TIME_LEFT * seconds_left, *_SEARCH_SECONDS))


def commit(
    model: Model, costs: BorderCosts, relaxed: LocalOptimum, start: Bools | None, gap: float, seconds: float
) -> LocalOptimum:
    """The region's MIP, to within `gap` if `seconds` allow. `relaxed` is its relaxation under the same terms.

    The cheap ways come first, and each starts the next: the last status, a search among the units that the relaxation
    leaves in doubt, and a search among all. The relaxation often proves one of the first two good enough.
    """
    deadline, steps = time.monotonic() + seconds, len(costs.widths_mw)

    def dispatch(on: Bools) -> LocalOptimum:
        return LocalProblem(model, model.dispatch(on), steps).optimise(costs)

    best = None if start is None else dispatch(start)
    for fixed in (neighbourhood(relaxed.status, start), None):
        left = deadline - time.monotonic()
        if best and (best.cost - relaxed.cost <= gap * abs(best.cost) or left <= 0):
            return best
        first = model.status_columns(best.status > 0.5) if best else None
        search = Search(gap=gap, seconds=left, nodes=_MOST_NODES, start=first)
        on = LocalProblem(model, model.mip(fixed), steps).search(costs, search)
        if on is not None and not (best and np.array_equal(on, best.status > 0.5)):
            found = dispatch(on)
            best = best if best and best.cost <= found.cost else found
    if best:
        return best
    on = LocalProblem(model, model.mip(), steps).search(costs, Search(gap=1))  # Late is better than never.
    if on is None:
        raise HaltedError
    return dispatch(on)
