"""A case in an .xlsx workbook: a sheet for each table, and a sheet `settings` for what `case.toml` would hold."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from pqray._case.faults import Faults
from pqray._case.names import fold, printable
from pqray._case.settings import FORMAT, SETTINGS_FILE, nested_settings
from pqray._case.sources.files import CaseFiles
from pqray._case.text.cells import Unusable
from pqray._case.text.numerals import Notation
from pqray._case.text.records import Records, column_key, records_of_rows
from pqray._errors import InputError

SETTINGS_SHEET = "settings"
SETTINGS_COLUMNS = ("setting", "value")


def is_workbook_name(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


class WorkbookFiles(CaseFiles):
    noun = "sheet"

    def __init__(self, path: Path) -> None:
        from pqray._case.text.xlsx import OpenWorkbook  # Its library is slow to import.

        super().__init__()
        try:
            self._book = OpenWorkbook(path)
        except InputError as error:
            raise InputError(printable(f"{path}: {error}")) from None

    def holds(self, file: str) -> bool:
        return bool(self._titles(file))

    def entries(self) -> list[str]:
        return self._book.titles

    def records(self, file: str, columns: Collection[str], faults: Faults) -> Records:
        titles = self._titles(file)
        if not titles:
            raise InputError("there is no such sheet")
        if len(titles) > 1:
            raise InputError(f"{titles[0]!r} and {titles[1]!r} could both be this sheet; rename one")
        if self._book.is_hidden(titles[0]):
            faults.warn(file, "this sheet is hidden, but is read like any other; to leave it out, rename it")
        return records_of_rows(self._book.rows(titles[0]), columns)

    def settings(self, faults: Faults) -> dict[str, Any]:
        """No release before format 2 opens a workbook, so it need not state its format."""
        sheet = self.open(SETTINGS_FILE, faults, SETTINGS_COLUMNS)
        values: dict[str, Any] = {"format": FORMAT}
        if sheet is not None:
            seen: set[str] = set()
            for row, (name, cell) in enumerate(zip(sheet.names("setting"), sheet.cells("value"), strict=True)):
                key = column_key(name)
                if isinstance(cell, Unusable):
                    sheet.fault(row, "value", cell.cause)
                elif key in seen and key:
                    sheet.fault(row, "setting", f"{name!r} is repeated")
                elif key and cell and not key.startswith("#"):
                    values[key] = _setting(cell)
                    faults.places[f"{SETTINGS_FILE}, setting {key}"] = f"{sheet.place(row, 'value')} ({key})"
                    seen.add(key)
        return nested_settings(values)

    def _titles(self, file: str) -> list[str]:
        """A spreadsheet that opens a CSV file may name the sheet after it."""
        names = (file, SETTINGS_SHEET if file == SETTINGS_FILE else file.removesuffix(".csv"))
        return [title for title in self._book.titles if fold(title).strip() in names]


def _setting(cell: str) -> str | float:
    with suppress(ValueError):
        number = Notation.of([cell], "").read(cell)
        return int(number) if number.is_integer() else number
    word = fold(cell).strip('"')
    return {"true": True, "false": False}.get(word, word)
