"""`link_min.csv` and `link_max.csv`, which narrow the range of a controllable link in single periods."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pqray._case.faults import Faults
from pqray._case.reading.series import Items, Series, numbers, read_optional_series
from pqray._case.sources.files import CaseFiles
from pqray._case.types import Lines, Ties

# Each table fills the field of its name, and this is what a blank cell means.
LINK_TABLES = {"link_min": -np.inf, "link_max": np.inf}
_Table = TypeVar("_Table", Lines, Ties)


def read_link_ranges(
    files: CaseFiles, lines: Lines | None, ties: Ties | None, periods: int | None, faults: Faults, *, alone: bool
) -> tuple[Lines | None, Ties | None]:
    """The lines, and the ties of a region that is `alone`, with their series. None is a table that was not read."""
    names = None if lines is None or (alone and ties is None) else (*lines.name, *(ties.name if ties else ()))
    items = Items(names, "lines.csv or ties.csv" if alone else "lines.csv")
    low, high = (
        read_optional_series(files, f"{table}.csv", items, periods, faults, numbers(blank, signed=True), blank)
        for table, blank in LINK_TABLES.items()
    )
    if lines is None or names is None or periods is None or not (low or high):
        return lines, ties
    narrowed = _narrowed(lines, 0, low, high, periods)
    return narrowed, _narrowed(ties, len(lines.name), low, high, periods) if ties else None


def _narrowed(table: _Table, first: int, low: Series | None, high: Series | None, periods: int) -> _Table:
    """`first` is the table's first row in the series."""
    rows = slice(first, first + len(table.name))
    table = replace(
        table,
        link_min_mw=low.values[rows] if low else table.link_min_mw,
        link_max_mw=high.values[rows] if high else table.link_max_mw,
    )
    for series in filter(None, (low, high)):
        for row in np.flatnonzero(~np.isnan(table.reactance)).tolist():
            if heading := series.headings.get(first + row):
                cause = "has a reactance, and only a controllable link can have a range by period"
                series.sheet.fault(None, heading, f"line {table.name[row]!r} {cause}")
    lowest, highest = table.range_mw(periods)
    sound = np.isnan(table.reactance) & (table.lowest_mw <= table.limit_mw)  # The others have their fault already.
    for row, period in np.argwhere((lowest > highest) & sound[:, None]).tolist():
        least, most = lowest[row, period], highest[row, period]
        if blamed := low if least > table.lowest_mw[row] else high:
            cause = f"the lowest flow of {table.name[row]!r} in period {period + 1}, {least:g} MW"
            blamed.fault(first + row, period, f"{cause}, is above its highest, {most:g} MW")
    return table
