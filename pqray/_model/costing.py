"""What a schedule costs, from its own numbers and not from a solver's objective."""

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import Schedule
from pqray._case.types import Region, Units
from pqray._model.startups import EARLIER, start_costs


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
    units, settings = region.units, region.settings
    production = sum(
        np.interp(mw[on], curve.mw, curve.cost).sum()
        for mw, on, curve in zip(schedule.mw, schedule.on, units.curve, strict=True)
    )
    hourly = (
        production
        + region.renewables.cost @ schedule.renewable_mw.sum(axis=1)
        + region.storage.cost @ schedule.discharge_mw.sum(axis=1)
        + units.reserve_up_cost @ schedule.reserve_up_mw.sum(axis=1)
        + units.reserve_down_cost @ schedule.reserve_down_mw.sum(axis=1)
        + settings.energy_penalty * (schedule.unserved_mw.sum() + schedule.surplus_mw.sum())
        + settings.reserve_penalty * _reserve_shortfall(region, schedule).sum()
    )
    starting = startup_costs(units, schedule.on, settings.period_h).sum()
    stopping = units.shutdown_cost @ switches(units, schedule.on)[1].sum(axis=1)
    return float(settings.period_h * hourly + starting + stopping)


def _reserve_shortfall(region: Region, schedule: Schedule) -> Floats:
    shared = region.settings.sharing * (region.ties.limit_mw[:, None] - np.abs(schedule.tie_mw)).sum(axis=0)
    held = np.array([schedule.reserve_up_mw.sum(axis=0), schedule.reserve_down_mw.sum(axis=0)])
    return np.asarray(np.maximum(region.required_reserve_mw - shared - held, 0))
