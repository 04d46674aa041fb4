"""Finds the units that a step would leave unable to keep an outage, a derating or an order to run that comes later."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Bools, Ints
from pqray._case.grid import take
from pqray._case.reading.unit_reach import impasses
from pqray._case.stepping.cutting import cut, cut_table
from pqray._case.stepping.state import ROUNDING_MW, State
from pqray._case.types import Region, Units


def dead_ends(rest: Region, state: State, kept: int) -> dict[int, int]:
    """By unit, the first period of the `rest` that it cannot get through from its `state` after `kept` periods."""
    later = cut(rest, kept)
    found = _impasses(state.start(later).units, rest.settings.period_h)
    found |= dict.fromkeys(np.flatnonzero(state.unable_to_stop & (later.units.status[:, 0] == 0)).tolist(), 0)
    return {unit: kept + period for unit, period in found.items()}


def held_to_a_way_through(rest: Region, units: Ints, on: Bools) -> Region:
    """These units are given the status `on` in the first periods, except where that would lead to a dead end."""
    chosen, status = take(rest.units, units), rest.units.status.copy()
    for period in range(on.shape[1]):
        chosen.status[:, period] = on[units, period]
        stuck = list(_impasses(chosen, rest.settings.period_h))
        chosen.status[stuck, period] = ~on[units[stuck], period]
    status[units] = chosen.status
    return replace(rest, units=replace(rest.units, status=status))


def _impasses(units: Units, period_h: float) -> dict[int, int]:
    narrowed = (units.available_mw < units.max_mw[:, None]) | (units.minimum_mw > units.min_mw[:, None])
    bound = narrowed | ~np.isnan(units.status)
    if not (rows := np.flatnonzero(bound.any(axis=1))).size:
        return {}
    periods, leeway = int(np.flatnonzero(bound.any(axis=0))[-1]) + 1, ROUNDING_MW / period_h / 10
    units = take(cut_table(units, 0, periods), rows)
    units = replace(units, ramp_up_mw=units.ramp_up_mw + leeway, ramp_down_mw=units.ramp_down_mw + leeway)
    return {int(rows[each.unit]): each.period for each in impasses(units, periods, period_h)}
