"""Time series: files with a row for each period, and a column for each bus, unit or store that they concern."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.faults import Faults
from pqray._case.limits import LONGEST_HORIZON, MOST_CELLS
from pqray._case.names import fold
from pqray._case.reading.network import Buses
from pqray._case.sources.files import CaseFiles
from pqray._case.text.sheet import REMARK_HINT, Sheet, is_remark, open_sheet

# From a column's heading, its cells and the row of the item that it names (None if it names none) to its values.
ParseColumn = Callable[[Sheet, str, Sequence[str], int | None], Floats]


@dataclass(frozen=True, eq=False)
class Series:
    """`values` has a row for each item. `headings` has the items that have a column, and `order` each period's row."""

    values: Floats
    sheet: Sheet
    order: Ints
    headings: dict[int, str]

    def fault(self, item: int, period: int, cause: str) -> None:
        """`period` counts from 0."""
        self.sheet.fault(int(self.order[period]), self.headings[item], cause)


@dataclass(frozen=True)
class Items:
    """What the columns of a series may name. `names` is None if `home`, which lists them, could not be read.

    `later` are the thermal units of a case whose format is too old to give them a column. Format `since` does.
    """

    names: Sequence[str] | None
    home: str
    later: Sequence[str] = ()
    since: int = 1


def read_demand(files: CaseFiles, buses: Buses, faults: Faults) -> Floats | None:
    items = Items(None if buses.index is None else buses.names, "buses.csv")
    demand = read_series(files, "demand.csv", items, None, faults, numbers(None, signed=True))
    return None if demand is None else demand.values


def numbers(blank: float | None, *, signed: bool) -> ParseColumn:
    return lambda sheet, heading, cells, _: sheet.parse(heading, cells, blank, signed=signed)


def read_optional_series(
    files: CaseFiles,
    file: str,
    items: Items,
    periods: int | None,
    faults: Faults,
    parse: ParseColumn,
    absent: float = 0.0,
) -> Series | None:
    return read_series(files, file, items, periods, faults, parse, absent) if files.has(file) else None


def read_series(
    files: CaseFiles,
    file: str,
    items: Items,
    periods: int | None,
    faults: Faults,
    parse: ParseColumn,
    absent: float = 0.0,
) -> Series | None:
    """An item with no column is `absent` throughout. None if the file cannot be read, or its periods are wrong."""
    names = items.names or ()
    sheet = _bounded(files.open(file, faults, ("period",), open_ended=True), len(names), faults)
    if sheet is None:
        return None
    before, order = faults.count, period_order(sheet)
    series, in_order = Series(np.full((len(names), len(sheet)), absent), sheet, order, {}), faults.count == before
    known = {name: row for row, name in enumerate(names) if name}
    folded: dict[str, list[int]] = {}
    for name, row in known.items():
        folded.setdefault(fold(name), []).append(row)
    later = set(map(fold, items.later))
    for heading, cells in sheet.others:
        matches = [known[heading]] if heading in known else folded.get(fold(heading), [])
        if not matches:
            if is_remark(heading):
                continue
            if fold(heading) in later:
                cause = f"format {items.since - 1} does not have a thermal unit in {file}"
                sheet.fault(None, heading, f"{cause}; say `format = {items.since}`")
            elif items.names is not None:
                _refuse_stranger(sheet, heading, known, items.home)
            else:
                parse(sheet, heading, cells, None)
        elif len(matches) > 1:
            sheet.fault(None, heading, f"several names in {items.home} differ from this one only in letter case")
        elif matches[0] in series.headings:
            sheet.fault(None, heading, "the column is repeated")
        else:
            series.headings[matches[0]] = heading
            series.values[matches[0]] = parse(sheet, heading, cells, matches[0])[series.order]
    if periods is not None and len(sheet) != periods:
        sheet.fault(None, "period", f"there are {len(sheet)} periods, but demand.csv has {periods}")
        return None
    return series if in_order or periods is None else None


def _refuse_stranger(sheet: Sheet, heading: str, known: Mapping[str, int], home: str) -> None:
    """Its cells are not read: a column of remarks would give a fault for each."""
    hint = sheet.faults.suggestion(heading, known)
    sheet.fault(None, heading, f"{heading[:60]!r} is not in {home}{hint or REMARK_HINT}")


def open_series(path: Path, items: int, faults: Faults) -> Sheet | None:
    """A sheet with a row per period and a column for some of `items` things."""
    return _bounded(open_sheet(path, faults, ("period",), open_ended=True), items, faults)


def _bounded(sheet: Sheet | None, items: int, faults: Faults) -> Sheet | None:
    if sheet is None or "period" not in sheet:
        return None
    if not len(sheet):
        faults.add(sheet.file, "there are no periods")
    elif len(sheet) > LONGEST_HORIZON:
        faults.add(sheet.file, f"{len(sheet):,} periods are more than the limit of {LONGEST_HORIZON:,}")
    elif len(sheet) * items > MOST_CELLS:
        faults.add(sheet.file, f"{items:,} series of {len(sheet)} periods exceed the limit of {MOST_CELLS:,} values")
    else:
        return sheet
    return None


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
