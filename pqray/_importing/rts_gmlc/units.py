"""RTS-GMLC's `gen.csv`."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.sheet import Sheet
from pqray._case.types import Curve, Renewables, Units
from pqray._importing.curves import convex_curve, points_between
from pqray._importing.notes import Notes
from pqray._importing.rts_gmlc.series import HOURS, DayAhead, required_sheet
from pqray._importing.tables import RenewableRow, UnitRow, assumed_reserve_prices, renewable_table, unit_table

_MOST_POINTS = 12
_SHARES = tuple(f"Output_pct_{point}" for point in range(_MOST_POINTS))
_HEAT_RATES = ("HR_avg_0", *(f"HR_incr_{point}" for point in range(1, _MOST_POINTS)))
_START_HEAT = ("Start Heat Cold MBTU", "Start Heat Cold MMBTU")  # one quantity, spelt both ways in the data set
_NUMBERS = ("PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Fuel Price $/MMBTU")
_OPTIONAL_COSTS = ("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "VOM", *_START_HEAT)
_LEFT_OUT = {"STORAGE": "storage", "CSP": "solar thermal plants, which store heat", "SYNC_COND": "condensers"}
_WEATHER_DRIVEN = ("WIND", "PV", "RTPV", "HYDRO", "ROR")


def read_generators(
    folder: Path, index: Mapping[str, int], day: DayAhead, faults: Faults, notes: Notes
) -> tuple[Units, Renewables]:
    required = ("GEN UID", "Bus ID", "Unit Type", *_NUMBERS, _SHARES[0], _HEAT_RATES[0])
    sheet = required_sheet(folder / "gen.csv", faults, required, (*_OPTIONAL_COSTS, *_SHARES[1:], *_HEAT_RATES[1:]))
    if not any(column in sheet for column in _START_HEAT):
        sheet.fault(None, _START_HEAT[0], "the column is missing")
    names, bus = sheet.unique_names("GEN UID"), sheet.references("Bus ID", index, "bus.csv")
    columns = {column: sheet.numbers(column, signed=False) for column in _NUMBERS}
    columns |= {column: _optional(sheet, column, 0.0) for column in _OPTIONAL_COSTS}
    columns |= {column: _optional(sheet, column, np.nan) for column in (*_SHARES, *_HEAT_RATES)}
    sheet.refuse(columns["PMin MW"] > columns["PMax MW"], "PMin MW", lambda _: "the minimum is above PMax MW")
    faults.stop_if_any()

    units, renewables = [], []
    for row, (name, kind) in enumerate(zip(names, map(str.upper, sheet.cells("Unit Type")), strict=True)):
        values = {column: float(numbers[row]) for column, numbers in columns.items()}
        if kind in _LEFT_OUT or not values["PMax MW"]:
            notes.left_out(_LEFT_OUT.get(kind, "units that make no real power"), [name])
        elif (available := day.series("Generator", name, "PMax MW")) is not None:
            renewables.append(RenewableRow(name, bus[row], available))
            if day.has("Generator", name, "PMin MW") or values["PMin MW"]:
                notes.changed("units whose output the source fixes can be curtailed", [name])
        elif kind in _WEATHER_DRIVEN:
            sheet.fault(row, "GEN UID", f"{name!r} has no day-ahead PMax MW in timeseries_pointers.csv")
        elif curve := _curve(name, values, notes):
            units.append(
                UnitRow(name, bus[row], curve, _commitment(name, values, notes) | assumed_reserve_prices(curve, notes))
            )
        else:
            sheet.fault(row, _SHARES[0], "the outputs must rise, and each needs its heat rate")
    return unit_table(units), renewable_table(renewables, HOURS)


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


def _commitment(name: str, values: Mapping[str, float], notes: Notes) -> dict[str, float]:
    notes.changed("ramp rates per minute become limits per hour, and heat becomes cost at the fuel's price")
    notes.left_out("hot and warm starts: every start costs as much as a cold one")
    notes.assumed("a unit starts and stops within an hour's ramp, or at its minimum output if that is more")
    notes.assumed("no initial state, so each unit may be on or off in period 1 at no cost")
    up, down, ramp = values["Min Up Time Hr"], values["Min Down Time Hr"], 60 * values["Ramp Rate MW/Min"]
    if up % 1 or down % 1:
        notes.changed("minimum times are rounded up to whole hours", [name])
    start_heat = max(values[column] for column in _START_HEAT)
    return {
        **dict.fromkeys(("ramp_up_mw", "ramp_down_mw"), ramp),
        **dict.fromkeys(("startup_mw", "shutdown_mw"), max(ramp, values["PMin MW"])),
        "min_up_h": math.ceil(up),
        "min_down_h": math.ceil(down),
        "startup_cost": round(start_heat * values["Fuel Price $/MMBTU"] + values["Non Fuel Start Cost $"], 2),
        "shutdown_cost": values["Non Fuel Shutdown Cost $"],
    }
