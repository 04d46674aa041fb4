"""The rules for thermal units, and what their schedule costs."""

from collections.abc import Iterator

import numpy as np

from pqray._arrays import Bools
from pqray._case.types import Region, Units
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding

_STATUS_TOLERANCE = 1e-6
_TIME_TOLERANCE_H = 1e-6


def check_output(region: Region, written: Written) -> Iterator[Violation]:
    """Rule 1."""
    units = region.units
    on, mw, up, down = written.on > 0.5, written.mw, written.reserve_up_mw, written.reserve_down_mw
    least = np.maximum(units.min_mw[:, None], units.minimum_mw)
    for unit, period in enumerate(np.abs(written.on - on).argmax(axis=1).tolist()):
        if abs(written.on[unit, period] - on[unit, period]) > _STATUS_TOLERANCE:
            yield Violation(
                "status", f"unit {units.name[unit]!r} is neither on nor off in period {period + 1}", period + 1
            )
    for check, message, excess in (
        (
            "off",
            "unit {} is off, yet its output or reserve differs from zero",
            np.abs([mw, up, down]).max(axis=0) * ~on,
        ),
        ("minimum", "unit {}, less its down reserve, is below its minimum", (least + down - mw) * on),
        ("maximum", "unit {}, with its up reserve, is above its maximum", (mw + up - units.max_mw[:, None]) * on),
        ("reserve-sign", "a reserve of unit {} is negative", -np.minimum(up, down)),
        ("availability", "unit {}, with its up reserve, is above what is available", mw + up - units.available_mw),
    ):
        yield from exceeding(check, message, units.name, excess)
    if region.settings.reserve_rule == "headroom":
        for way, reserve, ramp in (("up", up, units.ramp_up_mw), ("down", down, units.ramp_down_mw)):
            message = f"the {way} reserve of unit {{}} is above its ramp limit"
            yield from exceeding(f"reserve-{way}", message, units.name, reserve - ramp[:, None])


def check_status(region: Region, written: Written) -> Iterator[Violation]:
    units, on = region.units, written.on > 0.5
    for check, fault, wrong in (
        ("must-run", "must run, but is off", (units.status == 1) & ~on),
        ("outage", "is out, but runs", (units.status == 0) & on),
    ):
        for unit in np.flatnonzero(wrong.any(axis=1)).tolist():
            period = int(wrong[unit].argmax()) + 1
            yield Violation(check, f"unit {units.name[unit]!r} {fault} in period {period}", period)


def check_ramps(region: Region, written: Written) -> Iterator[Violation]:
    """Rule 2."""
    units, hours = region.units, region.settings.period_h
    on, was_on = _status(units, written)
    highest = lowest = written.mw
    if region.settings.reserve_rule == "ramp":
        highest, lowest = written.mw + written.reserve_up_mw, written.mw - written.reserve_down_mw
    earlier, earlier_highest = (np.column_stack([units.initial_mw, mw[:, :-1]]) for mw in (written.mw, highest))
    ran = was_on & ~np.isnan(earlier)
    for check, message, applies, value, limit in (
        ("ramp-up", "unit {} rises beyond its ramp limit", ran & on, highest - earlier, hours * units.ramp_up_mw),
        ("ramp-down", "unit {} falls beyond its ramp limit", ran & on, earlier - lowest, hours * units.ramp_down_mw),
        ("start-up", "unit {} starts above its start-up limit", on & ~was_on, highest, units.startup_mw),
        ("shut-down", "unit {} stops from above its shut-down limit", ran & ~on, earlier_highest, units.shutdown_mw),
    ):
        yield from exceeding(check, message, units.name, np.where(applies, value - limit[:, None], 0.0))


def check_minimum_times(region: Region, written: Written) -> Iterator[Violation]:
    """Rule 3. Only an interval that ends within the horizon can be too short."""
    units = region.units
    for unit, period, starts, hours in _switches(region, written):
        check, verb, needed = (
            ("min-down", "starts", units.min_down_h[unit]) if starts else ("min-up", "stops", units.min_up_h[unit])
        )
        if hours + _TIME_TOLERANCE_H < needed:
            message = f"unit {units.name[unit]!r} {verb} in period {period}, after {hours:g} h of {needed:g}"
            yield Violation(check, message, period)


def production_costs(region: Region, written: Written) -> list[float]:
    return [
        region.settings.period_h * float(np.interp(mw[running], curve.mw, curve.cost).sum())
        for curve, mw, running in zip(region.units.curve, written.mw, written.on > 0.5, strict=True)
    ]


def reserve_costs(region: Region, written: Written) -> list[float]:
    hourly = region.units.reserve_up_cost * written.reserve_up_mw.sum(axis=1)
    hourly += region.units.reserve_down_cost * written.reserve_down_mw.sum(axis=1)
    return [region.settings.period_h * float(cost) for cost in hourly]


def switching_costs(region: Region, written: Written) -> list[float]:
    """Of each start and stop."""
    units, costs = region.units, []
    for unit, _, starts, hours in _switches(region, written):
        tiers = units.startups[unit]
        reached = [units.startup_cost[unit], *tiers.cost[tiers.off_h <= hours + _TIME_TOLERANCE_H]]
        costs.append(float(reached[-1] if starts else units.shutdown_cost[unit]))
    return costs


def _switches(region: Region, written: Written) -> Iterator[tuple[int, int, bool, float]]:
    """Each switch's unit and period, whether it is a start, and the hours of the interval that it ends."""
    units = region.units
    on, was_on = _status(units, written)
    for unit, past_h in enumerate(units.initial_h.tolist()):
        began_h = -np.inf if np.isnan(past_h) else -abs(past_h)
        for index in np.flatnonzero(on[unit] != was_on[unit]).tolist():
            now_h = index * region.settings.period_h
            yield unit, index + 1, bool(on[unit, index]), now_h - began_h
            began_h = now_h


def _status(units: Units, written: Written) -> tuple[Bools, Bools]:
    """Whether each unit is on in each period, and in the one before. Without a history, period 1 is no change."""
    on = written.on > 0.5
    initially = np.where(np.isnan(units.initial_h), on[:, 0], units.initial_h > 0)
    return on, np.column_stack([initially, on[:, :-1]])
