"""Where a region's quantities lie in the matrices of a program."""

from dataclasses import dataclass

from scipy import sparse

from pqray._arrays import Ints
from pqray._case.types import Region
from pqray._model.ceilings import Ceilings
from pqray._model.network.angles import TieAngles
from pqray._model.network.power_flow import PowerFlow


@dataclass(frozen=True, eq=False)
class Layout:
    """One region's place in a program.

    Index arrays are items by periods. A sparse matrix takes a solution to such an array, flattened. `injection` covers
    the `sources`, which are the buses with a unit, a store, a link or a tie. `matches` has a column for each match of
    a stop with a start: the unit, the stop's period, the start's, and the place in the program.
    """

    region: Region
    power_flow: PowerFlow
    angles: TieAngles
    ceilings: Ceilings
    on: Ints
    start: Ints
    stop: Ints
    matches: Ints
    reserve_up: Ints
    reserve_down: Ints
    renewable: Ints
    charge: Ints
    discharge: Ints
    spill: Ints
    level: Ints
    link: Ints
    unserved: Ints
    surplus: Ints
    balance_rows: Ints
    reserve_rows: Ints
    sources: Ints
    mw: sparse.csr_array
    flow: sparse.csr_array
    injection: sparse.csr_array
