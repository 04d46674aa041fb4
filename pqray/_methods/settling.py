"""A region's part in removing the last disagreement between the two ends of its ties."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from pqray._arrays import Floats
from pqray._case.schedule import TAKEN, Schedule
from pqray._methods.helping import Helping
from pqray._methods.joint_grid import JointGrid
from pqray._methods.positions import Position
from pqray._methods.scale import Scale
from pqray._model.model import Model
from pqray._model.network.border import DIRECTIONS, Border
from pqray._model.network.stating import no_terms
from pqray._questions import RefusedError
from pqray._talk import Exchange, Talking

_AGREED_MW = 1e-6
# Slack this small comes of flows that are not quite settled, and not of a real shortage.
_RESIDUAL_MW = 0.1
# Reluctance to move a flow starts at this share of the typical price. It grows for a move that the region has made
# or that would undo a neighbour's, and for all moves in a period in which the region has made one.
_FIRST_RELUCTANCE = 0.5
_GROWTH = 2.0
# It stays below this share of the penalty for slack.
_MOST_RELUCTANCE = 0.2
# Reluctance to move an injection under physical flows, as a share of the typical price.
_STEADINESS = 0.1
# When they are held firmly, it is this many times the penalty for slack.
_FIRMNESS = 3.0


class Settler:
    """Follows the aim wherever it reasonably can, and offers the nearest that it can follow elsewhere.

    Both ends then take the offer that moved. A region is ever more reluctant to repeat a move or to undo one, so that
    a shortage travels on to a region that can make it up. Once it has a `schedule`, the grid may or may not have
    `carried` it.
    """

    schedule: Schedule
    carried: bool
    _injection: Floats
    _real_mw: Floats
    _helping: Helping

    def __init__(self, model: Model, grid: JointGrid, scale: Scale, position: Position) -> None:
        if position.subproblem.on is None:
            raise RefusedError("a status is to be settled that is not whole")
        (self._layout,), self._grid, self._scale, self.position = model.layouts, grid, scale, position
        region, most = self._layout.region, self._layout.ceilings.tie_mw[:, None]
        self._lowest, self._highest = region.ties.range_mw(region.periods).clip(-most, most)
        self._price = region.ties.sign[:, None] * grid.coupling.tie_prices(position.price)
        self._price[region.physical_ties] = 0
        self._reluctance = np.full((len(DIRECTIONS), *self._price.shape), _FIRST_RELUCTANCE * scale.price)
        self._instance = model.dispatch(position.subproblem.on, scheduled=True)
        self._border = Border(self._instance, steps=1)
        self._border.allow(np.array([np.inf]))

    def open(self, before: Self | None) -> Talking[None]:
        """From the position's solution, or from where the settler `before` got to."""
        solution, coupling = self.position.solution, self._grid.coupling
        reached = self.position.reached if solution else self.position.aim
        self._helping = yield from Helping.open(self._instance, self._grid, reached[coupling.help_rows])
        if not self._grid.balances:
            flows = self._layout.region.ties.sign[:, None] * reached[: coupling.energy_rows].reshape(self._price.shape)
        elif before:
            flows = before._real_mw
            self._steady(before._injection, before.schedule.tie_mw, firmly=True)
        else:
            solution = self.position.solved
            flows = yield from coupling.loop_flows.real_ties(solution.net_injection, solution.tie_mw)
            self._steady(solution.net_injection, solution.tie_mw)
        mean = (flows + (yield Exchange(flows))) / 2  # The same to the last bit at both ends.
        self._aim = np.clip(mean, self._lowest, self._highest)

    def meet(self) -> Talking[int]:
        """Move to where both ends will try next, and count the flows that this end could not follow."""
        self._border.aim(self._aim)
        self._border.charge(self._price, self._reluctance[:, None])
        miss = self._border.miss(self._instance.optimise().values)
        offer = self._aim + np.where(np.abs(miss) > _AGREED_MW, miss, 0)
        ours, theirs, directions = offer - self._aim, (yield Exchange(offer)) - self._aim, DIRECTIONS[:, None, None]
        move = np.maximum(np.maximum(ours, theirs), 0) + np.minimum(np.minimum(ours, theirs), 0)
        self._reluctance[(directions * theirs < 0) | (directions * ours > 0)] *= _GROWTH
        self._reluctance[..., ours.any(axis=0)] *= _GROWTH
        most = _MOST_RELUCTANCE * self._layout.region.settings.slack_price
        self._reluctance *= most / self._reluctance.max(axis=(0, 1), initial=most)
        self._aim = np.clip(self._aim + move, self._lowest, self._highest)
        return int(np.count_nonzero(ours))

    def cost(self) -> Talking[Floats]:
        """The answer to `Cost`, for the best schedule at exactly the settled flows."""
        self._border.aim(self._aim)
        self._border.allow(np.zeros(1))
        coupling, solution, limits = self._grid.coupling, self.position.solution, self._instance.limits[0]
        optimum, loop_flows = (yield from self._helping.optimise()), coupling.loop_flows
        schedule = replace(self._instance.schedules(optimum)[0], tie_mw=self._aim + 0.0)
        schedule, borrowed_mw = yield from self._helping.close(schedule)
        self._injection = self._instance.injections(optimum)
        flows = yield from loop_flows.flows(self._injection, schedule.tie_mw)
        planned_mw = limits.overload_mw(self._instance.problem.widened(optimum).values)
        planned_mw += solution.overload_mw if solution else 0
        self.schedule = schedule = loop_flows.with_overloads(schedule, flows, planned_mw)
        self._real_mw, self.carried = loop_flows.tie_mw(flows), loop_flows.carries(flows, schedule.tie_mw)

        price = self.position.with_rows_of(coupling).price.clip(0)
        owed = price[coupling.owned] / coupling.unit_mw @ loop_flows.excess_mw(flows, coupling.own, schedule)
        owed += (price[coupling.help_rows[:, TAKEN]] * borrowed_mw).sum()
        slack = schedule.unserved_mw + schedule.surplus_mw
        return np.array([schedule.cost, np.count_nonzero((slack > 0) & (slack < _RESIDUAL_MW)), owed, not self.carried])

    def _steady(self, net_injection: Floats, tie_mw: Floats, *, firmly: bool = False) -> None:
        """Given ties leave a region free to move its injections, and with them everybody's loop flows.

        So a move earns what the dispatch's own price at that bus says, less a little. Then none pays. Where
        those prices were too rough for that, injections are held `firmly`, and only a line's limit moves them.
        """
        layout, loop_flows, solution = self._layout, self._grid.coupling.loop_flows, self.position.solved
        limits, problem, injection = (
            self._instance.limits[0],
            self._instance.problem,
            loop_flows.injection(net_injection, tie_mw),
        )
        movable = np.abs(injection + layout.region.demand_mw) > _AGREED_MW
        movable[layout.sources] = True
        bus, period = np.nonzero(movable)
        factors = 1.0 * (bus[:, None] == np.arange(len(injection)))
        matrix, demand = limits.flowgate_terms(no_terms(period, factors, len(layout.equivalent)), capped=False)
        rows = problem.add_rows(matrix, demand + injection[movable], demand + injection[movable])
        limits.enter(rows, factors, period)
        price = solution.instance.bus_duals_without_overloads(solution.optimum)[movable]  # They are charged here too.
        cost = _STEADINESS * self._scale.price - np.outer(DIRECTIONS, price).ravel()
        if firmly:
            cost = np.full_like(cost, _FIRMNESS * layout.region.settings.slack_price)
        problem.add_columns(
            rows, sparse.kron(-DIRECTIONS[None], sparse.eye_array(len(rows))), cost, np.full(len(cost), np.inf)
        )
