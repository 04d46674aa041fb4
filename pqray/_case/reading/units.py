"""`units.csv` and `costs.csv`."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.reading.network import Buses
from pqray._case.reading.startups import read_startups
from pqray._case.sources.files import CaseFiles
from pqray._case.text.sheet import UNKNOWN, Sheet
from pqray._case.types import Curve, Units

# Each numeric column, with what a blank cell means.
UNIT_BLANKS: dict[str, float | None] = {
    "min_mw": 0.0,
    "max_mw": None,
    "ramp_up_mw": np.inf,
    "ramp_down_mw": np.inf,
    "startup_mw": np.inf,
    "shutdown_mw": np.inf,
    "min_up_h": 0.0,
    "min_down_h": 0.0,
    "startup_cost": 0.0,
    "shutdown_cost": 0.0,
    "reserve_up_cost": 0.0,
    "reserve_down_cost": 0.0,
    "initial_h": np.nan,
    "initial_mw": np.nan,
}
SLOPE_DIP = 0.001  # $/MWh by which rounding may make a convex curve's slope fall
_SAME_MW = 1e-6
_ROUNDING = 1e-9


def read_units(files: CaseFiles, buses: Buses, faults: Faults) -> Units | None:
    optional = [column for column, blank in UNIT_BLANKS.items() if blank is not None]
    sheet = files.open("units.csv", faults, ("unit", "bus", "max_mw"), optional)
    if sheet is None:
        _read_points(files, None, faults)
        read_startups(files, None, np.zeros(0), faults)
        return None
    names, bus = sheet.unique_names("unit"), buses.named_in(sheet, "bus")
    values = {key: sheet.numbers(key, blank, signed=key == "initial_h") for key, blank in UNIT_BLANKS.items()}
    _check_output_limits(sheet, names, values)
    _check_initial_state(sheet, names, values)
    values["initial_mw"][~(values["initial_h"] > 0)] = np.nan
    index = {name: unit for unit, name in reversed(list(enumerate(names))) if name} if "unit" in sheet else None
    curves = _read_curves(files, sheet, index, values["min_mw"], values["max_mw"])
    startups = read_startups(files, index, values["startup_cost"], faults)
    if index is None:
        return None
    return Units(name=names, bus=bus, curve=curves, startups=startups, **values)


def _check_output_limits(sheet: Sheet, names: tuple[str, ...], values: dict[str, Floats]) -> None:
    low, high = values["min_mw"], values["max_mw"]
    crossed = low > high
    sheet.refuse(
        crossed, "min_mw", lambda row: f"the minimum of {names[row]!r}, {low[row]:g}, is above max_mw, {high[row]:g}"
    )
    low[crossed] = high[crossed] = np.nan  # either may be the wrong one, so nothing else is held against them
    cause = "because this limit is below its minimum output"
    sheet.warn(values["startup_mw"] < low, "startup_mw", lambda row: f"unit {names[row]!r} can never start, {cause}")
    sheet.warn(values["shutdown_mw"] < low, "shutdown_mw", lambda row: f"unit {names[row]!r} can never stop, {cause}")


def _check_initial_state(sheet: Sheet, names: tuple[str, ...], values: dict[str, Floats]) -> None:
    hours, mw, low, high = (values[key] for key in ("initial_h", "initial_mw", "min_mw", "max_mw"))
    sheet.refuse(hours == 0, "initial_h", lambda _: "0 is neither on (> 0) nor off (< 0); leave it blank if unknown")
    sheet.refuse(
        (hours < 0) & (mw > 0),
        "initial_mw",
        lambda row: f"unit {names[row]!r} is off, so it cannot make {mw[row]:g} MW",
    )
    sheet.refuse(
        (hours > 0) & ((mw < low - _SAME_MW) | (mw > high + _SAME_MW)),
        "initial_mw",
        lambda row: f"unit {names[row]!r} is on at {mw[row]:g} MW, outside its limits of {low[row]:g} to {high[row]:g}",
    )
    sheet.warn(
        sheet.blank("initial_h") & (mw > 0),
        "initial_mw",
        lambda row: f"this has no effect on unit {names[row]!r}, whose initial_h is blank",
    )


def _read_points(
    files: CaseFiles, index: dict[str, int] | None, faults: Faults
) -> tuple[Sheet, dict[int, list[int]], Curve] | None:
    """All points, and the rows of each unit's, by rising output."""
    sheet = files.open("costs.csv", faults, ("unit", "mw", "cost"))
    if sheet is None:
        return None
    owner = sheet.references("unit", index, "units.csv")
    points = Curve(sheet.numbers("mw"), sheet.numbers("cost"))
    rows: dict[int, list[int]] = {}
    for row in np.argsort(points.mw, kind="stable").tolist():
        rows.setdefault(int(owner[row]), []).append(row)
    rows.pop(UNKNOWN, None)
    return (sheet, rows, points) if "unit" in sheet else None


def _read_curves(
    files: CaseFiles, units: Sheet, index: dict[str, int] | None, low: Floats, high: Floats
) -> tuple[Curve, ...]:
    found = _read_points(files, index, units.faults)
    if found is None or index is None:
        return ()
    sheet, rows, points = found
    curves = {unit: Curve(points.mw[own], points.cost[own]) for unit, own in rows.items()}
    for name, unit in reversed(index.items()):
        if unit not in curves:
            units.fault(unit, "unit", f"{name!r} has no cost curve in costs.csv")
        elif not np.isnan(curves[unit].mw).any():
            _check_curve(sheet, rows[unit], name, curves[unit], low[unit], high[unit])
    return tuple(curves[unit] for unit in sorted(curves))


def _check_curve(sheet: Sheet, rows: list[int], name: str, curve: Curve, low: float, high: float) -> None:
    mw = curve.mw
    if abs(mw[0] - low) > _SAME_MW:
        sheet.fault(rows[0], "mw", f"the curve of {name!r} starts at {mw[0]:.10g}, not at its min_mw of {low:.10g}")
    if abs(mw[-1] - high) > _SAME_MW:
        sheet.fault(rows[-1], "mw", f"the curve of {name!r} ends at {mw[-1]:.10g}, not at its max_mw of {high:.10g}")
    repeated = np.flatnonzero(np.diff(mw) < _ROUNDING)
    for point in repeated:
        sheet.fault(rows[point + 1], "mw", f"the curve of {name!r} has two points at {mw[point]:g} MW")
    if repeated.size:
        return
    slopes = np.diff(curve.cost) / np.diff(mw)
    for point in np.flatnonzero(np.diff(slopes) < -SLOPE_DIP - _ROUNDING):
        fall = f"its slope falls from {slopes[point]:.6g} to {slopes[point + 1]:.6g} $/MWh"
        sheet.fault(rows[point + 1], "cost", f"the curve of {name!r} is not convex: {fall} at {mw[point + 1]:g} MW")
