"""RTS-GMLC's `gen.csv`."""

import math
from collections.abc import Mapping
from itertools import chain
from pathlib import Path

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.text.sheet import Sheet
from pqray._case.types import Curve, Startups
from pqray._importing.curves import convex_curve, points_between
from pqray._importing.fleet import Fleet, Offer, UnitRow
from pqray._importing.notes import Notes
from pqray._importing.rts_gmlc.series import DayAhead, required_sheet
from pqray._importing.rts_gmlc.storage import read_reservoirs, store_row
from pqray._importing.switching import startup_tiers

_MOST_POINTS = 12
_SHARES = tuple(f"Output_pct_{point}" for point in range(_MOST_POINTS))
_HEAT_RATES = ("HR_avg_0", *(f"HR_incr_{point}" for point in range(1, _MOST_POINTS)))
_STATES = ("Hot", "Warm", "Cold")
_START_TIMES = tuple(f"Start Time {state} Hr" for state in _STATES)
# One quantity, spelt both ways in the data set.
_START_HEATS = {state: (f"Start Heat {state} MBTU", f"Start Heat {state} MMBTU") for state in _STATES}
_NUMBERS = ("PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Fuel Price $/MMBTU")
_OPTIONAL = (
    *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "VOM", "Pump Load MW", "Storage Roundtrip Efficiency"),
    *_START_TIMES,
    *chain(*_START_HEATS.values()),
)
_STORES = ("STORAGE", "CSP")
_WEATHER_DRIVEN = ("WIND", "PV", "RTPV", "HYDRO", "ROR")


def read_generators(folder: Path, index: Mapping[str, int], day: DayAhead, faults: Faults, notes: Notes) -> Fleet:
    required = ("GEN UID", "Bus ID", "Unit Type", *_NUMBERS, _SHARES[0], _HEAT_RATES[0])
    sheet = required_sheet(folder / "gen.csv", faults, required, (*_OPTIONAL, *_SHARES[1:], *_HEAT_RATES[1:]))
    if not any(column in sheet for column in _START_HEATS["Cold"]):
        sheet.fault(None, _START_HEATS["Cold"][0], "the column is missing")
    names, bus = sheet.unique_names("GEN UID"), sheet.references("Bus ID", index, "bus.csv")
    columns = {column: sheet.numbers(column, signed=False) for column in _NUMBERS}
    columns |= {column: _optional(sheet, column, 0.0) for column in _OPTIONAL}
    columns |= {column: _optional(sheet, column, np.nan) for column in (*_SHARES, *_HEAT_RATES)}
    sheet.refuse(columns["PMin MW"] > columns["PMax MW"], "PMin MW", lambda _: "the minimum is above PMax MW")
    faults.stop_if_any()

    fleet, reservoirs = Fleet(day.hours, notes), read_reservoirs(folder, faults)
    for row, (name, kind) in enumerate(zip(names, map(str.upper, sheet.cells("Unit Type")), strict=True)):
        values = {column: float(numbers[row]) for column, numbers in columns.items()}
        if not values["PMax MW"]:
            notes.left_out("units that make no real power", [name])
        elif kind in _STORES and name in reservoirs:
            fleet.add_store(store_row(name, bus[row], values, reservoirs[name], day, notes))
        elif kind in _STORES:
            notes.left_out("stores that storage.csv gives no size", [name])
        elif (available := day.series("Generator", name, "PMax MW")) is not None:
            least = day.series("Generator", name, "PMin MW")
            fleet.add_renewable(
                name,
                bus[row],
                Offer(np.minimum(values["PMin MW"] if least is None else least, available), available, values["VOM"]),
            )
            if name in reservoirs:
                notes.left_out("the reservoirs of units whose output the series give", [name])
        elif kind in _WEATHER_DRIVEN:
            sheet.fault(row, "GEN UID", f"{name!r} has no day-ahead PMax MW in timeseries_pointers.csv")
        elif curve := _curve(name, values, notes):
            startup_cost, tiers = _starts(name, values, notes)
            columns_of_unit = _commitment(name, values, notes) | {"startup_cost": startup_cost}
            fleet.add_unit(UnitRow(name, bus[row], curve, columns_of_unit, tiers))
        else:
            sheet.fault(row, _SHARES[0], "the outputs must rise, and each needs its heat rate")
    return fleet


def _optional(sheet: Sheet, column: str, blank: float) -> Floats:
    return sheet.parse(
        column, ["" if cell.upper() == "NA" else cell for cell in sheet.cells(column)], blank, signed=False
    )


def _curve(name: str, values: Mapping[str, float], notes: Notes) -> Curve | None:
    shares, rates = (np.array([values[column] for column in columns]) for columns in (_SHARES, _HEAT_RATES))
    mw, rates = shares[~np.isnan(shares)] * values["PMax MW"], rates[~np.isnan(shares)]
    if not mw.size or np.isnan(rates).any() or np.any(np.diff(mw) <= 0):
        return None
    heat = np.cumsum(rates * np.diff(mw, prepend=0.0)) / 1000  # BTU/kWh times MW, in MMBTU/h
    cost = heat * values["Fuel Price $/MMBTU"] + values["VOM"] * mw
    return convex_curve(name, *points_between(mw, cost, values["PMin MW"], values["PMax MW"]), notes)


def _starts(name: str, values: Mapping[str, float], notes: Notes) -> tuple[float, Startups]:
    """Each state begins at its time since the stop. Where the times do not tell them apart, every start is cold."""
    times = np.array([values[column] for column in _START_TIMES])
    heat = np.array([max(values[column] for column in spellings) for spellings in _START_HEATS.values()])
    cost = (heat * values["Fuel Price $/MMBTU"] + values["Non Fuel Start Cost $"]).round(2)
    states = slice(None) if np.ptp(times) else slice(-1, None)
    return startup_tiers(name, times[states], cost[states], math.ceil(values["Min Down Time Hr"]), notes)


def _commitment(name: str, values: Mapping[str, float], notes: Notes) -> dict[str, float]:
    notes.changed("ramp rates per minute become limits per hour, and heat becomes cost at the fuel's price")
    notes.assumed("a unit starts and stops within an hour's ramp, or at its minimum output if that is more")
    notes.assumed("no initial state, so each unit may be on or off in period 1 at no cost")
    up, down, ramp = values["Min Up Time Hr"], values["Min Down Time Hr"], 60 * values["Ramp Rate MW/Min"]
    if up % 1 or down % 1:
        notes.changed("minimum times are rounded up to whole hours", [name])
    return {
        **dict.fromkeys(("ramp_up_mw", "ramp_down_mw"), ramp),
        **dict.fromkeys(("startup_mw", "shutdown_mw"), max(ramp, values["PMin MW"])),
        "min_up_h": math.ceil(up),
        "min_down_h": math.ceil(down),
        "shutdown_cost": values["Non Fuel Shutdown Cost $"],
    }
