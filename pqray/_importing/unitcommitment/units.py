"""The generators of a UnitCommitment.jl instance."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Curve, Renewables, Units
from pqray._importing.curves import convex_curve
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.tables import RenewableRow, UnitRow, renewable_table, unit_table

_CURVE_MW, _CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
_MOST_POINTS = 100


@dataclass(frozen=True)
class Clock:
    """The source counts ramps and costs by the time step, and a case by the hour."""

    hours: int
    steps_per_hour: int

    @property
    def steps(self) -> int:
        return self.hours * self.steps_per_hour

    def hourly(self, series: Floats) -> Floats:
        return np.asarray(series.reshape(self.hours, -1).mean(axis=1))


class Generators:
    """Sorts the source's generators into thermal units and renewables."""

    def __init__(self, buses: Mapping[str, int], clock: Clock, notes: Notes) -> None:
        self._buses, self._clock, self._notes = buses, clock, notes
        self._units: list[UnitRow] = []
        self._renewables: list[RenewableRow] = []

    def read(self, entries: Iterable[Entry]) -> tuple[Units, Renewables]:
        for entry in entries:
            bus, kind = entry.reference("Bus", self._buses), str(entry.get("Type") or "thermal").lower()
            if kind == "thermal":
                self._thermal(entry, bus)
            elif kind == "profiled":
                self._profiled(entry, bus)
            else:
                entry.fault("Type", f"the types are Thermal and Profiled, not {kind[:40]!r}")
        return unit_table(self._units), renewable_table(self._renewables, self._clock.hours)

    def _profiled(self, entry: Entry, bus: int) -> None:
        steps = self._clock.steps
        low, high = entry.series("Minimum power (MW)", steps, 0.0), entry.series("Maximum power (MW)", steps)
        price = entry.series("Cost ($/MW)", steps, signed=True)
        if np.any(low > high):
            entry.fault("Minimum power (MW)", "it is above the maximum")
        if not price.any() or np.ptp(high):
            self._renewable(entry.name, bus, low, high, priced=bool(price.any()))
            return
        self._notes.changed("profiled units with a price and a steady maximum become thermal units", [entry.name])
        if np.ptp(price):
            self._notes.changed("costs or output limits that vary over time are averaged", [entry.name])
        if low.any():
            self._notes.left_out("the minimum output of units that follow a profile", [entry.name])
        mw = np.array([0.0, high[0]])
        curve = convex_curve(entry.name, mw, mw * price.mean() * self._clock.steps_per_hour, self._notes)
        self._units.append(UnitRow(entry.name, bus, curve, {}))

    def _renewable(self, name: str, bus: int, low: Floats, high: Floats, *, priced: bool) -> None:
        if low.any():
            self._notes.left_out("the minimum output of units that follow a profile", [name])
        if priced:
            self._notes.left_out("the cost of units whose maximum follows a profile: they become free", [name])
        self._renewables.append(RenewableRow(name, bus, self._clock.hourly(high)))

    def _thermal(self, entry: Entry, bus: int) -> None:
        mw, cost = self._points(entry, _CURVE_MW), self._points(entry, _CURVE_COST)
        if mw is None or cost is None:
            return
        if len(mw) != len(cost) or np.any(np.diff(mw, axis=0) < 0):
            entry.fault(_CURVE_MW, "the points must rise, and each must have its cost")
        elif np.ptp(mw[-1]) and not cost.any():
            self._notes.changed("free units whose maximum varies over time become renewables", [entry.name])
            self._renewable(entry.name, bus, mw[0], mw[-1], priced=False)
        else:
            if np.ptp(mw, axis=1).any() or np.ptp(cost, axis=1).any():
                self._notes.changed("costs or output limits that vary over time are averaged", [entry.name])
            hourly_cost = cost.mean(axis=1) * self._clock.steps_per_hour
            curve = convex_curve(entry.name, mw.mean(axis=1), hourly_cost, self._notes)
            columns = self._limits(entry) | self._initial_state(entry, curve)
            columns |= self._switching_limits(entry.name, curve, columns)
            self._units.append(UnitRow(entry.name, bus, curve, columns | self._must_run(entry, columns)))

    def _points(self, entry: Entry, key: str) -> Floats | None:
        """A row for each point, with a column for each time step if any point varies."""
        points = entry.get(key)
        if not isinstance(points, list) or not 0 < len(points) <= _MOST_POINTS:
            entry.fault(key, f"a list of 1 to {_MOST_POINTS} points is needed")
            return None
        steps = self._clock.steps if any(isinstance(point, list) for point in points) else 1
        return np.array([entry.numbers(key, point, steps, signed=key == _CURVE_COST) for point in points])

    def _limits(self, entry: Entry) -> dict[str, float]:
        key, per_hour = "Startup costs ($)", self._clock.steps_per_hour
        tiers = entry.get(key) or [0.0]
        costs = entry.numbers(key, tiers, len(tiers) if isinstance(tiers, list) else 1, signed=False)
        if np.ptp(costs):
            self._notes.left_out("start-up tiers: every start costs as much as the coldest", [entry.name])
        for covered in ("Startup delays (h)", "Reserve eligibility", "Provides spinning reserves?"):
            entry.get(covered)  # by the notes on tiers and on reserve
        return {
            "startup_cost": costs[-1],
            "ramp_up_mw": entry.number("Ramp up limit (MW)", np.inf) * per_hour,
            "ramp_down_mw": entry.number("Ramp down limit (MW)", np.inf) * per_hour,
            "startup_mw": entry.number("Startup limit (MW)", np.inf),
            "shutdown_mw": entry.number("Shutdown limit (MW)", np.inf),
            "min_up_h": entry.number("Minimum uptime (h)", 1.0),
            "min_down_h": entry.number("Minimum downtime (h)", 1.0),
        }

    def _switching_limits(self, name: str, curve: Curve, columns: Mapping[str, float]) -> dict[str, float]:
        """The source ramps output above the minimum through starts and stops too."""
        low, high = curve.mw[0], curve.mw[-1]
        if columns["startup_mw"] < low:
            self._notes.changed("a start-up limit below the minimum output is raised to it, as the source does", [name])
        start = max(columns["startup_mw"], low)
        ramped = low + columns["ramp_up_mw"] / self._clock.steps_per_hour
        if ramped < min(start, high) and columns["min_down_h"] <= -columns["initial_h"]:
            self._notes.changed("the ramp limits a start in period 1 too, which the source exempts", [name])
        stop = min(columns["shutdown_mw"], low + columns["ramp_down_mw"] / self._clock.steps_per_hour)
        return {"startup_mw": min(start, ramped), "shutdown_mw": stop}

    def _initial_state(self, entry: Entry, curve: Curve) -> dict[str, float]:
        hours, mw = entry.number("Initial status (h)", np.nan, signed=True), entry.number("Initial power (MW)", np.nan)
        if entry.get("Initial status (h)") == 0:
            entry.fault("Initial status (h)", "0 is neither on nor off")
        if np.isnan(hours):
            self._notes.assumed("a unit with no initial status may be on or off in period 1 at no cost", [entry.name])
        within = float(np.clip(mw, curve.mw[0], curve.mw[-1])) if hours > 0 else np.nan
        if abs(mw - (within if hours > 0 else 0.0)) > 1e-6:
            self._notes.changed("an initial power that the unit cannot have is moved within its limits", [entry.name])
        return {"initial_h": hours, "initial_mw": within}

    def _must_run(self, entry: Entry, columns: Mapping[str, float]) -> dict[str, float]:
        """A case has no such flag, but a unit that is on with its minimum time still to serve cannot stop."""
        given = entry.get("Must run?")
        flags = given if isinstance(given, list) else [given or False]
        if not all(isinstance(flag, bool) for flag in flags):
            entry.fault("Must run?", "this must be true or false")
        elif flags and all(flags):
            self._notes.changed("must-run units begin on, with a minimum up time beyond the horizon", [entry.name])
            hours = columns["initial_h"] if columns["initial_h"] > 0 else 1.0
            return {"initial_h": hours, "min_up_h": hours + self._clock.hours}
        elif any(flags):
            self._notes.left_out("must-run flags that hold for part of the horizon", [entry.name])
        return {}
