"""`startups.csv`."""

from itertools import pairwise

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.sources.files import CaseFiles
from pqray._case.text.sheet import UNKNOWN
from pqray._case.types import NO_STARTUPS, Startups

STARTUP_COLUMNS = ("unit", "off_h", "cost")


def read_startups(
    files: CaseFiles, index: dict[str, int] | None, startup_cost: Floats, faults: Faults
) -> tuple[Startups, ...]:
    """Each unit's tiers. `index` has the units' rows, or is None if they could not be read."""
    tiers = [NO_STARTUPS] * len(startup_cost)
    sheet = files.open("startups.csv", faults, STARTUP_COLUMNS) if files.has("startups.csv") else None
    if sheet is None:
        return tuple(tiers)
    owner, names = sheet.references("unit", index, "units.csv"), sheet.cells("unit")
    off_h, cost = sheet.numbers("off_h", signed=False), sheet.numbers("cost", signed=False)
    rows: dict[int, list[int]] = {}
    for row in np.argsort(off_h, kind="stable").tolist():
        rows.setdefault(int(owner[row]), []).append(row)
    rows.pop(UNKNOWN, None)
    for unit, own in rows.items():
        tiers[unit] = Startups(off_h[own], cost[own])
        falls = f"a start of {names[own[0]]!r} cannot cost less after longer off, but"
        if cost[own[0]] < startup_cost[unit]:
            sheet.fault(own[0], "cost", f"{falls} its startup_cost is {startup_cost[unit]:g}")
        for shorter, longer in pairwise(own):
            if off_h[shorter] == off_h[longer]:
                sheet.fault(longer, "off_h", f"unit {names[longer]!r} has two costs after {off_h[longer]:g} h")
            elif cost[longer] < cost[shorter] and not np.isnan(off_h[longer]):
                sheet.fault(longer, "cost", f"{falls} it costs {cost[shorter]:g} after {off_h[shorter]:g} h")
    return tuple(tiers)
