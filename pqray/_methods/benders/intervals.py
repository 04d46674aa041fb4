"""Which of its units' running intervals, from a start to the next stop, a region might best do without."""

import numpy as np

from pqray._arrays import Bools
from pqray._case.schedule import Schedule
from pqray._case.types import Units


def losing_intervals(units: Units, schedule: Schedule) -> list[tuple[float, Bools]]:
    """Each unbroken interval on that loses money at the schedule's prices, as its loss and a mask of the status.

    An interval that goes on from the day before is left out, since the unit may not be free to stop.
    """
    losses = []
    for unit, (on, mw, curve) in enumerate(zip(schedule.on, schedule.mw, units.curve, strict=True)):
        hourly = np.interp(mw, curve.mw, curve.cost) - mw * schedule.price[units.bus[unit]]
        for first, end in np.flatnonzero(np.diff(np.r_[False, on, False])).reshape(-1, 2):
            loss = hourly[first:end].sum() + units.startup_cost[unit]
            if loss > 0 and not (first == 0 and units.initial_h[unit] > 0):
                interval = np.zeros_like(schedule.on)
                interval[unit, first:end] = True
                losses.append((loss, interval))
    return losses
