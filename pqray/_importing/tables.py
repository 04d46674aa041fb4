"""What all of an import's tables share: their precision, their size and their names. And the table of lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pqray._arrays import Floats
from pqray._case.limits import LONGEST_HORIZON, MOST_BUSES, MOST_CELLS
from pqray._case.types import Lines
from pqray._errors import InputError
from pqray._importing.notes import Notes

# Enough to keep any source's digits, and few enough to hide the noise of arithmetic on them.
DECIMALS = 9
SAME_MW = 1e-6


class LineRow(NamedTuple):
    """NaN reactance is a controllable link, and an infinite limit is none."""

    name: str
    from_bus: int
    to_bus: int
    reactance: float
    limit_mw: float
    min_mw: float = -np.inf
    shift_mw: float = 0.0
    link_min_mw: Floats | float = -np.inf
    link_max_mw: Floats | float = np.inf
    emergency_mw: float = np.nan


class Names:
    """Hands out each name once, where a source keeps apart what a case lists together."""

    def __init__(self, notes: Notes) -> None:
        self._taken: set[str] = set()
        self._notes = notes

    def claim(self, wanted: str) -> str:
        name, count = wanted, 1
        while name in self._taken:
            name = f"{wanted} ({(count := count + 1)})"
        if name != wanted:
            self._notes.changed("names that are already in use get a number", [name])
        self._taken.add(name)
        return name


def link_row(name: str, start: int, end: int, low: Floats | float, high: Floats | float, notes: Notes) -> LineRow:
    """A link with any range. A case's limit is the highest flow and bounds the lowest, so some links must be turned."""
    if -np.min(low) > np.max(high):
        notes.changed("links that can carry more backwards than forwards have their ends swapped", [name])
        start, end, low, high = end, start, -high, -low
    least, most = float(np.min(low)), float(np.max(high))
    by_period = np.where(low > least, low, -np.inf), np.where(high < most, high, np.inf)
    return LineRow(name, start, end, np.nan, most, -np.inf if least == -most else least, 0.0, *by_period)


def line_table(rows: Sequence[LineRow]) -> Lines:
    start, end = np.array([row[1:3] for row in rows], dtype=np.int64).reshape(-1, 2).T
    reactance, *mw = np.array([row[3:7] for row in rows], dtype=np.float64).reshape(-1, 4).T
    mw += [_series([row.link_min_mw for row in rows]), _series([row.link_max_mw for row in rows])]
    mw.append(np.array([row.emergency_mw for row in rows], dtype=np.float64))
    return Lines(tuple(row.name for row in rows), start, end, reactance, *(column.round(DECIMALS) for column in mw))


def _series(rows: Sequence[Floats | float]) -> Floats:
    """With a single period if all are blank."""
    periods = max((np.size(row) for row in rows if np.isfinite(row).any()), default=1)
    return np.array([np.resize(row, periods) for row in rows], dtype=np.float64).reshape(-1, periods)


def check_size(buses: int, periods: int, others: int = 0) -> None:
    """Refuse a grid that is too large before any time series is made for it. `others` counts what else has one."""
    for count, what, limit in (
        (buses, "buses", MOST_BUSES),
        (periods, "periods", LONGEST_HORIZON),
        (max(buses, others) * periods, "values of time series", MOST_CELLS),
    ):
        if not count:
            raise InputError(f"there are no {what}")
        if count > limit:
            raise InputError(f"{count:,} {what} are more than the limit of {limit:,}")
