"""What a schedule costs, from its own numbers and not from a solver's objective."""

from typing import NamedTuple

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import TAKEN, Schedule
from pqray._case.types import Region, Startups, Units
from pqray._model.units.unit import ROUNDING_H

# Stands for the period of the stop that a unit made before the horizon.
EARLIER = -1
_BALANCED_MW = 0.001  # What a schedule must hold to.


class CostByKind(NamedTuple):
    """`production` takes in renewables and stores, and `startup` shut-downs."""

    production: float
    startup: float
    reserve: float
    penalties: float


def start_costs(startup_cost: float, tiers: Startups, off_h: Floats) -> Floats:
    """What a start costs after each of these times off."""
    return np.asarray(np.r_[startup_cost, tiers.cost][np.searchsorted(tiers.off_h, off_h + ROUNDING_H, side="right")])


def switches(units: Units, on: Bools) -> tuple[Bools, Bools]:
    """Starts and stops. A unit with no known past does neither in the first period."""
    before = np.c_[np.where(np.isnan(units.initial_h), on[:, 0], units.initial_h > 0), on[:, :-1]]
    return on & ~before, ~on & before


def latest_stops(stops: Bools) -> Ints:
    """For each unit and period, the period of its latest stop so far, or `EARLIER`."""
    return np.maximum.accumulate(np.where(stops, np.arange(stops.shape[1]), EARLIER), axis=1)


def startup_costs(units: Units, on: Bools, period_h: float) -> Floats:
    """What each unit pays for its starts. One with no known past had been off for ever."""
    starts, stops = switches(units, on)
    stopped, periods = latest_stops(stops), np.arange(on.shape[1])
    off_before_h = np.nan_to_num(-units.initial_h, nan=np.inf)[:, None]
    off_h = np.where(stopped == EARLIER, off_before_h + period_h * periods, period_h * (periods - stopped))
    started = [
        start_costs(cost, tiers, hours[start]).sum()
        for cost, tiers, hours, start in zip(units.startup_cost, units.startups, off_h, starts, strict=True)
    ]
    return np.array(started)


def schedule_cost(region: Region, schedule: Schedule) -> float:
    return sum(cost_by_kind(region, schedule))


def cost_by_kind(region: Region, schedule: Schedule) -> CostByKind:
    units, settings, period_h = region.units, region.settings, region.settings.period_h
    production = sum(
        np.interp(mw[on], curve.mw, curve.cost).sum()
        for mw, on, curve in zip(schedule.mw, schedule.on, units.curve, strict=True)
    )
    production += region.renewables.cost @ schedule.renewable_mw.sum(axis=1)
    production += region.storage.cost @ schedule.discharge_mw.sum(axis=1)
    startup = startup_costs(units, schedule.on, period_h).sum()
    startup += units.shutdown_cost @ switches(units, schedule.on)[1].sum(axis=1)
    reserve = units.reserve_up_cost @ schedule.reserve_up_mw.sum(axis=1)
    reserve += units.reserve_down_cost @ schedule.reserve_down_mw.sum(axis=1)
    penalties = settings.energy_penalty * (schedule.unserved_mw.sum() + schedule.surplus_mw.sum())
    penalties += settings.reserve_penalty * reserve_shortfall_mw(region, schedule).sum()
    penalties += settings.overload_penalty * schedule.overload_mw.sum()
    return CostByKind(*map(float, (period_h * production, startup, period_h * reserve, period_h * penalties)))


def rounded_away(region: Region, schedule: Schedule) -> float:
    """The penalty for slack that was too small to keep. A bound counts it, and the schedule's cost does not."""
    given = (schedule.mw, schedule.renewable_mw, schedule.discharge_mw, schedule.unserved_mw)
    taken = (region.demand_mw, schedule.charge_mw, schedule.surplus_mw)
    left_mw = np.vstack(given).sum(axis=0) + region.ties.sign @ schedule.tie_mw - np.vstack(taken).sum(axis=0)
    return region.settings.slack_price * float(np.abs(left_mw[np.abs(left_mw) <= _BALANCED_MW]).sum())


def reserve_shortfall_mw(region: Region, schedule: Schedule) -> Floats:
    """A row for up and a row for down, by period."""
    headroom = region.ties.period_limit_mw(region.periods) - np.abs(schedule.tie_mw)
    shared = region.settings.sharing * headroom.sum(axis=0)
    if region.settings.backed:
        shared = schedule.help_mw[:, TAKEN].sum(axis=0)
    return np.asarray(np.maximum(region.required_reserve_mw - shared - schedule.held_mw, 0))
