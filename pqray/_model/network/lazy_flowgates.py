"""Flowgates that lie wholly within one problem, and are added as its solutions break them.

A problem of all regions has every one. A region on its own has the emergency limits of its local lines.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._case.grid import stack
from pqray._case.schedule import Schedule
from pqray._model.layout import Layout
from pqray._model.network.flowgates import Flowgates, Statement
from pqray._model.network.interconnection import Interconnection
from pqray._model.network.line_limits import NEARLY_FULL, TOLERANCE_MW, LineLimits
from pqray._model.network.loop_flows import Flows, LoopFlows, Screening
from pqray._model.network.stating import state, state_locally
from pqray._model.solvers.problem import Problem
from pqray._talk import confer

# Of one region's, in one period and at a time.
_MOST = 8


class PooledGrid:
    """The `watched` flowgates of each region are those that have mattered so far. All problems share them."""

    def __init__(self, regions: Sequence[LoopFlows]) -> None:
        self.regions, self.watched = regions, [region.none for region in regions]

    @staticmethod
    def of(layouts: Sequence[Layout]) -> "PooledGrid":
        names = [layout.region.name for layout in layouts]
        grid = Interconnection([layout.equivalent.table(names) for layout in layouts])
        return PooledGrid(confer([LoopFlows.join(layout, grid, names) for layout in layouts]))

    def flows(self, limits: Sequence[LineLimits], values: Floats) -> list[Flows]:
        pairs = zip(self.regions, limits, strict=True)
        return confer([each.flows(own.net_injection(values), each.layout.tie_mw(values)) for each, own in pairs])

    def broken(self, region: LoopFlows, flows: Flows, values: Floats, known: Flowgates, rules: Screening) -> Flowgates:
        return region.broken(flows, region.layout.spare_tie_mw(values), known, rules, local=True)

    def state(self, new: Sequence[Flowgates]) -> list[Statement]:
        return confer(list(map(state, self.regions, new)))


class LocalGrid(PooledGrid):
    """Only the flows on its local lines are the real ones."""

    def __init__(self, region: LoopFlows) -> None:
        super().__init__([region])
        moved, self._among = region.outages.bearing_on(region.local)
        self.lines = moved | region.local & (region.outages.emergency_mw < region.limit_mw) & bool(region.outages)

    def flows(self, limits: Sequence[LineLimits], values: Floats) -> list[Flows]:
        (region,), layout = self.regions, self.regions[0].layout
        mw = np.vstack([layout.power_flow.flows(limits[0].net_injection(values)), layout.tie_mw(values)])
        return [Flows(mw, region.outages.own_moves(mw))]

    def broken(self, region: LoopFlows, flows: Flows, values: Floats, known: Flowgates, rules: Screening) -> Flowgates:
        return region.insecure(flows, known, rules, self.lines, self._among)

    def state(self, new: Sequence[Flowgates]) -> list[Statement]:
        return list(map(state_locally, self.regions, new))


class LazyFlowgates:
    """Those of one problem."""

    def __init__(self, problem: Problem, grid: PooledGrid, limits: Sequence[LineLimits]) -> None:
        self._problem, self._grid, self._limits = problem, grid, limits
        self._written = [region.none for region in grid.regions]
        self._rows: list[Ints] = [np.zeros(0, dtype=np.int64)] * len(limits)
        self._unit_mw: list[Floats] = [np.zeros(0)] * len(limits)
        self._catch_up()

    @property
    def rows(self) -> Ints:
        return np.concatenate(self._rows)

    def with_real_flows(self, schedules: Sequence[Schedule], values: Floats) -> list[Schedule]:
        """And with their overloads. A region on its own knows neither."""
        if isinstance(self._grid, LocalGrid):
            return list(schedules)
        parts = zip(self._grid.regions, schedules, self._grid.flows(self._limits, values), self._limits, strict=True)
        return [
            region.with_overloads(replace(schedule, tie_mw=region.tie_mw(flows) + 0.0), flows, own.overload_mw(values))
            for region, schedule, flows, own in parts
        ]

    def refine(self, values: Floats, *, full: bool) -> bool:
        """As `LineLimits.refine`."""
        grid, margin_mw, any_broken = self._grid, -TOLERANCE_MW if full else TOLERANCE_MW, False
        for place, (region, flows) in enumerate(zip(grid.regions, grid.flows(self._limits, values), strict=True)):
            broken = grid.broken(region, flows, values, self._written[place], Screening(margin_mw, _MOST, NEARLY_FULL))
            grid.watched[place] = stack([grid.watched[place], broken.without(grid.watched[place])])
            any_broken |= bool(broken)
        if any_broken:
            self._catch_up()
        return any_broken

    def shadow_prices(self, duals: Floats) -> list[tuple[Flowgates, Floats]]:
        """Each region's, with what one more MW is worth for a period."""
        return [
            (own, -duals[rows] / mw) for own, rows, mw in zip(self._written, self._rows, self._unit_mw, strict=True)
        ]

    def _catch_up(self) -> None:
        grid = self._grid
        pairs = zip(grid.watched, self._written, strict=True)
        new = [Flowgates.from_table(watched.table[len(written) :]) for watched, written in pairs]
        if not any(new):
            return
        statements = grid.state(new)
        parts = [limits.flowgate_terms(each.terms) for limits, each in zip(self._limits, statements, strict=True)]
        upper = np.sum(
            [demand - each.terms.constant for (_, demand), each in zip(parts, statements, strict=True)], axis=0
        )
        for matrix, _ in parts:  # Later regions have added their overloads.
            matrix.resize(len(upper), self._problem.width)
        matrix = sparse.csr_array(sum(matrix for matrix, _ in parts))
        rows = self._problem.add_rows(matrix, np.full(len(upper), -np.inf), upper)
        for place, (limits, each) in enumerate(zip(self._limits, statements, strict=True)):
            limits.enter(rows, each.terms.factors, each.terms.period)
            self._rows[place] = np.r_[self._rows[place], rows[each.owned]]
            self._unit_mw[place] = np.r_[self._unit_mw[place], each.unit_mw]
        self._written = list(grid.watched)
