"""Whether a unit can keep its status and availability, given its past, its ramps and its minimum times.

Holding no reserve and making as little as it can never costs a unit a choice, and nor does having been on or off for
longer. So three histories stand for all: the interval on that it began with, its longest later one, and its longest
interval off. A unit has a lawful schedule exactly if one of the three is left at the end.

That does not hold for a unit whose minimum rises in some periods, since it may have to climb in time. All its intervals
on are followed, each with the range of outputs that it can have reached.
"""

from dataclasses import dataclass

import numpy as np

from pqray._case.additions import over_horizon
from pqray._case.grid import take
from pqray._case.types import Units

_SAME_H = 1e-6
_ROUNDING_MW = 1e-9
_GONE = -np.inf


@dataclass(frozen=True)
class Impasse:
    """The first period, from 0, in which a unit can be neither on nor off. `cause` follows the unit's name."""

    unit: int
    period: int
    cause: str


def impasses(units: Units, periods: int, period_h: float) -> list[Impasse]:
    found = {impasse.unit: impasse for impasse in _by_three_histories(units, periods, period_h)}
    for unit in np.flatnonzero((units.minimum_mw > units.min_mw[:, None]).any(axis=1)).tolist():
        known = found[unit].period if unit in found else periods
        if (period := _by_all_histories(over_horizon(take(units, np.array([unit])), periods), period_h)) < known:
            cause = "its minimum, availability and status leave it no output that its ramps and minimum times allow"
            found[unit] = Impasse(unit, period, f"can be neither on nor off in period {period + 1}: {cause}")
    return list(found.values())


def _by_all_histories(unit: Units, period_h: float) -> int:
    """The first period that a table's only unit cannot get through, or else the number of periods."""
    past, mw = unit.initial_h.item(), np.clip(unit.initial_mw, unit.min_mw, unit.max_mw).item()
    up, down = period_h * unit.ramp_up_mw.item(), period_h * unit.ramp_down_mw.item()
    # The hours of the longest interval off, and of the longest on for each range of outputs.
    off = np.inf if np.isnan(past) else -past if past < 0 else _GONE
    on = {} if past < 0 else {(-np.inf, np.inf) if np.isnan(mw) else (mw, mw): past if past > 0 else np.inf}
    lows, highs = np.maximum(unit.minimum_mw[0], unit.min_mw), np.minimum(unit.available_mw[0], unit.max_mw)
    for period, (least, most, status) in enumerate(np.c_[lows, highs, unit.status[0]].tolist()):
        reach = [(low - down, high + up, hours) for (low, high), hours in on.items()]
        if off + _SAME_H >= unit.min_down_h[0]:
            reach.append((least, unit.startup_mw.item(), 0.0))
        stoppable = [hours for (low, _), hours in on.items() if low <= unit.shutdown_mw[0] + _ROUNDING_MW]
        stops = max(stoppable, default=_GONE) + _SAME_H >= unit.min_up_h[0]
        off = _GONE if status == 1 else max(off, 0.0 if stops else _GONE) + period_h
        on = {
            (max(low, least), min(high, most)): hours + period_h
            for low, high, hours in sorted(reach, key=lambda history: history[2])
            if status != 0 and max(low, least) <= min(high, most) + _ROUNDING_MW
        }
        if not on and off == _GONE:
            return period
    return len(lows)


def _by_three_histories(units: Units, periods: int, period_h: float) -> list[Impasse]:
    shape = (len(units.name), periods)
    status, available = np.broadcast_to(units.status, shape), np.broadcast_to(units.available_mw, shape)
    least, past = units.min_mw, units.initial_h
    # The hours that each history has lasted. A unit with no past has been both on and off for ever.
    first = np.where(np.isnan(past), np.inf, np.where(past > 0, past, _GONE))
    off = np.where(np.isnan(past), np.inf, np.where(past < 0, -past, _GONE))
    later = np.full(len(past), _GONE)
    mw = np.clip(units.initial_mw, least, units.max_mw)  # The least that the first interval can have made, if known.
    found = []
    for period in range(periods):
        lowest = np.fmax(least, mw - period_h * units.ramp_down_mw)
        room = available[:, period] + _ROUNDING_MW
        may_run, may_rest = (status[:, period] != 0) & (least <= room), status[:, period] != 1
        starts = (off + _SAME_H >= units.min_down_h) & (least <= units.startup_mw)
        stops = (first + _SAME_H >= units.min_up_h) & ~(mw > units.shutdown_mw + _ROUNDING_MW)
        stops |= (later + _SAME_H >= units.min_up_h) & (least <= units.shutdown_mw)
        before = first, later, off
        first = np.where(may_run & (lowest <= room), first, _GONE) + period_h
        later = np.where(may_run, np.maximum(later, np.where(starts, 0, _GONE)), _GONE) + period_h
        off = np.where(may_rest, np.maximum(off, np.where(stops, 0, _GONE)), _GONE) + period_h
        stuck = (np.max(before, axis=0) > _GONE) & (np.max([first, later, off], axis=0) == _GONE)
        for unit in np.flatnonzero(stuck).tolist():
            histories = _Histories(*(float(values[unit]) for values in (*before, mw, lowest)))
            cause = _cause(units, unit, histories, status[unit, period], available[unit, period], period + 1)
            found.append(Impasse(unit, period, cause))
        mw = lowest
    return found


@dataclass(frozen=True)
class _Histories:
    """One unit's, before a period. In its first interval it made at least `last_mw`, and would now make `lowest_mw`."""

    first_h: float
    later_h: float
    off_h: float
    last_mw: float
    lowest_mw: float


def _cause(units: Units, unit: int, past: _Histories, status: float, available: float, period: int) -> str:
    least = units.min_mw[unit]
    too_little = f"its availability of {available:g} MW is below its min_mw of {least:g}"
    if status == 0:
        return f"cannot be off in period {period}: {_why_it_runs(units, unit, past)}"
    if least > available + _ROUNDING_MW:
        if status == 1:
            return f"cannot be on in period {period}: {too_little}"
        return f"cannot be off in period {period}, where {too_little}: {_why_it_runs(units, unit, past)}"
    reasons = []
    if past.first_h > _GONE:
        reasons.append(f"from its initial_mw it can only ramp down to {past.lowest_mw:g} MW")
    if status != 1:
        reasons.append(f"it cannot stop, as {_why_it_runs(units, unit, past)}")
    elif past.off_h > _GONE and least > units.startup_mw[unit]:
        reasons.append("it cannot start, as its startup_mw is below its min_mw")
    elif past.off_h > _GONE:
        reasons.append(f"it has been off for at most {past.off_h:g} h of its min_down_h of {units.min_down_h[unit]:g}")
    demand = f"keep to its availability of {available:g} MW" if past.first_h > _GONE else "be on"
    return f"cannot {demand} in period {period}: {', and '.join(reasons)}"


def _why_it_runs(units: Units, unit: int, past: _Histories) -> str:
    limit, hours = units.shutdown_mw[unit], max(past.first_h, past.later_h)
    if hours + _SAME_H < units.min_up_h[unit]:
        return f"it has been on for at most {hours:g} h of its min_up_h of {units.min_up_h[unit]:g}"
    if units.min_mw[unit] > limit:
        return "its shutdown_mw is below its min_mw"
    return f"its output just before is at least {past.last_mw:g} MW, which is above its shutdown_mw of {limit:g}"
