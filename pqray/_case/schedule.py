"""What a region decides."""

from dataclasses import dataclass

from pqray._arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """One region's plan, with rows in the order of the region's tables and a column per period.

    `cost` is that of exactly these numbers, penalties included. `price` is each bus's marginal price with the units'
    status fixed.
    """

    on: Bools
    mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    renewable_mw: Floats
    tie_mw: Floats
    unserved_mw: Floats
    surplus_mw: Floats
    price: Floats
    cost: float
