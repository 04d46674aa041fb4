"""The limits that bind under physical flows, and what one more MW of each is worth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pqray._arrays import Floats
from pqray._case import security
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.leeway import leeway_mw

FLOWGATES = pa.schema(
    [("line", pa.string()), ("period", pa.int64()), ("contingency", pa.string())]
    + [(column, pa.float64()) for column in ("mw", "limit_mw", "shadow_price")]
)
# A shadow price below this share of the region's highest price is a solver's rounding.
_NOISE = 1e-6


class Flowgate(NamedTuple):
    """A row of the table. The `contingency` is None for the intact grid."""

    line: str
    period: int
    contingency: str | None
    mw: float
    limit_mw: float
    shadow_price: float


def flowgates_table(region: Region, schedule: Schedule, line_mw: Floats) -> pa.Table | None:
    """For the region's lines, and the ties that leave it.

    None if the schedule has no shadow prices: under scheduled flows, or from a checkpoint of release 0.2.0.
    """
    lines, ties, price = region.lines, region.ties, schedule.shadow_price
    names = (*lines.name, *ties.name)
    if region.settings.flows != "physical" or len(price) != len(names):
        return None
    mw, limit_mw = np.vstack([line_mw, schedule.tie_mw]), np.r_[lines.limit_mw, ties.limit_mw]
    leaving = region.physical_ties[ties.sign[region.physical_ties] < 0]
    noise = _NOISE * np.abs(np.vstack([price, schedule.price])).max()
    priced = [
        Flowgate(names[row], period + 1, None, mw[row, period], limit_mw[row], price[row, period])
        for row in np.r_[lines.rated, len(lines.name) + leaving]
        for period in np.flatnonzero(price[row] > noise).tolist()
    ]
    priced += _after_contingencies(schedule, names, security.emergency_mw(region))
    full = (each for each in priced if abs(each.mw) >= each.limit_mw - leeway_mw(each.limit_mw))
    return pa.Table.from_pylist([each._asdict() for each in full if each.shadow_price > noise], FLOWGATES)


def listed_flowgates(table: pa.Table, names: Sequence[str], periods: int) -> list[Flowgate]:
    """The rows of a table, which must be about the lines in `names`."""
    try:
        rows = [Flowgate(**row) for row in table.select(FLOWGATES.names).cast(FLOWGATES).to_pylist()]
    except (KeyError, pa.ArrowException):
        raise InputError(
            f"it lacks one of the columns {', '.join(FLOWGATES.names)}, or has the wrong thing in it"
        ) from None
    known, seen = set(names), set()
    for row in rows:
        what = f"line {row.line!r} in period {row.period}"
        if row.line not in known or row.period not in range(1, periods + 1):
            raise InputError(f"{what} is not among this region's limits")
        if not (np.isfinite(np.array(row[3:], dtype=float)).all() and row.shadow_price > 0):
            raise InputError(f"{what} lacks a number, or has a shadow price that is not above zero")
        if row[:3] in seen:
            raise InputError(f"{what} has more than one row")
        seen.add(row[:3])
    return rows


def _after_contingencies(schedule: Schedule, names: Sequence[str], emergency_mw: Floats) -> list[Flowgate]:
    """Contingencies that share a name share a row."""
    found: dict[tuple[str, int, str], Flowgate] = {}
    for row, period, contingency, mw, price in sorted(schedule.emergency_prices.tolist()):
        key = names[int(row)], int(period) + 1, str(schedule.contingency_names[int(contingency)])
        found[key] = Flowgate(
            *key, mw, emergency_mw[int(row)], price + (found[key].shadow_price if key in found else 0)
        )
    return list(found.values())
