"""`reserve.csv`."""

import numpy as np

from pqray._case.faults import Faults
from pqray._case.reading.network import Buses
from pqray._case.sources.files import CaseFiles
from pqray._case.text.sheet import UNKNOWN
from pqray._case.types import NO_RESERVES, Reserves

RESERVE_COLUMNS = ("period", "region", "up_mw", "down_mw")


def read_reserves(files: CaseFiles, buses: Buses, periods: int | None, faults: Faults) -> Reserves | None:
    if not files.has("reserve.csv"):
        return NO_RESERVES
    sheet = files.open("reserve.csv", faults, RESERVE_COLUMNS[:2], RESERVE_COLUMNS[2:])
    if sheet is None:
        return None
    names = sorted(set(buses.region))
    known = None if buses.index is None else {name: row for row, name in enumerate(names)}
    region, period = sheet.references("region", known, "buses.csv"), sheet.numbers("period")
    stated = np.array([sheet.numbers(column, np.nan, signed=False) for column in RESERVE_COLUMNS[2:]])
    if periods is None:
        return None
    within = np.isin(period, np.arange(1, periods + 1))
    sheet.refuse(
        ~within & ~np.isnan(period), "period", lambda row: f"demand.csv has periods 1 to {periods}, not {period[row]:g}"
    )
    rows: dict[tuple[int, int], int] = {}
    for row in np.flatnonzero(within & (region != UNKNOWN)).tolist():
        if rows.setdefault((int(region[row]), int(period[row]) - 1), row) != row:
            sheet.fault(row, "period", f"period {period[row]:g} is repeated for region {names[region[row]]!r}")
    filled = {place: row for place, row in rows.items() if not np.isnan(stated[:, row]).all()}
    listed = {owner: index for index, owner in enumerate(sorted({owner for owner, _ in filled}))}
    values = np.full((2, len(listed), periods), np.nan)
    for (owner, column), row in filled.items():
        values[:, listed[owner], column] = stated[:, row]
    return Reserves(tuple(names[owner] for owner in listed), *values)
