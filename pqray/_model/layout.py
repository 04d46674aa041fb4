"""Where a region's quantities lie in the matrices of a program."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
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
    part of each tie's capacity that gives no credit for reserve.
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
    sources: Ints
    mw: sparse.csr_array
    flow: sparse.csr_array
    usage: sparse.csr_array
    injection: sparse.csr_array

    def tie_mw(self, values: Floats) -> Floats:
        return np.asarray(values[self.forward] - values[self.backward])

    def spare_tie_mw(self, values: Floats) -> Floats:
        """By period, what the sizes of the ties' flows may add up to before a solution's reserve falls short."""
        region = self.region
        if not region.settings.sharing:
            return np.full(region.periods, np.inf)
        held = np.array([values[self.reserve_up].sum(axis=0), values[self.reserve_down].sum(axis=0)])
        credit = (region.required_reserve_mw - held - values[self.short]).max(axis=0)
        return np.asarray(region.ties.period_limit_mw(region.periods).sum(axis=0) - credit / region.settings.sharing)
