"""Which contingencies and emergency limits are in force in a region. Rows count its lines and then its ties."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Lines, Region, Ties


def outages(region: Region) -> list[tuple[str, tuple[int, ...]]]:
    """The name and the rows of each of its own contingencies, with those that would split an island.

    Under "all", each line that is not already listed by itself follows under its own name. A tie is lost once, by the
    region that it leaves.
    """
    settings, lines, ties = region.settings, region.lines, region.ties
    if not settings.contingencies_apply:
        return []
    names = (*lines.name, *ties.name)
    row_of = {name: row for row, name in enumerate(names)}
    rows: dict[str, set[int]] = {}
    for name, line in zip(region.contingencies.name, region.contingencies.line, strict=True):
        rows.setdefault(name, set()).add(row_of[line])
    listed = [(name, tuple(sorted(rows[name]))) for name in sorted(rows)]
    if settings.contingencies == "listed":
        return listed
    known = {lost for _, lost in listed}
    return listed + [(names[row], (row,)) for row in _own_rows(region) if (row,) not in known]


def emergency_mw(region: Region) -> Floats:
    """Infinite where the region watches none: on a link, a line with neither limit, and a tie that enters it."""
    limits = np.r_[emergency_ratings(region, region.lines), emergency_ratings(region, region.ties)]
    return np.where(np.isin(np.arange(len(limits)), _own_rows(region)), limits, np.inf)


def emergency_ratings(region: Region, table: Lines | Ties) -> Floats:
    """As stated, or else by the region's setting."""
    return np.where(np.isnan(table.emergency_mw), region.settings.emergency * table.limit_mw, table.emergency_mw)


def name_abroad(region: str, place: int) -> str:
    """What the others call the contingency at this place in a region's `outages`."""
    return f"{region} #{place + 1}"


def _own_rows(region: Region) -> list[int]:
    lines, ties = region.lines, region.ties
    own = ~np.isnan(np.r_[lines.reactance, np.where(ties.sign < 0, ties.reactance, np.nan)])
    return [int(row) for row in np.flatnonzero(own)]
