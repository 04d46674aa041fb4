"""Which of its units' running intervals, from a start to the next stop, a region might best do without."""

import numpy as np

from pqray._arrays import Bools
from pqray._case.grid import take
from pqray._case.schedule import Schedule
from pqray._case.types import Units
from pqray._model.units.costing import startup_costs


def losing_intervals(units: Units, schedule: Schedule, period_h: float = 1.0) -> list[tuple[float, Bools]]:
    """Each unbroken interval on that loses money at the schedule's prices, as its loss and a mask of the status.

    The status stays lawful without any one of them. So an interval in which the unit must run is left out, and so is
    one that goes on from the day before, since the unit may not be free to stop.
    """
    starting = startup_costs(units, schedule.on, period_h)
    losses = []
    for unit, (on, mw, curve) in enumerate(zip(schedule.on, schedule.mw, units.curve, strict=True)):
        hourly = np.interp(mw, curve.mw, curve.cost) - mw * schedule.price[units.bus[unit]]
        for first, end in np.flatnonzero(np.diff(np.r_[False, on, False])).reshape(-1, 2):
            if (first == 0 and units.initial_h[unit] > 0) or (units.status[unit, first:end] == 1).any():
                continue
            interval = np.zeros_like(schedule.on)
            interval[unit, first:end] = True
            (without,) = startup_costs(take(units, np.array([unit])), on & ~interval[[unit]], period_h)
            loss = period_h * hourly[first:end].sum() + starting[unit] - without
            if loss > 0:
                losses.append((loss, interval))
    return losses
