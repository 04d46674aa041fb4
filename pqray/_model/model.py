"""The compiled model of some regions, and the three problems that are made from it."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import TAKEN, Schedule
from pqray._case.security import outages
from pqray._case.types import Region
from pqray._errors import HaltedError
from pqray._model.ceilings import Ceilings
from pqray._model.layout import Layout
from pqray._model.network.flowgates import Flowgates
from pqray._model.network.lazy_flowgates import LazyFlowgates, PooledGrid
from pqray._model.network.line_limits import MARGIN_MW, LineLimits, Watchlist
from pqray._model.solution import from_neighbours, read_schedule, waste, with_prices, with_settlement
from pqray._model.solvers.base import Optimum, Search, SolverSetup
from pqray._model.solvers.problem import Problem
from pqray._model.solvers.program import Program
from pqray._model.units.costing import latest_stops, reserve_shortfall_mw, switches

WHOLE = 1e-6
# Solvers' tolerances suit prices of this size. Others are brought to the middle one, as far as penalties leave room.
_USUAL_PRICES = (1.0, 32.0, 1000.0)
_LARGEST_COST = 1e9


@dataclass(frozen=True, eq=False)
class FoundStatus:
    """The outcome of a search. `on` is None if it found nothing, and `exact` says that no limit was missing."""

    on: Bools | None
    bound: float
    exact: bool


class Model:
    """Compiles the regions once. A unit's status is a row of an array that takes the regions in order.

    A problem that is `scheduled` takes its own flows on the ties to be the real ones, under physical flows too.
    """

    def __init__(
        self, regions: Sequence[Region], solver: SolverSetup, reach_mw: float = math.inf, price: float = 1.0
    ) -> None:
        self.solver, self._regions = solver, regions
        self.layouts: list[Layout] = []
        self.fit(reach_mw, price)

    def fit(self, reach_mw: float, price: float) -> None:
        """Suit later problems to the whole case: to all the power that it could use, and to its typical price."""
        from pqray._model.compiled import compile_model  # Pyomo is slow to import, and only a solver needs it.

        self.reach_mw = reach_mw
        ceilings = [Ceilings.of(region, reach_mw) for region in self._regions]
        if not self.layouts or not all(map(Ceilings.equals, ceilings, (layout.ceilings for layout in self.layouts))):
            self.program, self.layouts = compile_model(self._regions, ceilings)
            self.watchlists = [Watchlist(layout) for layout in self.layouts]
            names = {region.name for region in self._regions}
            whole = all(names.issuperset(region.neighbours) for region in self._regions)
            meshed = any(len(region.physical_ties) or outages(region) for region in self._regions)
            self.grid = PooledGrid.of(self.layouts) if whole and meshed else None
            self.on = np.vstack([layout.on for layout in self.layouts])
        lowest, usual, highest = _USUAL_PRICES
        money = max(price / usual, np.abs(self.program.cost).max() / _LARGEST_COST)
        self.money = 1.0 if lowest <= price <= highest else 2.0 ** round(math.log2(money))

    def relaxation(self, status: Floats | None = None, *, scheduled: bool = False) -> "Instance":
        """The LP in which a unit may be partly on. `status` fixes it wherever it is not NaN."""
        return Instance(self, self.program_with(status).relaxed(), scheduled=scheduled)

    def dispatch(self, on: Bools, *, haltable: bool = True, scheduled: bool = False) -> "Instance":
        """The LP that is left when the units' status is given."""
        program = self.program.with_fixed(*self.status_columns(on)).relaxed()
        return Instance(self, program, haltable=haltable, scheduled=scheduled)

    def settlement(self, schedules: Sequence[Schedule], *, haltable: bool = True) -> "Instance":
        """The dispatch that payments rest on. It has no penalties: the schedules' slack is free, with a margin."""
        program = self.program.with_fixed(*self.status_columns(np.vstack([each.on for each in schedules]))).relaxed()
        cost, upper = program.cost.copy(), program.upper.copy()
        for layout, schedule in zip(self.layouts, schedules, strict=True):
            cost[layout.short], upper[layout.short] = 0, reserve_shortfall_mw(layout.region, schedule) + MARGIN_MW
        return Instance(self, replace(program, cost=cost, upper=upper), haltable=haltable, forgiven=schedules)

    def mip(self, status: Floats | None = None, *, scheduled: bool = False) -> "Instance":
        """The MIP. `status` fixes a unit's status wherever it is not NaN."""
        return Instance(self, self.program_with(status), scheduled=scheduled)

    def any_status(self) -> Bools:
        """A last resort. Slack makes every status that keeps the units' own rules feasible, so one is soon found."""
        found = self.mip().search(Search(target=math.inf))
        if found.on is None:
            raise HaltedError
        return found.on

    def status_columns(self, on: Bools, units: Bools | None = None) -> tuple[Ints, Floats]:
        """Every column that the status of all or some `units` decides, and the value that `on` gives it."""
        columns, values = [], []
        chosen = np.ones(len(on), dtype=bool) if units is None else units
        for layout, part, own in zip(self.layouts, self._split(on), self._split(chosen), strict=True):
            starts, stops = switches(layout.region.units, part)
            unit, stop, start, matches = layout.matches[:, own[layout.matches[0]]]
            columns += [layout.on[own], layout.start[own], layout.stop[own], matches]
            values += [part[own], starts[own], stops[own]]
            values.append(starts[unit, start] & (latest_stops(stops)[unit, start] == stop))
        return np.concatenate(columns, axis=None), np.concatenate(values, axis=None).astype(float)

    def program_with(self, status: Floats | None) -> Program:
        """A unit whose status is known throughout has its starts and stops fixed too, so that their rows can go."""
        if status is None:
            return self.program
        known = ~np.isnan(status)
        program = self.program.with_fixed(self.on[known], status[known])
        return program.with_fixed(*self.status_columns(status > 0.5, np.asarray(known.all(axis=1))))

    def _split(self, status: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(status, np.cumsum([len(layout.on) for layout in self.layouts])[:-1])


class Instance:
    """One of a model's problems, loaded in a solver. An LP's solutions obey every line limit.

    The solver is spared rows that cannot bind or that only bound one column, except those whose prices are read.
    """

    def __init__(
        self,
        model: Model,
        program: Program,
        *,
        haltable: bool = True,
        scheduled: bool = False,
        forgiven: Sequence[Schedule] = (),
    ) -> None:
        self.model = model
        solver = model.solver if haltable else replace(model.solver, halt=threading.Event())
        slack = np.concatenate([np.r_[layout.unserved, layout.surplus].ravel() for layout in model.layouts])
        balance = np.concatenate([layout.balance_rows.ravel() for layout in model.layouts])
        reserve = np.concatenate(
            [np.r_[layout.giving_rows.ravel(), layout.reserve_rows.ravel()] for layout in model.layouts]
        )
        kept = np.concatenate([balance, reserve])
        self.problem = Problem(program, solver, keep_columns=slack, keep_rows=kept, money=model.money)
        self.limits = [
            LineLimits(self.problem, layout, watchlist, scheduled=scheduled, forgiven=schedule)
            for layout, watchlist, schedule in zip_longest(model.layouts, model.watchlists, forgiven)
        ]
        self._flowgates = LazyFlowgates(self.problem, model.grid, self.limits) if model.grid else None
        self._thrifty: dict[Optimum, Optimum] = {}

    def injections(self, optimum: Optimum) -> Floats:
        """For a region on its own: the net injection at each bus, in the schedule that `schedules` gives."""
        return self.limits[0].net_injection(self._keeping_water(optimum).values)

    def optimise(self) -> Optimum:
        while True:
            optimum = self.problem.optimise()
            if not self._refine(optimum.values):
                return optimum

    def search(self, search: Search) -> FoundStatus:
        """The best status found. It may have leant on a limit that was missing: a dispatch gives its true cost."""
        found = self.problem.search(search)
        if found.values is None:
            return FoundStatus(None, found.bound, exact=False)
        return FoundStatus(found.values[self.model.on] > 0.5, found.bound, exact=not self._refine(found.values))

    def prices(self, optimum: Optimum) -> list[Floats]:
        """The cost of one more MWh in each region, buses by periods, from the latest optimum.

        The reserve that is required stays as it is. Limits that are full may be added on the way.
        """
        settings, periods = self.model.layouts[0].region.settings, self.model.on.shape[1]
        optimum = self._thrifty.get(optimum, optimum)  # The way to it may have added limits.
        while True:
            if not self._refine(optimum.values, full=True):
                groups = [limits.more_demand(period) for limits in self.limits for period in range(periods)]
                costs, moved = self.problem.marginal_costs(optimum, groups)
                if not any([limits.place_slack(moved) for limits in self.limits]):  # noqa: C419 (as in `_refine`)
                    break
            optimum = self.optimise()
        prices = [np.array(costs[first : first + periods]).T for first in range(0, len(costs), periods)]
        return [np.minimum(price / settings.period_h, settings.energy_penalty) + 0.0 for price in prices]

    def shadow_prices(self, optimum: Optimum) -> list[Floats]:
        """In each region, what one more MW of limit is worth for a period: on its lines, and at its end of its ties.

        Those of flowgates are yet to be added.
        """
        optimum = self._thrifty.get(optimum, optimum)
        layouts, reduced = self.model.layouts, self.problem.reduced_costs(optimum)
        ends = [np.stack([reduced[layout.forward], reduced[layout.backward]], axis=1) for layout in layouts]
        ties: dict[str, Floats] = {}
        for layout, own in zip(layouts, ends, strict=True):
            ties |= {name: ties.get(name, 0) + end for name, end in zip(layout.region.ties.name, own, strict=True)}
        prices = []
        for layout, limits, own in zip(layouts, self.limits, ends, strict=True):
            both = np.reshape([ties[name] for name in layout.region.ties.name], own.shape)
            prices.append(np.r_[limits.shadow_prices(optimum.duals), (-both).clip(0).sum(axis=1)])
        return prices

    def flowgate_prices(self, optimum: Optimum) -> list[tuple[Flowgates, Floats]]:
        """See `LazyFlowgates.shadow_prices`."""
        duals = self.problem.widened(self._thrifty.get(optimum, optimum)).duals
        return self._flowgates.shadow_prices(duals) if self._flowgates else []

    def bus_duals_without_overloads(self, optimum: Optimum) -> Floats:
        """For a region on its own: without the part that comes of the emergency limits of its local lines."""
        duals = optimum.duals.copy()
        duals[self._flowgates.rows if self._flowgates else []] = 0
        return self.limits[0].bus_duals(duals)

    def priced_schedules(self, optimum: Optimum) -> list[Schedule]:
        """For a problem of all regions, from the latest optimum of a dispatch."""
        grid, layouts, schedules = self.model.grid, self.model.layouts, self.schedules(optimum)
        regions, read = [layout.region for layout in layouts], self._keeping_water(optimum)
        help_prices = self._help_prices(read)
        flows, flowgates = grid.flows(self.limits, read.values) if grid else [], self.flowgate_prices(optimum)
        shadow_prices = self.shadow_prices(optimum)
        schedules = list(map(with_prices, regions, schedules, self.prices(optimum), shadow_prices, help_prices))
        for place, part in enumerate(grid.regions if grid else ()):
            schedules[place] = part.with_shadow_prices(schedules[place], flows[place], *flowgates[place])
        settlement = self.model.settlement(schedules, haltable=False)
        paid = settlement.optimise()
        bus_duals = [limits.bus_duals(paid.duals) for limits in settlement.limits]
        return list(map(with_settlement, regions, schedules, bus_duals, settlement._help_prices(paid)))

    def _help_prices(self, optimum: Optimum) -> list[Floats]:
        layouts = self.model.layouts
        given = [(-optimum.duals[layout.giving_rows]).clip(0) for layout in layouts]
        taken = from_neighbours([layout.region for layout in layouts], given)
        return [np.stack(sides, axis=1) for sides in zip(taken, given, strict=True)]

    def schedules(self, optimum: Optimum) -> list[Schedule]:
        """Each region's schedule, from the latest optimum of a dispatch. Its prices are only duals: see `prices`."""
        optimum = self._keeping_water(optimum)
        layouts = self.model.layouts
        schedules = [read_schedule(*each, optimum) for each in zip(layouts, self.limits, strict=True)]
        taken = [schedule.help_mw[:, TAKEN] for schedule in schedules]
        for place, given in enumerate(from_neighbours([layout.region for layout in layouts], taken)):
            schedules[place] = replace(schedules[place], help_mw=np.stack([taken[place], given], axis=1))
        return self._flowgates.with_real_flows(schedules, optimum.values) if self._flowgates else schedules

    def _keeping_water(self, optimum: Optimum) -> Optimum:
        """Of the optima, the one whose stores waste least. Every reading of one `optimum` gets the same."""
        if not any(layout.level.size for layout in self.model.layouts):
            return optimum
        if optimum not in self._thrifty:
            wish = waste(self.model.layouts, len(self.model.program.cost))
            best = self.problem.among_optima(optimum, wish)
            while self._refine(best.values):
                best = self.problem.among_optima(self.optimise(), wish)
            self._thrifty = {optimum: best}
        return self._thrifty[optimum]

    def _refine(self, values: Floats, *, full: bool = False) -> bool:
        """Flowgates come first, since limits may add columns that the `values` lack."""
        parts: list[LineLimits | LazyFlowgates] = [*filter(None, [self._flowgates]), *self.limits]
        return any([part.refine(values, full=full) for part in parts])  # noqa: C419 (each has its turn)


def neighbourhood(relaxed: Floats, on: Bools | None = None) -> Floats:
    """A status for a quick search, which frees only the units that a relaxation splits or runs otherwise than `on`."""
    whole = np.round(relaxed) if on is None else on
    clear = (np.abs(relaxed - whole) < WHOLE).all(axis=1, keepdims=True)
    return np.where(clear, whole, np.nan)
