"""`buses.csv`, `lines.csv`, and the `ties.csv` of one region's folder."""

import os
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.faults import Faults
from pqray._case.limits import LONGEST_FOLDER_BYTES, MOST_BUSES, MOST_REGIONS
from pqray._case.names import fold, folder_name, name_fault
from pqray._case.reading.slips import mistyped_regions
from pqray._case.sources.files import CaseFiles
from pqray._case.text.sheet import UNKNOWN, Sheet
from pqray._case.types import Lines, Ties
from pqray._options import Flows

LINE_COLUMNS = ("line", "from_bus", "to_bus", "reactance", "limit_mw")
TIE_COLUMNS = ("line", "bus", "neighbour", "direction", "limit_mw")
ADDED_LINE_COLUMNS = ("min_mw", "shift_mw", "emergency_mw")
DIRECTIONS = {"in": 1.0, "out": -1.0}
SMALLEST_REACTANCE = 1e-12


@dataclass(frozen=True)
class Buses:
    """`index` is None if the file could not be read, so that no other file is blamed for naming a bus."""

    names: tuple[str, ...] = ()
    region: tuple[str, ...] = ()
    index: dict[str, int] | None = None

    def named_in(self, sheet: Sheet, column: str) -> Ints:
        return sheet.references(column, self.index, "buses.csv")


def read_buses(files: CaseFiles, faults: Faults) -> Buses:
    sheet = files.open("buses.csv", faults, ("bus", "region"))
    if sheet is None or "bus" not in sheet:
        return Buses()
    if len(sheet) > MOST_BUSES:
        faults.add(sheet.file, f"{len(sheet):,} buses are more than the limit of {MOST_BUSES:,}")
        faults.stop_if_any()
    if not len(sheet):
        faults.add(sheet.file, "there are no buses")
        return Buses()
    names, region = sheet.unique_names("bus"), sheet.names("region")
    check_regions(sheet, region)
    return Buses(names, region, {name: row for row, name in enumerate(names)})


def read_lines(files: CaseFiles, buses: Buses, version: int, faults: Faults) -> Lines | None:
    sheet = files.open("lines.csv", faults, LINE_COLUMNS, ADDED_LINE_COLUMNS)
    if sheet is None:
        return None
    names = sheet.unique_names("line")
    start, end = buses.named_in(sheet, "from_bus"), buses.named_in(sheet, "to_bus")
    reactance, limit = _reactance(sheet, names), sheet.numbers("limit_mw", np.inf, signed=False)
    region = np.array([*buses.region, ""], dtype=object)  # an UNKNOWN bus finds the last
    placed = (region[start] != "") & (region[end] != "")
    tie = region[start] != region[end]
    sheet.refuse((start == end) & (start != UNKNOWN), "to_bus", lambda row: f"line {names[row]!r} ends where it starts")
    inner_link = placed & ~tie & sheet.blank("reactance") & ("reactance" in sheet)
    if version == 1:
        cause = "lies inside a region and so needs a reactance; for a controllable link, say `format = 2` in case.toml"
        sheet.refuse(inner_link, "reactance", lambda row: f"line {names[row]!r} {cause}")
    elif "limit_mw" in sheet:
        cause = "has no reactance, which makes it a controllable link, and so it needs a limit"
        sheet.refuse(inner_link & np.isinf(limit), "limit_mw", lambda row: f"line {names[row]!r} {cause}")
    if "limit_mw" in sheet:
        sheet.refuse(placed & tie & np.isinf(limit), "limit_mw", lambda row: f"tie {names[row]!r} needs a limit")
    sheet.warn(limit == 0, "limit_mw", lambda row: f"line {names[row]!r} can carry nothing; blank means unlimited")
    minimum, shift = _minimum_and_shift(sheet, names, limit)
    return Lines(names, start, end, reactance, limit, minimum, shift, emergency_mw=_emergency(sheet, names, limit))


