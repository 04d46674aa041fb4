"""Tables for people, as the sheets of a workbook or as CSV files. Text stays text in both."""

import csv
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from pqray._case.names import printable, to_cell
from pqray._case.sources.workbook import is_workbook_name
from pqray._case.text.cells import number_text
from pqray._case.writing.staging import staged, staged_file
from pqray._errors import InputError

Value: TypeAlias = str | float | bool | None
Rows: TypeAlias = Sequence[Sequence[Value]]  # The first is the header.

MOST_SHEET_COLUMNS = 16_384
_WIDTHS = (10, 60)  # Of a column, in characters.
_ROWS_MEASURED = 200
# What XML cannot hold, and text that a spreadsheet would take for the escape of such a character.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def wants_workbook(out: Path) -> bool:
    if out.suffix.lower() in (".xls", ".xlsm", ".ods", ".csv") and not os.path.isdir(out):  # noqa: PTH112 (never raises)
        raise InputError(printable(f"cannot write {out}: name a folder, or a workbook that ends in .xlsx"))
    return is_workbook_name(out)


def save_folder(out: Path, tables: Mapping[str, Rows], texts: Mapping[str, str], encoding: str = "utf-8") -> Path:
    """A CSV file for each table, and a file for each text."""
    with staged(out) as stage:
        for name, rows in tables.items():
            _write_csv(stage.path / f"{name}.csv", rows, encoding)
        for name, text in texts.items():
            (stage.path / name).write_text(text, encoding="utf-8")
    return stage.final


def save_table(out: Path, rows: Rows) -> Path:
    """One CSV file, with the mark without which Excel garbles accents."""
    with staged_file(out) as stage:
        _write_csv(stage.path, rows, "utf-8-sig")
    return stage.final


def save_workbook(out: Path, tables: Mapping[str, Rows]) -> Path:
    from openpyxl import Workbook  # It is slow to import.
    from openpyxl.utils import get_column_letter

    for name, rows in tables.items():
        if len(rows[0]) > MOST_SHEET_COLUMNS:
            cause = f"{name} has more columns than the {MOST_SHEET_COLUMNS:,} of a sheet"
            raise InputError(printable(f"cannot write {out}: {cause}; name a folder instead"))
    with staged_file(out) as stage:
        book = Workbook(write_only=True)
        book.calculation.fullCalcOnLoad = False  # Or a formula that somebody adds could pass for not worked out.
        for name, rows in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "B2"
            for number, column in enumerate(zip(*rows[:_ROWS_MEASURED], strict=True), 1):
                longest = max((len(value) for value in column if isinstance(value, str)), default=0)
                sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, _WIDTHS[0]), _WIDTHS[1]) + 3
            for number, row in enumerate(rows):
                sheet.append(list(_cells(sheet, row, bold=number == 0)))
        book.save(stage.path)
    return stage.final


def _write_csv(path: Path, rows: Rows, encoding: str) -> None:
    with path.open("x", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_text, row) for row in rows)


def _cells(sheet: Any, row: Sequence[Value], *, bold: bool) -> Iterator[Any]:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    for value in row:
        if isinstance(value, str) and value:
            cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
            cell.data_type, cell.number_format = "s", "@"  # Neither now nor after an edit is it a formula or a date.
            if bold:
                cell.font = Font(name=cell.font.name, size=cell.font.size, bold=True)
            yield cell
        elif isinstance(value, float) and math.isfinite(value):
            cell = WriteOnlyCell(sheet, number_text(value))  # Left to itself, the library drops the 17th digit.
            cell.data_type = "n"
            yield cell
        else:
            yield value if isinstance(value, int) else None


def _text(value: Value) -> str:
    if isinstance(value, str):
        return to_cell(value)
    if isinstance(value, bool):
        return str(value).upper()
    return "" if value is None or not math.isfinite(value) else number_text(value)
