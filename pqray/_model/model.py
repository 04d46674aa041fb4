"""The compiled model of some regions, and the three problems that are made from it."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._model.compiled import Layout, compile_model
from pqray._model.costing import schedule_cost, switches
from pqray._model.line_limits import LineLimits, Watchlist
from pqray._model.problem import Problem
from pqray._model.program import Program
from pqray._model.solvers.base import Optimum, Search, SolverSetup

# Slack below this is the solver's rounding, and is not worth a warning.
_DUST_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Commitments:
    """The outcome of a search: units by periods, over all the model's regions, or None if it found nothing."""

    on: Bools | None
    values: Floats | None
    bound: float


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

    def dispatch(self, on: Bools) -> "Instance":
        """The LP that is left when the units' status is given."""
        return Instance(self, self.program.with_fixed(*self.status_columns(on)).relaxed())

    def commitment(self, status: Floats | None = None) -> "Instance":
        """The MIP. `status` fixes a unit's status wherever it is not NaN."""
        return Instance(self, self._with_status(status))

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
    """One of a model's problems, loaded in a solver. Its solutions obey every line limit."""

    def __init__(self, model: Model, program: Program) -> None:
        self._model = model
        slack = np.concatenate([np.r_[layout.unserved, layout.surplus].ravel() for layout in model.layouts])
        balance = np.concatenate([layout.balance_rows.ravel() for layout in model.layouts])
        self.problem = Problem(program, model.solver, keep_columns=slack, keep_rows=balance)
        self._limits = [LineLimits(self.problem, *pair) for pair in zip(model.layouts, model.watchlists, strict=True)]

    def optimise(self) -> Optimum:
        while True:
            optimum = self.problem.optimise()
            if not self._refine(optimum.values):
                return optimum

    def search(self, search: Search, *, exact: bool = True) -> Commitments:
        """Search again while the best solution breaks a limit that was missing, if `exact` and as time allows."""
        deadline, best = time.monotonic() + search.seconds, Commitments(None, None, -math.inf)
        while True:
            found = self.problem.search(search)
            best = replace(best, bound=max(best.bound, found.bound))
            if found.values is None:
                return best
            on = found.values[self._model.on] > 0.5
            best = Commitments(on, found.values, best.bound)
            left = deadline - time.monotonic()
            if not self._refine(found.values) or not exact or left <= 0 or self._model.solver.halt.is_set():
                return best
            search = replace(search, seconds=left, start=self._model.status_columns(on))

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