def read_ties(files: CaseFiles, buses: Buses, lines: Lines | None, flows: Flows, faults: Faults) -> Ties | None:
    sheet = files.open("ties.csv", faults, TIE_COLUMNS, ("reactance", *ADDED_LINE_COLUMNS))
    if sheet is None:
        return None
    names, neighbour = sheet.unique_names("line"), sheet.names("neighbour")
    own, inner = set(buses.region), set(lines.name if lines else ())
    directions = [fold(cell) for cell in sheet.cells("direction")]
    for row, name in enumerate(names):
        if name and name in inner:
            sheet.fault(row, "line", f"{name!r} is also in lines.csv")
        if neighbour[row] and neighbour[row] in own:
            sheet.fault(row, "neighbour", f"{neighbour[row]!r} is this region itself")
        if "direction" in sheet and directions[row] not in DIRECTIONS:
            sheet.fault(row, "direction", "write `in` if a positive flow enters this region, or `out` if it leaves")
    if flows == "physical" and names and "reactance" not in sheet:
        cause = "the column is missing, and physical flows need it; leave a cell blank only for a controllable link"
        sheet.fault(None, "reactance", cause)
    limit = sheet.numbers("limit_mw", signed=False)
    minimum, shift = _minimum_and_shift(sheet, names, limit)
    return Ties(
        name=names,
        bus=buses.named_in(sheet, "bus"),
        neighbour=neighbour,
        sign=np.array([DIRECTIONS.get(direction, np.nan) for direction in directions]),
        reactance=_reactance(sheet, names),
        limit_mw=limit,
        min_mw=minimum,
        shift_mw=shift,
        emergency_mw=_emergency(sheet, names, limit),
    )


def _minimum_and_shift(sheet: Sheet, names: tuple[str, ...], limit: Floats) -> tuple[Floats, Floats]:
    minimum, shift = sheet.numbers("min_mw", -np.inf), sheet.numbers("shift_mw", 0.0)
    link = sheet.blank("reactance")
    sheet.refuse(
        ~link & (minimum > -limit),
        "min_mw",
        lambda row: f"line {names[row]!r} has a reactance, and only a controllable link can have a lowest flow",
    )
    sheet.refuse(
        link & (minimum > limit),
        "min_mw",
        lambda row: f"the lowest flow of {names[row]!r}, {minimum[row]:g}, is above limit_mw, {limit[row]:g}",
    )
    sheet.warn(
        np.isfinite(minimum) & (minimum < -limit),
        "min_mw",
        lambda row: f"this has no effect on {names[row]!r}, whose limit_mw of {limit[row]:g} holds in both directions",
    )
    sheet.refuse(
        link & (np.abs(shift) > 0), "shift_mw", lambda row: f"line {names[row]!r} needs a reactance to shift its phase"
    )
    return np.where(minimum > -limit, minimum, -np.inf), shift


def _emergency(sheet: Sheet, names: tuple[str, ...], limit: Floats) -> Floats:
    emergency, link = sheet.numbers("emergency_mw", np.nan, signed=False), sheet.blank("reactance")
    sheet.warn(
        link & ~np.isnan(emergency),
        "emergency_mw",
        lambda row: f"this has no effect on {names[row]!r}: a controllable link keeps its flow after a contingency",
    )
    sheet.warn(
        ~link & (emergency < limit) & (np.isfinite(limit) | (emergency == 0)),
        "emergency_mw",
        lambda row: (
            f"the emergency limit of {names[row]!r}, {emergency[row]:g}, is below its normal one"
            + (f", {limit[row]:g}" if emergency[row] else "; a blank cell takes it from limit_mw")
        ),
    )
    return emergency


def _reactance(sheet: Sheet, names: tuple[str, ...]) -> Floats:
    reactance = sheet.numbers("reactance", np.nan)
    cause = "has zero reactance; give it a small one, or merge its two buses"
    sheet.refuse(np.abs(reactance) < SMALLEST_REACTANCE, "reactance", lambda row: f"line {names[row]!r} {cause}")
    return reactance


def check_regions(sheet: Sheet, region: tuple[str, ...]) -> None:
    first_rows = {name: row for row, name in reversed(list(enumerate(region))) if name}
    if len(first_rows) > MOST_REGIONS:
        sheet.fault(None, "region", f"{len(first_rows):,} regions are more than the limit of {MOST_REGIONS}")
    spelt: dict[str, str] = {}
    for name in sorted(first_rows, key=first_rows.__getitem__):
        if (twin := spelt.setdefault(fold(name), name)) != name:
            cause = f"{name!r} and {twin!r} differ only in letter case or form, and could share a result folder"
            sheet.fault(first_rows[name], "region", cause)
        if not name_fault(name) and len(os.fsencode(folder_name(name))) > LONGEST_FOLDER_BYTES:
            sheet.fault(first_rows[name], "region", "the name is too long for a folder")
    for name, meant in mistyped_regions(region) if len(first_rows) <= MOST_REGIONS else ():
        cause = f"{name!r} makes a region of its own, apart from {meant!r}; is it mistyped?"
        sheet.faults.warn(sheet.place(first_rows[name], "region"), cause)
