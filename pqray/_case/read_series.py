"""`demand.csv`, `renewables.csv` and `availability.csv`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.faults import Faults
from pqray._case.limits import MOST_CELLS, MOST_PERIODS
from pqray._case.names import fold
from pqray._case.read_network import Buses
from pqray._case.sheet import Sheet, is_remark, open_sheet
from pqray._case.text import find
from pqray._case.types import Renewables


def read_demand(folder: Path, buses: Buses, faults: Faults) -> Floats | None:
    sheet = open_series(folder / "demand.csv", len(buses.names), faults)
    if sheet is None:
        return None
    return read_columns(sheet, buses.index, "buses.csv", signed=True)[0]


def read_renewables(
    folder: Path, buses: Buses, thermal: tuple[str, ...], periods: int | None, faults: Faults
) -> Renewables | None:
    none = Renewables((), np.zeros(0, dtype=np.int64), np.zeros((0, periods or 0)))
    has_availability = find(folder, "availability.csv") is not None
    if not has_availability and find(folder, "renewables.csv") is None:
        return none
    sheet = open_sheet(folder / "renewables.csv", faults, ("unit", "bus"))
    if sheet is None or "unit" not in sheet:
        return None
    if not len(sheet) and not has_availability:
        return none
    names, bus = sheet.unique_names("unit"), buses.named_in(sheet, "bus")
    index = {name: row for row, name in enumerate(names) if name}
    for name in thermal:
        if name in index:
            sheet.fault(index[name], "unit", f"{name!r} is also in units.csv")
    series = open_series(folder / "availability.csv", len(names), faults)
    if series is None:
        return None
    available, given = read_columns(series, index, "renewables.csv", signed=False)
    for name, row in index.items():
        if row not in given:
            sheet.fault(row, "unit", f"{name!r} has no column in availability.csv")
    if periods is not None and len(series) != periods:
        series.fault(None, "period", f"there are {len(series)} periods, but demand.csv has {periods}")
    return Renewables(names, bus, available)


def open_series(path: Path, items: int, faults: Faults) -> Sheet | None:
    """A sheet with a row per period and a column for some of `items` things."""
    sheet = open_sheet(path, faults, ("period",), open_ended=True)
    if sheet is None or "period" not in sheet:
        return None
    if not len(sheet):
        faults.add(sheet.file, "there are no periods")
    elif len(sheet) > MOST_PERIODS:
        faults.add(sheet.file, f"{len(sheet):,} periods are more than the limit of {MOST_PERIODS:,}")
    elif len(sheet) * items > MOST_CELLS:
        faults.add(sheet.file, f"{items:,} series of {len(sheet)} periods exceed the limit of {MOST_CELLS:,} values")
    else:
        return sheet
    return None


def read_columns(sheet: Sheet, index: Mapping[str, int] | None, home: str, *, signed: bool) -> tuple[Floats, set[int]]:
    """A row for each name in `index`, zero where it has no column, and which rows were given."""
    order = period_order(sheet)
    known = index or {}
    values = np.zeros((max(known.values(), default=-1) + 1, len(sheet)))
    given: set[int] = set()
    folded: dict[str, list[int]] = {}
    for name, row in known.items():
        folded.setdefault(fold(name), []).append(row)
    for heading, cells in sheet.others:
        matches = [known[heading]] if heading in known else folded.get(fold(heading), [])
        if not matches and is_remark(heading):
            continue
        column = sheet.parse(heading, cells, signed=signed)
        if len(matches) > 1:
            sheet.fault(None, heading, f"several names in {home} differ from this one only in letter case")
        elif matches and matches[0] in given:
            sheet.fault(None, heading, "the column is repeated")
        elif matches:
            given.add(matches[0])
            values[matches[0]] = column[order]
        elif index is not None:
            sheet.fault(None, heading, f"{heading[:60]!r} is not in {home}{sheet.faults.suggestion(heading, known)}")
    return values, given


def period_order(sheet: Sheet) -> Ints:
    """The rows by period, which must count from 1 without a gap."""
    periods = sheet.numbers("period")
    order = np.argsort(periods, kind="stable")
    complete, last = not np.isnan(periods).any(), 0
    for row in order.tolist():
        period = periods[row]
        if np.isnan(period):
            continue
        if period < 1 or period % 1:
            sheet.fault(row, "period", f"periods are whole numbers that count from 1, not {period:g}")
            continue
        if period == last:
            sheet.fault(row, "period", f"period {last} is repeated")
        elif period > last + 1 and complete:
            missing = f"period {last + 1} is" if period == last + 2 else f"periods {last + 1} to {period - 1:.0f} are"
            sheet.fault(row, "period", f"there is a gap: {missing} missing")
        last = int(period)
    return order
