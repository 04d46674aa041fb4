"""What a schedule costs, from its own numbers and not from a solver's objective."""

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._case.types import Region, Units


def switches(units: Units, on: Bools) -> tuple[Bools, Bools]:
    """Starts and stops. A unit with no known past does neither in the first period."""
    before = np.c_[np.where(np.isnan(units.initial_h), on[:, 0], units.initial_h > 0), on[:, :-1]]
    return on & ~before, ~on & before


def schedule_cost(region: Region, schedule: Schedule) -> float:
    units, settings = region.units, region.settings
    starts, stops = switches(units, schedule.on)
    production = sum(
        np.interp(mw[on], curve.mw, curve.cost).sum()
        for mw, on, curve in zip(schedule.mw, schedule.on, units.curve, strict=True)
    )
    return float(
        production
        + units.startup_cost @ starts.sum(axis=1)
        + units.shutdown_cost @ stops.sum(axis=1)
        + units.reserve_up_cost @ schedule.reserve_up_mw.sum(axis=1)
        + units.reserve_down_cost @ schedule.reserve_down_mw.sum(axis=1)
        + settings.energy_penalty * (schedule.unserved_mw.sum() + schedule.surplus_mw.sum())
        + settings.reserve_penalty * _reserve_shortfall(region, schedule).sum()
    )


def _reserve_shortfall(region: Region, schedule: Schedule) -> Floats:
    settings = region.settings
    shared = settings.sharing * (region.ties.limit_mw[:, None] - np.abs(schedule.tie_mw)).sum(axis=0)
    needed = np.outer([settings.reserve_up, settings.reserve_down], region.demand_mw.sum(axis=0)) - shared
    held = np.array([schedule.reserve_up_mw.sum(axis=0), schedule.reserve_down_mw.sum(axis=0)])
    return np.asarray(np.maximum(needed - held, 0))
