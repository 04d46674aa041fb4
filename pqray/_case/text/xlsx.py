"""From an .xlsx file to rows of cells: the one place that bounds and opens users' workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import openpyxl
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHEET_MAIN_NS

from pqray._case.limits import MOST_BYTES, MOST_CELLS, MOST_PACKING, MOST_ROWS, MOST_STYLE_BYTES
from pqray._case.text.cells import Numeral, Unusable, as_cell
from pqray._case.text.decoding import read_bytes
from pqray._errors import InputError

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_STREAMED_PART = re.compile(r"worksheets/[^/]*$|sharedStrings|calcChain", re.IGNORECASE)
_SMALL_PART_BYTES = 2**20
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")
_FORMULA, _VALUE = (f"{{{SHEET_MAIN_NS}}}{tag}" for tag in "fv")
_NO_VALUE = "this formula has no saved value; open the workbook in a spreadsheet, recalculate it and save it"
_OTHER_LIBRARY = "pqray cannot read any workbook with openpyxl {} ({!r}); install openpyxl 3.1.5, or use CSV files"
_TOO_MANY_CELLS = f"the sheet has more than the limit of {MOST_CELLS:,} cells"


class OpenWorkbook:
    """Errors name neither the file nor the sheet."""

    def __init__(self, path: Path) -> None:
        data = read_bytes(path, MOST_BYTES)
        if data.startswith(_OLD_OR_LOCKED):
            raise InputError("this workbook has a password, or is in the old .xls format; save it as a plain .xlsx")
        with _reading("this is not an .xlsx workbook, or it is damaged"):
            self._reader = _Reader(data)
        self.titles: list[str] = [sheet.title for sheet in self._reader.book.worksheets]

    def is_hidden(self, title: str) -> bool:
        return bool(self._reader.book[title].sheet_state != "visible")

    def rows(self, title: str) -> dict[int, list[str]]:
        """By their numbers, and without the empty ones."""
        with _reading("the sheet is damaged"):
            return self._reader.rows(title)


class _Reader:
    """All that uses the library's private names.

    Its public ways to read either drop formulas and merged cells, or fill in every empty cell of a sheet's range.
    """

    def __init__(self, data: bytes) -> None:
        unpacked, self._uncalculated = _unpack(data)
        self.book = cast(Any, openpyxl.load_workbook(unpacked, read_only=True, data_only=True, keep_links=False))
        self._digits = [self._padded_digits(style.numFmtId) for style in self.book._cell_styles]

    def rows(self, title: str) -> dict[int, list[str]]:
        from openpyxl.worksheet._reader import WorkSheetParser

        class Parser(WorkSheetParser):
            def parse_cell(self, element: Any) -> dict[str, Any]:
                cell: dict[str, Any] = super().parse_cell(element)
                if cell["value"] and element.get("t") == "inlineStr":
                    cell["value"] = unescape(cell["value"])
                if element.find(_FORMULA) is not None:
                    cell["formula"] = True
                    # The library makes no value of text that is saved and empty, just as of text that is not saved.
                    if element.get("t") == "str" and element.findtext(_VALUE) == "":
                        cell["value"] = ""
                return cell

        book, sheet, rows = self.book, self.book[title], _Rows()
        with sheet._get_source() as source:
            parser = Parser(source, sheet._shared_strings, True, book.epoch, book._date_formats)
            for number, cells in parser.parse():
                for cell in cells:
                    rows.put(number, cell["column"], self._cell(cell))
            for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
                rows.spread(*merged.bounds)
        return dict(sorted(rows.cells.items()))

    def _cell(self, cell: dict[str, Any]) -> str:
        value, kind = cell["value"], cell["data_type"]
        # Programs that write formulas without working them out leave no value, or a 0 and a request to recalculate.
        if "formula" in cell and (value is None or (value in (0, "0") and self._uncalculated)):
            return Unusable.because("a formula", _NO_VALUE)
        if kind == "e":
            return Unusable.because(str(value), f"the cell holds the error {value}")
        if type(value) is int and (digits := self._digits[cell["style_id"] or 0]):
            return Numeral(f"{value:0{digits}d}")
        return as_cell(value)

    def _padded_digits(self, format_id: int) -> int:
        """A format such as 000 shows 7 as 007, and that is the name that the user sees."""
        own = format_id - BUILTIN_FORMATS_MAX_SIZE
        pattern = self.book._number_formats[own] if own >= 0 else BUILTIN_FORMATS.get(format_id, "")
        return len(pattern) if re.fullmatch("0{2,20}", pattern) else 0


class _Rows:
    """Counts as it grows, since a small file can place a cell anywhere, or use one long text everywhere."""

    def __init__(self) -> None:
        self.cells: dict[int, list[str]] = {}
        self._count = self._characters = 0

    def put(self, number: int, column: int, cell: str) -> None:
        if not cell:
            return
        row = self.cells.setdefault(number, [])
        self._count += max(column - len(row), 1)
        self._characters += len(cell)
        if self._count > MOST_CELLS:
            raise InputError(_TOO_MANY_CELLS)
        if len(self.cells) > MOST_ROWS:
            raise InputError(f"the sheet has more than the limit of {MOST_ROWS:,} rows")
        if self._characters > MOST_BYTES:
            raise InputError(f"the sheet has more text than the limit of {MOST_BYTES >> 20} MiB")
        row.extend([""] * (column - len(row)))
        row[column - 1] = cell

    def spread(self, left: int, top: int, right: int, bottom: int) -> None:
        """A cell merged downwards holds for each row. Across columns, it could be each one's value or their sum."""
        row = self.cells.get(top, [])
        if len(row) < left or not (first := row[left - 1]):
            return
        if (right - left + 1) * (bottom - top + 1) > MOST_CELLS:
            raise InputError(_TOO_MANY_CELLS)
        beside = Unusable.because("a merged cell", "the cell is merged with the one to its left; unmerge them")
        for number in range(top, bottom + 1):
            for column in range(left, right + 1):
                self.put(number, column, first if column == left else beside)


