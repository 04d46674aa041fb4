"""What a region decides."""
# ruff: noqa: RUF009 (each call returns a dataclass field)

from dataclasses import dataclass, fields

import numpy as np

from pqray._arrays import Bools, Floats, Ints, Names
from pqray._case.additions import added, is_added
from pqray._case.types import Region

TAKEN, GIVEN = 0, 1


@dataclass(frozen=True, eq=False)
class Schedule:
    """One region's plan, with rows in the order of the region's tables and a column per period.

    `cost` is that of exactly these numbers, penalties included. `price` is each bus's marginal price with the units'
    status fixed. `level_mwh` is at the end of each period, and `link_mw` has a row for each of `lines.links`. The flows
    on other lines follow from all this. Under physical flows, `shadow_price` has what one more MW of limit is worth
    for an hour, on each line and then on each tie.

    When reserve is backed, `help_mw` and `help_price` have four axes: the region's neighbours, what it takes and what
    it gives, up and down, and periods.

    Where any contingency is in force, here or abroad, there are rows for each line and then each tie in `worst_mw`,
    which is its flow after its `worst_contingency`, and in `overload_mw`. Contingencies are places in
    `contingency_names`, and -1 stands for none, as on a line that the region does not watch. `emergency_prices` has a
    row for each emergency limit with a price: its line, period, contingency, flow and shadow price for an hour.
    `skipped` names the region's own contingencies that would split an island.

    Payments rest on `settlement_price` and `help_price`, which are what one MWh less would save where slack is free.
    `price` and `marginal_help_price` are the cost of one more, so a price is not unique where the two differ.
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
    help_mw: Floats = added(None)
    help_price: Floats = added(None)
    worst_mw: Floats = added(None)
    worst_contingency: Ints = added(None)
    overload_mw: Floats = added(None)
    emergency_prices: Floats = added(None)
    contingency_names: Names = added(None)
    skipped: Names = added(None)
    settlement_price: Floats = added(None)
    marginal_help_price: Floats = added(None)

    def __post_init__(self) -> None:
        """What is left out has no rows, as in a region with no stores and no links."""
        periods = self.price.shape[1]
        empty = dict.fromkeys(("help_mw", "help_price", "marginal_help_price"), np.zeros((0, 2, 2, periods))) | {
            "worst_contingency": np.zeros((0, periods), dtype=np.int64),
            "emergency_prices": np.zeros((0, 5)),
            **dict.fromkeys(("contingency_names", "skipped"), np.zeros(0, dtype=str)),
        }
        for field in filter(is_added, fields(self)):
            if getattr(self, field.name) is None:
                object.__setattr__(self, field.name, empty.get(field.name, np.zeros((0, periods))))

    @property
    def held_mw(self) -> Floats:
        """The reserve that all units hold: a row for up and a row for down, by period."""
        return np.array([self.reserve_up_mw.sum(axis=0), self.reserve_down_mw.sum(axis=0)])

    @property
    def settlement_range(self) -> Floats:
        """The prices that are paid, and then the marginal ones, which stand in if there was no settlement."""
        return np.array([self.settlement_price if len(self.settlement_price) else self.price, self.price])

    @property
    def help_price_range(self) -> Floats:
        """Likewise for help."""
        return np.array(
            [self.help_price if len(self.help_price) else self.marginal_help_price, self.marginal_help_price]
        )


def net_injection(region: Region, schedule: Schedule) -> Floats:
    """Buses by periods."""
    lines, ties = region.lines, region.ties
    injection = schedule.unserved_mw - schedule.surplus_mw - region.demand_mw
    np.add.at(injection, region.units.bus, schedule.mw)
    np.add.at(injection, region.renewables.bus, schedule.renewable_mw)
    np.add.at(injection, region.storage.bus, schedule.discharge_mw - schedule.charge_mw)
    np.add.at(injection, ties.bus, ties.sign[:, None] * schedule.tie_mw)
    np.subtract.at(injection, lines.from_bus[lines.links], schedule.link_mw)
    np.add.at(injection, lines.to_bus[lines.links], schedule.link_mw)
    return injection
