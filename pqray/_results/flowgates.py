"""The limits that bind under physical flows, and what one more MW of each is worth."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.loading import leeway_mw

FLOWGATES = pa.schema(
    [("line", pa.string()), ("period", pa.int64()), ("contingency", pa.string())]
    + [(column, pa.float64()) for column in ("mw", "limit_mw", "shadow_price")]
)
# A shadow price below this share of the region's highest price is a solver's rounding.
_NOISE = 1e-6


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
    own = np.r_[lines.rated, len(lines.name) + leaving]
    full = np.abs(mw[own]) >= (limit_mw[own] - leeway_mw(limit_mw[own]))[:, None]
    row, period = np.nonzero(full & (price[own] > _NOISE * np.abs(np.vstack([price, schedule.price])).max()))
    row = own[row]
    columns = [[names[each] for each in row], period + 1, [None] * len(row), mw[row, period], limit_mw[row]]
    return pa.table([*columns, price[row, period]], schema=FLOWGATES)


def spread(table: pa.Table, names: Sequence[str], periods: int) -> Floats:
    """The flows, the limits and the shadow prices, each as `names` by periods, with zeros where there is no row."""
    try:
        rows = table.select(FLOWGATES.names).cast(FLOWGATES).to_pylist()
    except (KeyError, pa.ArrowException):
        raise InputError(
            f"it lacks one of the columns {', '.join(FLOWGATES.names)}, or has the wrong thing in it"
        ) from None
    arrays, places = np.zeros((3, len(names), periods)), {name: place for place, name in enumerate(names)}
    for line, period, contingency, *numbers in (row.values() for row in rows):
        what, values = f"line {line!r} in period {period}", np.array(numbers, dtype=float)
        if line not in places or period not in range(1, periods + 1) or contingency is not None:
            raise InputError(f"{what} is not among this region's limits")
        if not (np.isfinite(values).all() and values[-1] > 0):
            raise InputError(f"{what} lacks a number, or has a shadow price that is not above zero")
        if arrays[-1, places[line], period - 1]:
            raise InputError(f"{what} has more than one row")
        arrays[:, places[line], period - 1] = values
    return arrays
