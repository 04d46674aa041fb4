"""`contingencies.csv`, and the settings that say which contingencies and emergency limits are in force."""

import numpy as np

from pqray._case.faults import Faults
from pqray._case.grid import Grid
from pqray._case.names import fold
from pqray._case.reading.network import Buses
from pqray._case.settings import SETTINGS_FILE
from pqray._case.sources.files import CaseFiles
from pqray._case.text.sheet import UNKNOWN, Sheet
from pqray._case.types import NO_CONTINGENCIES, Contingencies, Lines, Region, Ties
from pqray._options import Options

CONTINGENCY_FILE = "contingencies.csv"
CONTINGENCY_COLUMNS = ("contingency", "line")
_LIKELY_PERCENT = 10.0


def read_contingencies(
    files: CaseFiles, buses: Buses, lines: Lines | None, ties: Ties | None, faults: Faults, *, alone: bool
) -> Contingencies:
    """`ties` are those of a region that is `alone`. None is a table that was not read."""
    sheet = files.open(CONTINGENCY_FILE, faults, CONTINGENCY_COLUMNS) if files.has(CONTINGENCY_FILE) else None
    if sheet is None:
        return NO_CONTINGENCIES
    tables = [table for table in (lines, ties) if table]
    known = [name for table in tables for name in table.name]
    index = None if lines is None or (alone and ties is None) else {name: at for at, name in enumerate(known) if name}
    names, lost = sheet.names("contingency"), sheet.references("line", index, "lines.csv" + " or ties.csv" * alone)
    reactance = np.concatenate([[], *(table.reactance for table in tables)])
    rows_of: dict[str, dict[int, int]] = {}  # By contingency, and then by line.
    for row, (name, line) in enumerate(zip(names, lost.tolist(), strict=True)):
        if line == UNKNOWN or not name:
            continue
        if np.isnan(reactance[line]):
            cause = "has no reactance, which makes it a controllable link, and a contingency cannot hold a link"
            sheet.fault(row, "line", f"{known[line]!r} {cause}")
        if rows_of.setdefault(name, {}).setdefault(line, row) != row:
            sheet.fault(row, "line", f"{known[line]!r} is in contingency {name!r} already")
    _check_names(sheet, rows_of, index or {})
    if lines and not alone:
        _check_common_region(sheet, rows_of, lines, buses)
    return Contingencies(names, tuple(known[line] if line != UNKNOWN else "" for line in lost))


def check_security(part: Grid | Region, options: Options, faults: Faults) -> None:
    settings, listed, lines = part.settings.under(options), part.contingencies, part.lines
    place = f"{SETTINGS_FILE}, setting network"
    asked = settings.contingencies == "all" or (settings.contingencies == "listed" and listed.name)
    if asked and settings.flows != "physical":
        cause = "the contingencies are left out, because flows are scheduled; they need physical flows"
        faults.warn(CONTINGENCY_FILE if settings.contingencies == "listed" else f"{place}.contingencies", cause)
    place = f"{place}.emergency" if options.emergency is None else "the option emergency"
    stated = ~np.isnan(lines.emergency_mw[lines.rated])
    if settings.emergency != 1 and isinstance(part, Grid) and stated.size and stated.all():
        faults.warn(place, "this has no effect, because every line with a limit has its own emergency_mw")
    elif settings.emergency < 1:
        faults.warn(place, f"{settings.emergency:g} times limit_mw puts emergency limits below the normal ones")
    elif settings.emergency > _LIKELY_PERCENT:
        faults.warn(
            place,
            f"this is a factor and no percentage: emergency limits are {settings.emergency:g} times the normal ones",
        )


def _check_names(sheet: Sheet, rows_of: dict[str, dict[int, int]], lines: dict[str, int]) -> None:
    spelt: dict[str, str] = {}
    for name, rows in rows_of.items():
        first = min(rows.values())
        if name in lines and list(rows) != [lines[name]]:
            cause = "is the name of a line, and so stands for the loss of that line alone; call this one something else"
            sheet.fault(first, "contingency", f"{name!r} {cause}")
        elif (twin := spelt.setdefault(fold(name), name)) != name and name not in lines:
            cause = f"{name!r} and {twin!r} are two contingencies; spell them alike if their lines fail together"
            sheet.faults.warn(sheet.place(first, "contingency"), cause)


def _check_common_region(sheet: Sheet, rows_of: dict[str, dict[int, int]], lines: Lines, buses: Buses) -> None:
    region = (*buses.region, "")  # An UNKNOWN bus finds the last.
    for name, rows in rows_of.items():
        common: set[str] = set()
        for line, row in rows.items():
            ends = {region[lines.from_bus[line]], region[lines.to_bus[line]]}
            if "" in ends:
                continue
            if common and not common & ends:
                cause = f"{lines.name[line]!r} has no end in {' or '.join(map(repr, sorted(common)))}"
                rule = "all lines of a contingency must have an end in one region"
                sheet.fault(row, "line", f"{cause}, unlike the lines of {name!r} above it; {rule}")
                break
            common = common & ends or ends
