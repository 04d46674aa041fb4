"""A region's schedule, read from a solution, and which solution to read where several cost the same."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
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


def read_schedule(layout: Layout, limits: LineLimits, tie_mw: Floats, optimum: Optimum) -> Schedule:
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
        tie_mw=tie_mw + 0.0,
        unserved_mw=np.where(slack > _DUST_MW, slack, 0),
        surplus_mw=np.where(slack < -_DUST_MW, -slack, 0),
        price=limits.bus_duals(optimum.duals) / region.settings.period_h,
        cost=math.nan,
    )
    return replace(schedule, cost=schedule_cost(region, schedule))


def with_prices(region: Region, schedule: Schedule, price: Floats, shadow_price: Floats) -> Schedule:
    """`shadow_price` is for a period, and is kept only under physical flows."""
    rows = len(shadow_price) if region.settings.flows == "physical" else 0
    return replace(schedule, price=price, shadow_price=shadow_price[:rows] / region.settings.period_h)