def _unpack(data: bytes) -> tuple[io.BytesIO, bool]:
    """A copy whose sizes are true and bounded, and whether it asks for its formulas to be worked out."""
    unpacked, uncalculated = io.BytesIO(), False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(unpacked, "w") as copy:
        parts = [part for part in archive.infolist() if part.filename.lower().endswith((".xml", ".rels"))]
        _check_sizes(parts)
        for part in parts:
            with archive.open(part) as packed:
                content = packed.read(part.file_size)  # With no size given, it would unpack whatever is there.
            copy.writestr(part.filename, content)
            uncalculated |= part.filename.endswith("workbook.xml") and bool(_NEVER_CALCULATED.search(content))
    return unpacked, uncalculated


def _check_sizes(parts: list[zipfile.ZipInfo]) -> None:
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError("this archive is not packed as a workbook is")
    if sum(part.file_size for part in parts) > MOST_BYTES:
        raise InputError(f"the workbook unpacks to more than the limit of {MOST_BYTES >> 20} MiB")
    if any(part.file_size > max(MOST_PACKING * part.compress_size, _SMALL_PART_BYTES) for part in parts):
        raise InputError(f"a part of the workbook unpacks to more than the limit of {MOST_PACKING} times its size")
    if sum(part.file_size for part in parts if not _STREAMED_PART.search(part.filename)) > MOST_STYLE_BYTES:
        raise InputError(f"the workbook's styles and charts are larger than the limit of {MOST_STYLE_BYTES >> 20} MiB")


@contextmanager
def _reading(failure: str) -> Iterator[None]:
    """The library warns of whatever it would not save again, and has no error of its own for a damaged file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        except Exception:
            raise InputError(_fault_of_library() or failure) from None


def _fault_of_library() -> str | None:
    """A file is blamed only if a sound one can be read."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("sound")
    sheet.append([7, "text", "=1"])
    sheet["A1"].number_format = "000"
    sheet.merge_cells("A1:A2")
    book.save(saved)
    try:
        _Reader(saved.getvalue()).rows("sound")
    except Exception as error:
        return _OTHER_LIBRARY.format(openpyxl.__version__, error)
    return None
