"""An instance of pglib-uc, by the rules of the model that comes with it."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.grid import Grid
from pqray._case.types import Reserves, Settings
from pqray._importing.curves import MOST_POINTS, convex_curve, points_between
from pqray._importing.fleet import Fleet, Offer, UnitRow
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.penalties import FORBIDDEN
from pqray._importing.switching import initial_state, ramped_limits, startup_tiers
from pqray._importing.tables import SAME_MW, check_size, line_table

_BUS, _REGION = "system", "R1"
_SETTINGS = Settings(0.0, 0.0, 0.0, FORBIDDEN, FORBIDDEN, reserve_rule="ramp")
# A case reads an initial time of 0 as neither on nor off. Any part of an hour leaves all of a minimum time to serve.
_JUST_SWITCHED_H = 0.5


def is_pglib_uc(root: Entry) -> bool:
    return "time_periods" in root or "thermal_generators" in root


def read_pglib_uc(root: Entry, notes: Notes) -> Grid:
    count = root.number("time_periods")
    if count % 1:
        root.fault("time_periods", f"{count:g} is not a whole number")
    root.faults.stop_if_any()
    periods = int(count)
    thermal, renewable = (list(root.section(f"{kind}_generators").members()) for kind in ("thermal", "renewable"))
    check_size(1, periods, len(thermal) + len(renewable))
    fleet = Fleet(periods, notes)
    for entry in thermal:
        _add_thermal(entry, fleet, notes)
    for entry in renewable:
        low, high = (entry.series(f"power_output_{end}", periods, signed=True) for end in ("minimum", "maximum"))
        if np.any(low > high):
            entry.fault("power_output_minimum", "it is above the maximum")
        fleet.add_renewable(entry.name, 0, Offer(low, high))
    demand, reserve = root.series("demand", periods, signed=True), root.series("reserves", periods, 0.0)
    for entry in (*thermal, *renewable):
        entry.get("name")  # it repeats the key
        entry.note_unread("generators", notes)
    notes.left_out("fields that pqray does not read", root.unread())
    notes.assumed(f"one bus, named {_BUS}, as the source has no network")
    grid = fleet.grid(_SETTINGS, (_BUS,), (_REGION,), demand[None], line_table([]))
    return replace(grid, reserves=Reserves((_REGION,), reserve[None])) if reserve.any() else grid


def _add_thermal(entry: Entry, fleet: Fleet, notes: Notes) -> None:
    name, known_faults = entry.name, entry.faults.count
    low, high = entry.number("power_output_minimum"), entry.number("power_output_maximum")
    mw, cost = _pairs(entry, "piecewise_production", "mw")
    lags, start_costs = _pairs(entry, "startup", "lag")
    ramps = entry.number("ramp_up_limit"), entry.number("ramp_down_limit")
    limits = entry.number("ramp_startup_limit"), entry.number("ramp_shutdown_limit")
    up_h, down_h = entry.number("time_up_minimum"), entry.number("time_down_minimum")
    hours_on, hours_off = (max(entry.number(key), _JUST_SWITCHED_H) for key in ("time_up_t0", "time_down_t0"))
    was_on, initial_mw, must_run = _flag(entry, "unit_on_t0"), entry.number("power_output_t0"), _flag(entry, "must_run")
    if low > high:
        entry.fault("power_output_minimum", "it is above the maximum")
    if entry.faults.count > known_faults:
        return

    if max(abs(mw[0] - low), abs(mw[-1] - high)) > SAME_MW:
        notes.changed("piecewise costs are cut, or continued, to the unit's output limits", [name])
    curve = convex_curve(name, mw, cost, notes)
    curve = convex_curve(name, *points_between(curve.mw, curve.cost, low, high), notes)
    if lags[0] > max(down_h, 1) and np.ptp(start_costs):
        notes.changed("a start before the first tier's delay costs as much as that tier, not the last", [name])
    if not was_on and hours_off == _JUST_SWITCHED_H and np.ptp(start_costs):
        # For its tier, the source counts such a unit as off for an hour. Later stops last whole hours, and keep theirs.
        notes.assumed("a unit that just stopped has been off half an hour, and its tiers come that much sooner", [name])
        lags = lags - _JUST_SWITCHED_H
    startup_cost, tiers = startup_tiers(name, lags, start_costs, down_h, notes)
    columns = {
        **dict(zip(("ramp_up_mw", "ramp_down_mw"), ramps, strict=True)),
        **ramped_limits(name, curve, ramps, limits, notes, reserve=True),
        **initial_state(name, curve, hours_on if was_on else -hours_off, initial_mw, notes),
        "min_up_h": up_h,
        "min_down_h": down_h,
        "startup_cost": startup_cost,
    }
    fleet.add_unit(UnitRow(name, 0, curve, columns, tiers, status=1.0 if must_run else np.nan))


def _pairs(entry: Entry, key: str, along: str) -> tuple[Floats, Floats]:
    """A list of objects, each with a cost and with the field `along`, which must not fall."""
    items = entry.listed(key, MOST_POINTS)
    places = np.array([item.number(along) for item in items])
    if np.any(np.diff(places) < 0):
        entry.fault(key, f"its values of {along} must rise")
    return places, np.array([item.number("cost", signed=along == "mw") for item in items])


def _flag(entry: Entry, key: str) -> bool:
    if (value := entry.get(key)) not in (0, 1):
        entry.fault(key, "it is missing" if value is None else "this must be 0 or 1")
    return bool(value)
