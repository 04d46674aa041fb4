"""The compiled model of some regions, and the three problems that are made from it."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._errors import HaltedError
from pqray._model.compiled import Layout, compile_model
from pqray._model.costing import schedule_cost, switches
from pqray._model.line_limits import LineLimits, Watchlist
from pqray._model.problem import Problem
from pqray._model.program import Program
from pqray._model.solvers.base import Optimum, Search, SolverSetup

# Slack below this is rounding, well within what a schedule must hold to.
_DUST_MW = 5e-4
_WHOLE = 1e-6
_ANY_COST = 1e19


@dataclass(frozen=True, eq=False)
class FoundStatus:
    """The outcome of a search. `on` is None if it found nothing, and `exact` says that no limit was missing."""

    on: Bools | None
    bound: float
    exact: bool


class Model:
    """Compiles the regions once. A unit's status is a row of an array that takes the regions in order."""

    def __init__(self, regions: Sequence[Region], solver: SolverSetup) -> None:
        self.solver = solver
        self.program, self.layouts = compile_model(regions)
        self.watchlists = [Watchlist(layout) for layout in self.layouts]
        self.on = np.vstack([layout.on for layout in self.layouts])

    def relaxation(self, status: Floats | None = None) -> "Instance":
        """The LP in which a unit may be partly on. `status` fixes it wherever it is not NaN."""
        return Instance(self, self._with_status(status).relaxed())

    def dispatch(self, on: Bools, *, haltable: bool = True) -> "Instance":
        """The LP that is left when the units' status is given."""
        return Instance(self, self.program.with_fixed(*self.status_columns(on)).relaxed(), haltable=haltable)

    def mip(self, status: Floats | None = None) -> "Instance":
        """The MIP. `status` fixes a unit's status wherever it is not NaN."""
        return Instance(self, self._with_status(status))

    def any_status(self) -> Bools:
        """A last resort. Slack makes every status that keeps the units' own rules feasible, so one is soon found."""
        found = self.mip().search(Search(target=_ANY_COST))
        if found.on is None:
            raise HaltedError
        return found.on

    def status_columns(self, on: Bools) -> tuple[Ints, Floats]:
        """Every integer column, and the value that `on` gives it."""
        columns, values = [], []
        ends = np.cumsum([len(layout.on) for layout in self.layouts])
        for layout, part in zip(self.layouts, np.split(on, ends[:-1]), strict=True):
            columns += [layout.on, layout.start, layout.stop]
            values += [part, *switches(layout.region.units, part)]
        return np.vstack(columns).ravel(), np.vstack(values).ravel().astype(float)

    def _with_status(self, status: Floats | None) -> Program:
        if status is None:
            return self.program
        known = ~np.isnan(status)
        return self.program.with_fixed(self.on[known], status[known])


class Instance:
    """One of a model's problems, loaded in a solver. An LP's solutions obey every line limit."""

    def __init__(self, model: Model, program: Program, *, haltable: bool = True) -> None:
        self._model = model
        solver = model.solver if haltable else replace(model.solver, halt=threading.Event())
        slack = np.concatenate([np.r_[layout.unserved, layout.surplus].ravel() for layout in model.layouts])
        balance = np.concatenate([layout.balance_rows.ravel() for layout in model.layouts])
        self.problem = Problem(program, solver, keep_columns=slack, keep_rows=balance)
        self._limits = [LineLimits(self.problem, *pair) for pair in zip(model.layouts, model.watchlists, strict=True)]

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
        return FoundStatus(found.values[self._model.on] > 0.5, found.bound, exact=not self._refine(found.values))

    def prices(self, optimum: Optimum) -> list[Floats]:
        """Each region's marginal prices, buses by periods."""
        return [limits.prices(optimum) for limits in self._limits]

    def schedules(self, optimum: Optimum) -> list[Schedule]:
        """Each region's schedule, from the solution of a dispatch."""
        return [_schedule(*pair, optimum) for pair in zip(self._model.layouts, self._limits, strict=True)]

    def _refine(self, values: Floats) -> bool:
        return any([limits.refine(values) for limits in self._limits])  # noqa: C419 (every region must have its turn)


def _schedule(layout: Layout, limits: LineLimits, optimum: Optimum) -> Schedule:
    region, values = layout.region, optimum.values
    own = values[: layout.mw.shape[1]]
    slack = limits.bus_slack(values)
    schedule = Schedule(
        on=own[layout.on] > 0.5,
        mw=(layout.mw @ own).reshape(-1, region.periods),
        reserve_up_mw=np.maximum(own[layout.reserve_up], 0),
        reserve_down_mw=np.maximum(own[layout.reserve_down], 0),
        renewable_mw=np.maximum(own[layout.renewable], 0),
        tie_mw=(layout.flow @ own).reshape(-1, region.periods),
        unserved_mw=np.where(slack > _DUST_MW, slack, 0),
        surplus_mw=np.where(slack < -_DUST_MW, -slack, 0),
        price=limits.prices(optimum),
        cost=math.nan,
    )
    return replace(schedule, cost=schedule_cost(region, schedule))


def neighbourhood(relaxed: Floats, on: Bools | None = None) -> Floats:
    """A status for a quick search, which frees only the units that a relaxation splits or runs otherwise than `on`."""
    whole = np.round(relaxed) if on is None else on
    clear = (np.abs(relaxed - whole) < _WHOLE).all(axis=1, keepdims=True)
    return np.where(clear, whole, np.nan)
