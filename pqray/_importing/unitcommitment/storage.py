"""An instance's storage units."""

from collections.abc import Callable

import numpy as np

from pqray._arrays import Floats
from pqray._importing.fleet import Fleet, StoreRow
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.unitcommitment.clock import Clock


def add_store(entry: Entry, bus: int, fleet: Fleet, clock: Clock, notes: Notes) -> None:
    def steady(key: str, choose: Callable[[Floats], float], default: float | None = None) -> float:
        values = entry.series(key, clock.steps, default, signed=key.endswith("($/MW)"))
        if np.ptp(values):
            how = "its mean" if choose is np.mean else "its tightest"
            notes.changed(f"a store's `{key}`, which varies over time, is set to {how}", [entry.name])
        return float(choose(values))

    def fraction(key: str, default: float) -> float:
        if (value := steady(key, np.mean, default)) > 1:
            entry.fault(key, f"{value:g} is more than 1")
        return min(value, 1.0)

    low, high = steady("Minimum level (MWh)", np.max, 0.0), steady("Maximum level (MWh)", np.min)
    charging, discharging = fraction("Charge efficiency", 1.0), fraction("Discharge efficiency", 1.0)
    if not charging * discharging:
        notes.left_out("stores with an efficiency of zero", [entry.name])
        return entry.skip()
    if charge_cost := steady("Charge cost ($/MW)", np.mean):
        notes.changed("a store pays its cost of charging when it discharges that energy", [entry.name])
    if np.any([entry.series(f"Minimum {way} rate (MW)", clock.steps, 0.0) for way in ("charge", "discharge")]):
        notes.left_out("the minimum rates of stores", [entry.name])
    if np.any(entry.flags("Allow simultaneous charging and discharging", clock.steps) == 0):
        notes.left_out("bans on charging and discharging at once", [entry.name])
    if entry.number("Last period maximum level (MWh)", np.inf) < high:
        notes.left_out("a store's highest level in the last period", [entry.name])
    columns = {
        "charge_mw": steady("Maximum charge rate (MW)", np.min),
        "discharge_mw": steady("Maximum discharge rate (MW)", np.min),
        "min_mwh": low,
        "max_mwh": high,
        "charge_efficiency": charging,
        "discharge_efficiency": discharging,
        "loss_per_h": 1 - (1 - fraction("Loss factor", 0.0)) ** clock.per_hour,
        "initial_mwh": entry.number("Initial level (MWh)", 0.0),
        "final_mwh": entry.number("Last period minimum level (MWh)", 0.0),
        "cost": (steady("Discharge cost ($/MW)", np.mean) + charge_cost / (charging * discharging)) * clock.per_hour,
    }
    return fleet.add_store(StoreRow(entry.name, bus, columns))
