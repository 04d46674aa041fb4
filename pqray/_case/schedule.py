"""What a region decides."""
# ruff: noqa: RUF009 (each call returns a dataclass field)

from dataclasses import dataclass, fields

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.additions import added, is_added


@dataclass(frozen=True, eq=False)
class Schedule:
    """One region's plan, with rows in the order of the region's tables and a column per period.

    `cost` is that of exactly these numbers, penalties included. `price` is each bus's marginal price with the units'
    status fixed. `level_mwh` is at the end of each period, and `link_mw` has a row for each of `lines.links`. The flows
    on other lines follow from all this. Under physical flows, `shadow_price` has what one more MW of limit is worth
    for an hour, on each line and then on each tie.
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
    charge_mw: Floats = added(None)
    discharge_mw: Floats = added(None)
    spill_mw: Floats = added(None)
    level_mwh: Floats = added(None)
    link_mw: Floats = added(None)
    shadow_price: Floats = added(None)

    def __post_init__(self) -> None:
        """What is left out has no rows, as in a region with no stores and no links."""
        for field in filter(is_added, fields(self)):
            if getattr(self, field.name) is None:
                object.__setattr__(self, field.name, np.zeros((0, self.price.shape[1])))
