"""What the regions of `three-phase` and `admm` share: a search for the units' status under given terms of trade.

They agree on every tie's flow, as the paper does. Under physical flows, a joint dispatch then makes a schedule of that.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import Asking, RegionSetup
from pqray._errors import HaltedError
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.dispatch.steps import USUAL, joint_dispatch
from pqray._methods.half import Half
from pqray._methods.positions import Position
from pqray._methods.questions import FromPosition
from pqray._methods.steps import Steps
from pqray._model.model import Instance, Model, neighbourhood
from pqray._model.network.border import Border
from pqray._model.solvers.base import Search
from pqray._questions import Answer, Question, RefusedError
from pqray._talk import Talking

_MOST_NODES = 300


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


def commit(
    model: Model, costs: BorderCosts, relaxed: LocalOptimum, start: Bools | None, gap: float, seconds: float
) -> LocalOptimum:
    """The region's MIP, to within `gap` if `seconds` allow. `relaxed` is its relaxation under the same terms.

    The cheap ways come first, and each starts the next: the last status, a search among the units that the relaxation
    leaves in doubt, and a search among all. The relaxation often proves one of the first two good enough.
    """
    deadline, steps = time.monotonic() + seconds, len(costs.widths_mw)

    def dispatch(on: Bools) -> LocalOptimum:
        return LocalProblem(model, model.dispatch(on, scheduled=True), steps).optimise(costs)

    best = None if start is None else dispatch(start)
    for fixed in (neighbourhood(relaxed.status, start), None):
        left = deadline - time.monotonic()
        if best and (best.cost - relaxed.cost <= gap * abs(best.cost) or left <= 0):
            return best
        first = model.status_columns(best.status > 0.5) if best else None
        search = Search(gap=gap, seconds=left, nodes=_MOST_NODES, start=first)
        on = LocalProblem(model, model.mip(fixed, scheduled=True), steps).search(costs, search)
        if on is not None and not (best and np.array_equal(on, best.status > 0.5)):
            found = dispatch(on)
            best = best if best and best.cost <= found.cost else found
    if best:
        return best
    on = LocalProblem(model, model.mip(scheduled=True), steps).search(
        costs, Search(gap=1)
    )  # Late is better than never.
    if on is None:
        raise HaltedError
    return dispatch(on)


@dataclass(frozen=True, eq=False)
class Hold(FromPosition):
    """A position with the status that was last chosen. Under scheduled flows it has the method's flows and prices."""

    kind = "hold"
    makes = True


class LocalHalf(Half):
    """It keeps `on`, `aim` and `price` at what it would settle or certify next. The last two are ties by periods.

    `price` is what a MW more is thought to cost the other end.
    """

    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        kept, self.sign = setup.incumbent.schedule, setup.region.ties.sign[:, None]
        self.on: Bools | None = kept.on if kept else None
        self.price: Floats = np.zeros((len(self.sign), self.region.periods))
        self.aim: Floats = kept.tie_mw if kept else self.price

    def work_out(self, question: Question) -> Talking[Answer]:
        if not isinstance(question, Hold):
            return (yield from super().work_out(question))
        if self.on is None:
            raise RefusedError("there is no status to hold")
        position = self.with_status(self.positions[question.start], self.on.astype(float))
        if not self.grid.balances:
            aim, price = (self.sign * self.aim).ravel(), (self.sign * self.price).ravel()
            position = replace(position, aim=aim, price=price, solution=None)
        self.positions.add(position)
        return Answer()

    def take_up(self, position: Position) -> Talking[None]:
        """Aim at a position's flows, with its prices. Under physical flows they are the real ones."""
        self.price = self.sign * self.coupling.tie_prices(position.price)
        if self.grid.balances:
            solution = position.solved
            self.aim = yield from self.coupling.loop_flows.real_ties(solution.net_injection, solution.tie_mw)
        else:
            self.aim = self.sign * position.aim.reshape(self.aim.shape)


def held_dispatch(steps: Steps, start: int) -> Asking[Dispatch]:
    """For the status that was last chosen, unless that proves dearer than the best schedule."""
    position, _ = yield from steps.make(Hold(start))
    cutoff = math.inf if steps.score.cost is None else steps.score.cost
    return (yield from joint_dispatch(steps, position, USUAL, cutoff))
