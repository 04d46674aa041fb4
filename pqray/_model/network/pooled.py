"""Rule 6 under physical flows, for a problem that has all regions. Its flowgates are added as solutions break them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._case.grid import stack
from pqray._model.layout import Layout
from pqray._model.network.flowgates import Flowgates, LoopFlows
from pqray._model.network.interconnection import Interconnection
from pqray._model.network.line_limits import NEARLY_FULL, TOLERANCE_MW, LineLimits
from pqray._model.solvers.problem import Problem

# Of one region's, in one period and at a time.
_MOST = 8


class PooledGrid:
    """The `watched` flowgates of each region are those that have mattered so far. All problems share them."""

    def __init__(self, layouts: Sequence[Layout]) -> None:
        names = [layout.region.name for layout in layouts]
        grid = Interconnection([layout.equivalent.table(names) for layout in layouts])
        self.layouts, self.regions = layouts, [LoopFlows(layout, grid, names) for layout in layouts]
        self.watched = [region.none for region in self.regions]


class PooledFlowgates:
    """Those of one problem."""

    def __init__(self, problem: Problem, grid: PooledGrid, limits: Sequence[LineLimits]) -> None:
        self._problem, self._grid, self._limits = problem, grid, limits
        self._written = [region.none for region in grid.regions]
        self._rows: list[Ints] = [np.zeros(0, dtype=np.int64)] * len(limits)
        self._unit_mw: list[Floats] = [np.zeros(0)] * len(limits)
        self._catch_up()

    def tie_flows(self, values: Floats) -> list[Floats]:
        """The real ones, of each region."""
        return [
            flows[len(layout.region.lines.name) :]
            for layout, flows in zip(self._grid.layouts, self._flows(values), strict=True)
        ]

    def refine(self, values: Floats, *, full: bool) -> bool:
        """As `LineLimits.refine`."""
        grid, margin_mw, any_broken = self._grid, -TOLERANCE_MW if full else TOLERANCE_MW, False
        for place, (region, layout, flows) in enumerate(
            zip(grid.regions, grid.layouts, self._flows(values), strict=True)
        ):
            spare_mw = layout.spare_tie_mw(values)
            any_broken |= bool(region.broken(flows, spare_mw, self._written[place], margin_mw=margin_mw, most=1))
            new = region.broken(
                flows, spare_mw, grid.watched[place], margin_mw=margin_mw, most=_MOST, nearly=NEARLY_FULL
            )
            grid.watched[place] = stack([grid.watched[place], new])
        if any_broken:
            self._catch_up()
        return any_broken

    def add_shadow_prices(self, prices: Sequence[Floats], duals: Floats) -> None:
        """To each region's array of lines and ties by periods."""
        for price, own, rows, unit_mw in zip(prices, self._written, self._rows, self._unit_mw, strict=True):
            own.add_to(price, -duals[rows] / unit_mw)

    def _flows(self, values: Floats) -> list[Floats]:
        regions, planned = self._grid.regions, [layout.tie_mw(values) for layout in self._grid.layouts]
        injections = [
            region.injection(limits.net_injection(values), tie_mw)
            for region, limits, tie_mw in zip(regions, self._limits, planned, strict=True)
        ]
        through = [
            np.sum(terms, axis=0) for terms in zip(*map(LoopFlows.through_flows, regions, injections), strict=True)
        ]
        real = map(LoopFlows.tie_flows, regions, injections, planned, through)
        return list(map(LoopFlows.flows, regions, injections, real))

    def _catch_up(self) -> None:
        grid = self._grid
        pairs = zip(grid.watched, self._written, strict=True)
        new = [Flowgates.from_table(watched.table[len(written) :]) for watched, written in pairs]
        if not any(new):
            return
        statements = list(map(LoopFlows.state, grid.regions, new))
        tables = [statement.table for statement in statements]
        terms = [region.terms(tables, place, statements[place]) for place, region in enumerate(grid.regions)]
        parts = [
            limits.row_terms(own.factors, own.period, region.without_ties(own))
            for region, limits, own in zip(grid.regions, self._limits, terms, strict=True)
        ]
        upper = np.sum([demand - own.constant for (_, demand), own in zip(parts, terms, strict=True)], axis=0)
        rows = self._problem.add_rows(
            sparse.csr_array(sum(matrix for matrix, _ in parts)), np.full(len(upper), -np.inf), upper
        )
        for limits, own in zip(self._limits, terms, strict=True):
            limits.enter(rows, own.factors, own.period)
        for place, own_rows in enumerate(np.split(rows, np.cumsum(list(map(len, new)))[:-1])):
            self._rows[place] = np.r_[self._rows[place], own_rows]
            self._unit_mw[place] = np.r_[self._unit_mw[place], statements[place].unit_mw]
        self._written = list(grid.watched)
