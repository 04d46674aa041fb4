"""An instance's thermal units."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Curve, Startups
from pqray._importing.curves import convex_curve, offers_along
from pqray._importing.fleet import Fleet, UnitRow
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.penalties import FORBIDDEN
from pqray._importing.switching import initial_state, ramped_limits, startup_tiers
from pqray._importing.unitcommitment.clock import Clock
from pqray._importing.unitcommitment.costs import common_curve, mean_curve, read_points
from pqray._importing.unitcommitment.reserve import SpinningReserve

_START_COSTS, _DELAYS = "Startup costs ($)", "Startup delays (h)"


class ThermalUnits:
    def __init__(self, fleet: Fleet, clock: Clock, reserve: SpinningReserve, notes: Notes) -> None:
        self._fleet, self._clock, self._reserve, self._notes = fleet, clock, reserve, notes

    def add(self, entry: Entry, bus: int) -> None:
        if (points := read_points(entry, self._clock, self._notes)) is None:
            return
        mw, cost = points
        common, holds_reserve = common_curve(mw, cost), self._reserve.admits(entry)
        curve = convex_curve(entry.name, *(common or mean_curve(mw, cost)), self._notes)
        row = self._row(entry, bus, curve, holds_reserve)
        if not (common or holds_reserve) and self._never_held_back(row, mw, cost):
            self._notes.changed("units with varying curves and no other limits become renewables", [entry.name])
            self._fleet.add_renewable(entry.name, bus, *offers_along(entry.name, mw, cost, self._notes))
            return
        if not common:
            self._notes.changed("costs that vary over time are averaged, and minimums set to their lowest", [row.name])
        idle = (mw[-1] == 0) & (curve.mw[0] > 0)
        if idle.any():
            self._notes.changed("a unit is off while its maximum is zero, where the source lets it idle", [entry.name])
        self._fleet.add_unit(replace(row, status=np.where(idle, np.nan, row.status), available_mw=mw[-1]))

    def _never_held_back(self, row: UnitRow, mw: Floats, cost: Floats) -> bool:
        """Whether any output on the curve of each step can be had at that curve's cost, and no other."""
        columns, top = row.columns, row.curve.mw[-1]
        ramp = min(columns["ramp_up_mw"], columns["ramp_down_mw"]) / self._clock.per_hour
        at_hand = not columns["initial_h"] < 0 or (
            not row.startups.cost.max(initial=columns["startup_cost"])
            and columns["min_down_h"] <= -columns["initial_h"]
            and columns["startup_mw"] >= top
        )
        never_stops = np.all(row.status == 1) or not (mw[0].any() or cost[0].any() or np.any(row.status == 0))
        return bool(ramp >= top and at_hand and never_stops)

    def _row(self, entry: Entry, bus: int, curve: Curve, holds_reserve: bool) -> UnitRow:
        hours, down_h = (
            entry.number("Initial status (h)", np.nan, signed=True),
            entry.number("Minimum downtime (h)", 1.0),
        )
        if entry.get("Initial status (h)") == 0:
            entry.fault("Initial status (h)", "0 is neither on nor off")
        if np.isnan(hours):
            self._notes.assumed("a unit with no initial status may be on or off in period 1 at no cost", [entry.name])
        status = self._status(entry)
        startup_cost, tiers = self._tiers(entry, down_h)
        columns = {
            **initial_state(entry.name, curve, hours, entry.number("Initial power (MW)", np.nan), self._notes),
            **self._limits(entry, curve, status, may_start_first=down_h <= -hours, holds_reserve=holds_reserve),
            "min_up_h": entry.number("Minimum uptime (h)", 1.0),
            "min_down_h": down_h,
            "startup_cost": startup_cost,
            "shutdown_cost": entry.number("Shutdown cost ($)", 0.0),
            "reserve_up_cost": FORBIDDEN if self._reserve.mw.any() and not holds_reserve else 0.0,
        }
        return UnitRow(entry.name, bus, curve, columns, tiers, status)

    def _status(self, entry: Entry) -> Floats:
        must_run, fixed = (entry.flags(key, self._clock.steps) for key in ("Must run?", "Commitment status"))
        if np.any(clash := (must_run == 1) & (fixed == 0)):
            entry.fault("Commitment status", f"it is false in step {clash.argmax() + 1}, where the unit must run")
        return np.where(must_run == 1, 1.0, fixed)

    def _limits(
        self, entry: Entry, curve: Curve, status: Floats, *, may_start_first: bool, holds_reserve: bool
    ) -> dict[str, float]:
        ways = ("Ramp up", "Ramp down", "Startup", "Shutdown")
        up, down, start, stop = (entry.number(f"{way} limit (MW)", np.inf) for way in ways)
        if start < curve.mw[0]:
            self._notes.changed("a start-up limit below the minimum is raised to it, as the source does", [entry.name])
            start = curve.mw[0]
        stops = not np.all(status == 1)
        limits = ramped_limits(
            entry.name, curve, (up, down), (start, stop), self._notes, reserve=holds_reserve and stops
        )
        # The source's ramp does not bind a start in period 1. A case has one limit for all starts.
        if not np.any((status[:-1] != 1) & (status[1:] != 0)):
            limits["startup_mw"] = start
        elif may_start_first and status[0] != 0 and limits["startup_mw"] < min(start, curve.mw[-1]):
            self._notes.changed("the ramp limits a start in period 1 too, which the source exempts", [entry.name])
        return limits | {"ramp_up_mw": up * self._clock.per_hour, "ramp_down_mw": down * self._clock.per_hour}

    def _tiers(self, entry: Entry, down_h: float) -> tuple[float, Startups]:
        delays, costs = _list(entry, _DELAYS, 1.0), _list(entry, _START_COSTS, 0.0)
        if len(costs) < len(delays):
            entry.fault(_START_COSTS, f"each of the {len(delays)} delays needs its cost")
            delays = delays[: len(costs)]
        if len(costs) > len(delays):
            self._notes.left_out("start-up costs that have no delay, as in the source", [entry.name])
        steps = np.arange(len(delays)) / self._clock.per_hour
        if np.any(np.diff(delays) <= 0):
            self._notes.changed(
                "start-up delays that do not rise are put a step apart, as the source does", [entry.name]
            )
            delays = np.maximum.accumulate(delays - steps) + steps
        if delays[0] > down_h and np.ptp(costs[: len(delays)]):
            self._notes.changed(
                "a start before the first tier's delay costs as much as that tier, not the last", [entry.name]
            )
        return startup_tiers(entry.name, delays, costs[: len(delays)], down_h, self._notes)


def _list(entry: Entry, key: str, default: float) -> Floats:
    values = entry.get(key) or [default]
    return entry.numbers(key, values, len(values) if isinstance(values, list) else 1, signed=False)
