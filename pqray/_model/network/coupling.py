"""The rows that couple a region to the others. Each says that all regions' contributions to it add up to zero.

A scheduled tie or a link has a row for each period, to which each end contributes its import. Under physical flows,
so has each island of the whole grid. Backed reserve has one for the help that a region takes from a neighbour, and that
neighbour gives. Flowgates follow as they are added, and their slack and overloads are their owner's.
"""

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._case.grid import stack, take
from pqray._model.network.flowgates import Statement
from pqray._model.network.line_limits import LineLimits
from pqray._model.network.loop_flows import LoopFlows
from pqray._model.network.stating import no_terms
from pqray._model.solvers.problem import Problem


class Coupling:
    """Rows are numbered through: `ties` by periods, islands by periods, the `help_rows`, and `flowgates`.

    The first two are the rows of energy. `help_sign` is +1 for help that is taken and -1 for help that is given.
    `owned` has the rows of the region's `own` flowgates, and `unit_mw` their units.
    """

    def __init__(self, loop_flows: LoopFlows) -> None:
        self._layout = layout = loop_flows.layout
        self.loop_flows, region = loop_flows, layout.region
        self.ties, self.periods = region.scheduled_ties, region.periods
        row_of_tie = np.zeros(len(region.ties.name), dtype=np.int64)
        row_of_tie[self.ties] = np.arange(len(self.ties))
        row_of_tie[layout.equivalent.ties] = len(self.ties) + loop_flows.grid.island[loop_flows.places]
        self._row_of_tie, energy = row_of_tie, len(self.ties) + len(loop_flows.grid.members)
        self._imports = region.ties.sign * (np.arange(energy)[:, None] == row_of_tie)
        self.energy_rows = energy * self.periods
        self.first_flowgate = self.energy_rows + layout.help.size
        self.help_rows = np.arange(self.energy_rows, self.first_flowgate).reshape(layout.help.shape)
        self.help_sign = np.ones(layout.help.shape) * np.array([1, -1])[:, None, None]
        self.own, self.owned, self.unit_mw = loop_flows.none, np.zeros(0, dtype=np.int64), np.zeros(0)
        self.flowgates = no_terms(self.owned, np.zeros((0, len(region.buses))), len(layout.equivalent))
        self._weights = np.zeros((0, len(layout.equivalent)))

    def __len__(self) -> int:
        return self.first_flowgate + len(self.flowgates.period)

    @property
    def period(self) -> Ints:
        return np.concatenate([np.arange(self.first_flowgate) % self.periods, self.flowgates.period])

    @property
    def ties_in_row(self) -> Floats:
        """How many of the region's ties each row of energy is for."""
        return np.repeat(np.abs(self._imports).sum(axis=1), self.periods)

    def add(self, stated: Statement) -> None:
        self.own, self.owned = stack([self.own, stated.own]), np.r_[self.owned, len(self) + stated.owned]
        self.unit_mw, self.flowgates = np.r_[self.unit_mw, stated.unit_mw], stack([self.flowgates, stated.terms])
        self._weights = np.r_[self._weights, stated.weights[:, self.loop_flows.places]]

    def imports(self, tie_mw: Floats) -> Floats:
        """The contributions to the rows of energy."""
        return np.asarray(self._imports @ tie_mw).ravel()

    def contributions(self, injection: Floats, tie_mw: Floats, overload_mw: Floats, first: int) -> Floats:
        """To the flowgates from row `first` on. Their owners use no slack."""
        terms = take(self.flowgates, np.arange(first - self.first_flowgate, len(self.flowgates.period)))
        usage = (terms.usage * np.abs(tie_mw[self._layout.equivalent.ties]).T[terms.period]).sum(axis=1)
        relief = terms.relief * overload_mw[terms.line, terms.period]
        return np.asarray((terms.factors * injection.T[terms.period]).sum(axis=1) + terms.constant - usage - relief)

    def tie_prices(self, price: Floats) -> Floats:
        """What a MW is worth at each tie's mid-point, by period. Both of its ends find the same."""
        prices = price[: self.energy_rows].reshape(-1, self.periods)[self._row_of_tie]
        by_period = self.flowgates.period[:, None] == np.arange(prices.shape[1])
        prices[self._layout.equivalent.ties] -= (price[self.first_flowgate :, None] * self._weights).T @ by_period
        return np.asarray(prices)

    def write(self, problem: Problem, limits: LineLimits, first: int) -> tuple[Ints, Floats]:
        """Add the rows from `first` on. In each, the contribution is the bound less a shift, which is given too."""
        layout, rows, shift = self._layout, np.zeros(0, dtype=np.int64), np.zeros(0)
        if not first:
            shift = np.zeros(self.first_flowgate)
            imports = sparse.kron(self._imports, sparse.eye_array(layout.region.periods)) @ layout.flow
            helped = sparse.diags_array(self.help_sign.ravel()) @ layout.picking(layout.help)
            rows = problem.add_rows(sparse.csr_array(sparse.vstack([imports, helped])), shift, shift)
        terms = take(self.flowgates, np.arange(max(first - self.first_flowgate, 0), len(self.flowgates.period)))
        matrix, demand = limits.flowgate_terms(terms)
        added = problem.add_rows(matrix, demand, demand)
        limits.enter(added, terms.factors, terms.period)
        owned = np.flatnonzero(terms.span)
        problem.add_columns(added[owned], sparse.eye_array(len(owned)), np.zeros(len(owned)), terms.span[owned])
        return np.r_[rows, added], np.r_[shift, demand - terms.constant]
