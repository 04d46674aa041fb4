"""The rules for thermal units, and what their schedule costs."""

from collections.abc import Iterator

import numpy as np

from pqray._arrays import Bools
from pqray._case.types import Units
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding

_STATUS_TOLERANCE = 1e-6


def check_output(units: Units, written: Written) -> Iterator[Violation]:
    """Rule 1."""
    on, mw, up, down = written.on > 0.5, written.mw, written.reserve_up_mw, written.reserve_down_mw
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
        ("minimum", "unit {}, less its down reserve, is below its minimum", (units.min_mw[:, None] + down - mw) * on),
        ("maximum", "unit {}, with its up reserve, is above its maximum", (mw + up - units.max_mw[:, None]) * on),
        ("reserve-sign", "a reserve of unit {} is negative", -np.minimum(up, down)),
        ("reserve-up", "the up reserve of unit {} is above its ramp limit", up - units.ramp_up_mw[:, None]),
        ("reserve-down", "the down reserve of unit {} is above its ramp limit", down - units.ramp_down_mw[:, None]),
    ):
        yield from exceeding(check, message, units.name, excess)


def check_ramps(units: Units, written: Written) -> Iterator[Violation]:
    """Rule 2."""
    on, was_on = _status(units, written)
    mw = written.mw
    earlier = np.column_stack([units.initial_mw, mw[:, :-1]])
    ran = was_on & ~np.isnan(earlier)
    for check, message, applies, value, limit in (
        ("ramp-up", "unit {} rises beyond its ramp limit", ran & on, mw - earlier, units.ramp_up_mw),
        ("ramp-down", "unit {} falls beyond its ramp limit", ran & on, earlier - mw, units.ramp_down_mw),
        ("start-up", "unit {} starts above its start-up limit", on & ~was_on, mw, units.startup_mw),
        ("shut-down", "unit {} stops from above its shut-down limit", ran & ~on, earlier, units.shutdown_mw),
    ):
        yield from exceeding(check, message, units.name, np.where(applies, value - limit[:, None], 0.0))


def check_minimum_times(units: Units, written: Written) -> Iterator[Violation]:
    """Rule 3. Only a spell that ends within the horizon can be too short."""
    on, was_on = _status(units, written)
    for unit, name in enumerate(units.name):
        # Without a history this is NaN, and no comparison finds the first spell too short.
        began = -abs(units.initial_h[unit])
        for period in np.flatnonzero(on[unit] != was_on[unit]).tolist():
            check, verb, needed = (
                ("min-up", "stops", units.min_up_h[unit])
                if was_on[unit, period]
                else ("min-down", "starts", units.min_down_h[unit])
            )
            if period - began < needed:
                message = f"unit {name!r} {verb} in period {period + 1}, after {period - began:g} h of {needed:g}"
                yield Violation(check, message, period + 1)
            began = period


def unit_cost(units: Units, written: Written) -> float:
    on, was_on = _status(units, written)
    production = sum(
        np.interp(mw[running], curve.mw, curve.cost).sum()
        for curve, mw, running in zip(units.curve, written.mw, on, strict=True)
    )
    return float(
        production
        + units.startup_cost @ (on & ~was_on).sum(axis=1)
        + units.shutdown_cost @ (was_on & ~on).sum(axis=1)
        + units.reserve_up_cost @ written.reserve_up_mw.sum(axis=1)
        + units.reserve_down_cost @ written.reserve_down_mw.sum(axis=1)
    )


def _status(units: Units, written: Written) -> tuple[Bools, Bools]:
    """Whether each unit is on in each period, and in the one before. Without a history, period 1 is no change."""
    on = written.on > 0.5
    initially = np.where(np.isnan(units.initial_h), on[:, 0], units.initial_h > 0)
    return on, np.column_stack([initially, on[:, :-1]])
