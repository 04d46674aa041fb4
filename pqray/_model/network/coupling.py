"""The rows that couple a region to the others. Each says that all regions' contributions to it add up to zero.

A scheduled tie or a link has a row for each period, to which each end contributes its import. Under physical flows,
so has each island of the whole grid. Flowgates follow as they are added, and their slack is their owner's.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._case.grid import stack, take
from pqray._model.layout import Layout
from pqray._model.network.flowgates import Flowgates, LoopFlows, Statement
from pqray._model.network.line_limits import LineLimits
from pqray._model.solvers.problem import Problem


class Coupling:
    """Rows are numbered through: `ties` by periods, islands by periods, and `flowgates`.

    The first two are the rows of energy. `owned` has the rows of the region's `own` flowgates,
    and `unit_mw` their units.
    """

    def __init__(self, layout: Layout, loop_flows: LoopFlows) -> None:
        self._layout, self.loop_flows, region = layout, loop_flows, layout.region
        self.ties, self.periods = region.scheduled_ties, region.periods
        row_of_tie = np.zeros(len(region.ties.name), dtype=np.int64)
        row_of_tie[self.ties] = np.arange(len(self.ties))
        row_of_tie[layout.equivalent.ties] = len(self.ties) + loop_flows.grid.island[loop_flows.places]
        self._row_of_tie, self._energy = row_of_tie, len(self.ties) + len(loop_flows.grid.members)
        self._imports = region.ties.sign * (np.arange(self._energy)[:, None] == row_of_tie)
        self.flowgates = loop_flows.foreign(np.zeros((0, 1 + len(loop_flows.grid))))
        self._weights = np.zeros((0, len(layout.equivalent)))
        self.own, self.owned, self.unit_mw = loop_flows.none, np.zeros(0, dtype=np.int64), np.zeros(0)

    def __len__(self) -> int:
        return self.energy_rows + len(self.flowgates.period)

    @property
    def energy_rows(self) -> int:
        return self._energy * self.periods

    @property
    def period(self) -> Ints:
        return np.concatenate([np.tile(np.arange(self.periods), self._energy), self.flowgates.period])

    @property
    def ties_in_row(self) -> Floats:
        """How many of the region's ties each row of energy is for."""
        return np.repeat(np.abs(self._imports).sum(axis=1), self.periods)

    def add(self, own: Flowgates, statement: Statement, tables: Sequence[Floats], position: int) -> None:
        """The flowgates in the `tables` that all regions stated, among which are the region's `own`."""
        first = len(self) + sum(map(len, tables[:position]))
        self.own, self.owned = stack([self.own, own]), np.r_[self.owned, first + np.arange(len(own))]
        self.unit_mw = np.r_[self.unit_mw, statement.unit_mw]
        self.flowgates = stack([self.flowgates, self.loop_flows.terms(tables, position, statement)])
        self._weights = np.r_[self._weights, np.vstack(tables)[:, 1:][:, self.loop_flows.places]]

    def imports(self, tie_mw: Floats) -> Floats:
        """The contributions to the rows of energy."""
        return np.asarray(self._imports @ tie_mw).ravel()

    def contributions(self, injection: Floats, tie_mw: Floats, first: int) -> Floats:
        """To the flowgates from row `first` on. Their owners use no slack."""
        terms = take(self.flowgates, np.arange(first - self.energy_rows, len(self.flowgates.period)))
        ties = self._layout.equivalent.ties
        usage = terms.usage * np.abs(tie_mw[ties]).sum(axis=0)[terms.period]
        return np.asarray((terms.factors * injection.T[terms.period]).sum(axis=1) + terms.constant - usage)

    def tie_prices(self, price: Floats) -> Floats:
        """What a MW is worth at each tie's mid-point, by period. Both of its ends find the same."""
        energy, congestion = np.split(price, [self.energy_rows])
        prices = energy.reshape(-1, self.periods)[self._row_of_tie]
        by_period = self.flowgates.period[:, None] == np.arange(prices.shape[1])
        prices[self._layout.equivalent.ties] -= (congestion[:, None] * self._weights).T @ by_period
        return np.asarray(prices)

    def write(self, problem: Problem, limits: LineLimits, first: int) -> tuple[Ints, Floats]:
        """Add the rows from `first` on. In each, the contribution is the bound less a shift, which is given too."""
        layout, rows, shift = self._layout, np.zeros(0, dtype=np.int64), np.zeros(0)
        if not first:
            shift = np.zeros(self.energy_rows)
            imports = sparse.kron(self._imports, sparse.eye_array(layout.region.periods)) @ layout.flow
            rows = problem.add_rows(sparse.csr_array(imports), shift, shift)
        terms = take(self.flowgates, np.arange(max(first - self.energy_rows, 0), len(self.flowgates.period)))
        matrix, demand = limits.row_terms(terms.factors, terms.period, self.loop_flows.without_ties(terms))
        added = problem.add_rows(matrix, demand, demand)
        limits.enter(added, terms.factors, terms.period)
        owned = np.flatnonzero(terms.span)
        problem.add_columns(added[owned], sparse.eye_array(len(owned)), np.zeros(len(owned)), terms.span[owned])
        return np.r_[rows, added], np.r_[shift, demand - terms.constant]
