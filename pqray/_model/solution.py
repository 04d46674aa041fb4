"""A region's schedule, read from a solution, and which solution to read where several cost the same."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import TAKEN, Schedule
from pqray._case.types import Region
from pqray._model.layout import Layout
from pqray._model.network.line_limits import LineLimits
from pqray._model.solvers.base import Optimum
from pqray._model.units.costing import schedule_cost

# Slack below this is rounding, well within what a schedule must hold to.
_DUST_MW = 5e-4
# What a MWh counts for at the end of the horizon, and when it goes in or out, beside 1 for being held throughout.
_LEFT_AT_END, _MOVED = 100.0, 0.01


def waste(layouts: Sequence[Layout], columns: int) -> Floats:
    """An objective that is least if stores end with all they can, fill early and empty late, and never move in vain.

    A cyclic store gains nothing by its level, since it would only begin with more that came from nowhere.
    """
    wish = np.zeros(columns)
    for layout in layouts:
        levels = layout.level[~np.isnan(layout.region.storage.initial_mwh)]
        wish[levels] = -1 / layout.region.periods
        wish[levels[:, -1]] -= _LEFT_AT_END
        wish[layout.charge] = wish[layout.discharge] = _MOVED * layout.region.settings.period_h
    return wish


def read_schedule(layout: Layout, limits: LineLimits, optimum: Optimum) -> Schedule:
    region, own = layout.region, optimum.values[: layout.mw.shape[1]]
    slack = limits.bus_slack(optimum.values)
    schedule = Schedule(
        on=own[layout.on] > 0.5,
        mw=(layout.mw @ own).reshape(-1, region.periods),
        reserve_up_mw=np.maximum(own[layout.reserve_up], 0),
        reserve_down_mw=np.maximum(own[layout.reserve_down], 0),
        renewable_mw=np.maximum(own[layout.renewable], region.renewables.minimum_mw),
        charge_mw=np.maximum(own[layout.charge], 0),
        discharge_mw=np.maximum(own[layout.discharge], 0),
        spill_mw=np.maximum(own[layout.spill], 0),
        level_mwh=np.maximum(own[layout.level], 0),
        link_mw=own[layout.link] + 0.0,
        tie_mw=layout.tie_mw(own) + 0.0,
        help_mw=np.maximum(own[layout.help], 0),
        unserved_mw=np.where(slack > _DUST_MW, slack, 0),
        surplus_mw=np.where(slack < -_DUST_MW, -slack, 0),
        price=limits.bus_duals(optimum.duals) / region.settings.period_h,
        cost=math.nan,
    )
    return with_help(region, schedule, schedule.help_mw[:, TAKEN])


def with_help(region: Region, schedule: Schedule, taken_mw: Floats) -> Schedule:
    """With as much of this help as it needs, and the cost that follows."""
    needed, offered = (region.required_reserve_mw - schedule.held_mw).clip(0), taken_mw.sum(axis=0)
    help_mw = schedule.help_mw.copy()
    help_mw[:, TAKEN] = taken_mw * np.divide(needed, offered, out=np.ones_like(needed), where=offered > needed)
    schedule = replace(schedule, help_mw=help_mw)
    return replace(schedule, cost=schedule_cost(region, schedule))


def from_neighbours(regions: Sequence[Region], by_neighbour: Sequence[Floats]) -> list[Floats]:
    """Each region has a row for each neighbour, or none. Give each the rows that its neighbours have for it."""
    rows = {
        (region.name, neighbour): row
        for region, own in zip(regions, by_neighbour, strict=True)
        for neighbour, row in zip(region.neighbours, own, strict=False)
    }
    return [
        np.reshape(
            [rows.get((other, region.name), row) for other, row in zip(region.neighbours, own, strict=False)], own.shape
        )
        for region, own in zip(regions, by_neighbour, strict=True)
    ]


def with_prices(
    region: Region, schedule: Schedule, price: Floats, shadow_price: Floats, help_price: Floats
) -> Schedule:
    """The last two are for a period. `shadow_price` is kept only under physical flows."""
    rows, period_h = len(shadow_price) if region.settings.flows == "physical" else 0, region.settings.period_h
    schedule = replace(schedule, price=price, emergency_prices=schedule.emergency_prices[:0])
    return replace(
        schedule, shadow_price=shadow_price[:rows] / period_h, marginal_help_price=help_price / period_h + 0.0
    )


def with_settlement(region: Region, schedule: Schedule, bus_duals: Floats, help_duals: Floats) -> Schedule:
    """Both are for a period."""
    price, help_price = bus_duals / region.settings.period_h + 0.0, help_duals / region.settings.period_h + 0.0
    return replace(schedule, settlement_price=price, help_price=help_price)
