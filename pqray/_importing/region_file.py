"""The user's own table of `bus` and `region`, in a CSV file or a workbook."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from pqray._case.faults import Faults
from pqray._case.names import fold
from pqray._case.reading.network import check_regions
from pqray._case.sources.workbook import is_workbook_name
from pqray._case.text.records import Records, column_key, records_of_rows
from pqray._case.text.sheet import Sheet, checked_sheet, open_sheet
from pqray._errors import InputError
from pqray._importing.notes import Notes

_COLUMNS = ("bus", "region")
_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:[.,]0{1,2})?")
_MOST_NAMED = 10


def read_region_file(path: Path, buses: Sequence[str], notes: Notes) -> tuple[str, ...]:
    """The region of each of `buses`. The table may have other columns, and rows for buses that the import left out."""
    faults = Faults("the region file")
    sheet = _open(path, faults)
    if sheet is None or not all(column in sheet for column in _COLUMNS):
        raise faults.error()
    known, alike = {name.strip(): name for name in (*buses, *notes.lost_buses)}, dict[str, list[str]]()
    for name in known.values():
        alike.setdefault(_plain(name), []).append(name)
    regions, found = sheet.names("region"), dict[str, str]()
    for row, (name, region) in enumerate(zip(sheet.names("bus"), regions, strict=True)):
        meant = [known[name]] if name in known else alike.get(_plain(name), [])
        if len(meant) > 1:
            sheet.fault(row, "bus", f"{name!r} could be {meant[0]!r} or {meant[1]!r}; spell it as the source does")
        elif name and not meant:
            sheet.fault(row, "bus", f"the source has no bus {name!r}{faults.suggestion(name, known)}")
        elif name and found.setdefault(meant[0], region) != region:
            sheet.fault(row, "region", f"bus {name!r} is in {found[meant[0]]!r} already, by an earlier row")
    if missing := [repr(bus) for bus in buses if bus not in found]:
        more = f" and {len(missing) - _MOST_NAMED:,} more" if len(missing) > _MOST_NAMED else ""
        faults.add(
            path.name, f"every bus needs a region, but there is no row for {', '.join(missing[:_MOST_NAMED])}{more}"
        )
    check_regions(sheet, regions)
    faults.stop_if_any()
    notes.assumed(f"the regions of {path.name}, in place of any areas")
    return tuple(found[bus] for bus in buses)


def _plain(name: str) -> str:
    """What is left of a name in any letter case, and after a spreadsheet has made 7 or 7.0 of 007."""
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(name.strip())) else fold(name.strip())


def _open(path: Path, faults: Faults) -> Sheet | None:
    if not is_workbook_name(path):
        return open_sheet(path, faults, _COLUMNS, open_ended=True)
    return checked_sheet(path.name, lambda columns: _only_sheet(path, columns), faults, _COLUMNS, (), open_ended=True)


def _only_sheet(path: Path, columns: Collection[str]) -> Records:
    """The one that has the columns. In a workbook of one sheet, it is that sheet's fault if it lacks them."""
    from pqray._case.text.xlsx import OpenWorkbook  # Its library is slow to import.

    book = OpenWorkbook(path)
    sheets = {title: records_of_rows(rows, columns) for title in book.titles if (rows := book.rows(title))}
    fitting = [
        title for title, each in sheets.items() if len(sheets) == 1 or {*columns} <= {*map(column_key, each.header)}
    ]
    if not fitting:
        raise InputError("no sheet has the columns bus and region")
    if len(fitting) > 1:
        raise InputError(f"the sheets {fitting[0]!r} and {fitting[1]!r} both have the columns bus and region; keep one")
    return sheets[fitting[0]]
