"""Where a region's quantities lie in the matrices of a program."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import TAKEN
from pqray._case.types import Region
from pqray._model.ceilings import Ceilings
from pqray._model.network.equivalent import Equivalent
from pqray._model.network.power_flow import PowerFlow


@dataclass(frozen=True, eq=False)
class Layout:
    """One region's place in a program.

    Index arrays are items by periods. A sparse matrix takes a solution to such an array, flattened. `injection` covers
    the `sources`, which are the buses with a unit, a store, a link or a tie. `matches` has a column for each match of
    a stop with a start: the unit, the stop's period, the start's, and the place in the program. `usage` is the
    part of each tie's capacity that gives no credit for reserve. `help` has the axes of a schedule's, and
    `giving_rows` cap what is given.
    """

    region: Region
    power_flow: PowerFlow
    equivalent: Equivalent
    ceilings: Ceilings
    on: Ints
    start: Ints
    stop: Ints
    matches: Ints
    reserve_up: Ints
    reserve_down: Ints
    short: Ints
    help: Ints
    renewable: Ints
    charge: Ints
    discharge: Ints
    spill: Ints
    level: Ints
    link: Ints
    forward: Ints
    backward: Ints
    unserved: Ints
    surplus: Ints
    balance_rows: Ints
    reserve_rows: Ints
    giving_rows: Ints
    sources: Ints
    mw: sparse.csr_array
    flow: sparse.csr_array
    usage: sparse.csr_array
    injection: sparse.csr_array

    def tie_mw(self, values: Floats) -> Floats:
        return np.asarray(values[self.forward] - values[self.backward])

    def picking(self, columns: Ints) -> sparse.csr_array:
        """The matrix that takes a solution to these of its values."""
        entries = np.ones(columns.size), (np.arange(columns.size), columns.ravel())
        return sparse.csr_array(entries, (columns.size, self.flow.shape[1]))

    @property
    def sharing_ties(self) -> Bools:
        """A row for each set of ties whose headroom counts together for reserve."""
        region = self.region
        return region.common_ties if region.settings.backed else np.ones((1, len(region.ties.name)), dtype=bool)

    def spare_tie_mw(self, values: Floats) -> Floats:
        """For each of those sets and by period, what the sizes of its flows may add up to in a solution."""
        region = self.region
        limit_mw = self.sharing_ties @ region.ties.period_limit_mw(region.periods)
        if not region.settings.sharing:
            return np.full(limit_mw.shape, np.inf)
        held = np.array([values[self.reserve_up].sum(axis=0), values[self.reserve_down].sum(axis=0)])
        credit = region.required_reserve_mw - held - values[self.short]
        counted = values[self.help[:, TAKEN]] if region.settings.backed else credit[None]
        return np.asarray(limit_mw - counted.max(axis=1) / region.settings.sharing)
