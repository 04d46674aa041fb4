"""A table as columns of names and numbers. A bad cell is recorded and reading goes on, so all faults get listed."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.faults import Faults
from pqray._case.limits import MOST_CELLS
from pqray._case.names import from_cell, name_fault
from pqray._case.text.cells import fault_of
from pqray._case.text.decoding import find, read_text
from pqray._case.text.numerals import Notation
from pqray._case.text.records import Records, column_key, split_records
from pqray._errors import InputError

UNKNOWN = -1
REMARK_HINT = "; start a remark with #"
_ERRORS = ("#REF!", "#N/A", "#NAME?", "#VALUE!")  # As a spreadsheet saves them in a CSV file.
_NAME_COLUMNS = frozenset({"bus", "region", "line", "from_bus", "to_bus", "unit", "neighbour", "contingency"})


class Sheet:
    """The expected columns go by their keys. `others` has the rest, as (heading, cells)."""

    def __init__(self, file: str, records: Records, columns: Collection[str], faults: Faults) -> None:
        self.file = file
        self.faults = faults
        self.others: list[tuple[str, Sequence[str]]] = []
        self._records = records
        self._columns: dict[str, Sequence[str]] = {}
        self._in_order: list[tuple[str, Sequence[str]]] = []
        self._parsed: set[int] = set()  # The columns of numbers, by identity, since two may share a heading.
        expected = {column_key(column): column for column in columns}
        for position, (heading, *cells) in enumerate(zip_longest(records.header, *records.rows, fillvalue="")):
            key = expected.get(column_key(heading))
            if cause := fault_of(heading):
                self.fault(None, str(position + 1), cause)
            elif key is not None and key not in self._columns:
                self._columns[key] = cells
                self._in_order.append((key, cells))
            elif heading:
                self.others.append((from_cell(heading), cells))
                self._in_order.append(self.others[-1])
                if heading in _ERRORS:
                    faults.warn(self.place(None, heading), "this heading is a spreadsheet's error, and marks a remark")
            elif any(cells):
                row = next(row for row, cell in enumerate(cells) if cell)
                self.fault(row, str(position + 1), f"{cells[row][:40]!r} stands in a column that has no heading")

    def __len__(self) -> int:
        return len(self._records.rows)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def place(self, row: int | None, column: str) -> str:
        """Row None is the header."""
        number = self._records.header_number if row is None else self._records.row_numbers[row]
        return f"{self.file}, {'' if number is None else f'row {number}, '}column {column[:60]}"

    def fault(self, row: int | None, column: str, cause: str) -> None:
        self.faults.add(self.place(row, column), cause)

    def refuse(self, wrong: Bools, column: str, cause: Callable[[int], str]) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.fault(row, column, cause(row))

    def warn(self, odd: Bools, column: str, cause: Callable[[int], str]) -> None:
        for row in np.flatnonzero(odd).tolist():
            self.faults.warn(self.place(row, column), cause(row))

    def cells(self, column: str) -> Sequence[str]:
        return self._columns[column] if column in self else [""] * len(self)

    def blank(self, column: str) -> Bools:
        return np.array([not cell for cell in self.cells(column)], dtype=np.bool_)

    def names(self, column: str) -> tuple[str, ...]:
        cells = self.cells(column)
        names = tuple("" if fault_of(cell) else str(from_cell(cell)) for cell in cells)
        for row, name in enumerate(names):
            if column in self and (cause := fault_of(cells[row]) or name_fault(name)):
                self.fault(row, column, cause)
        return names

    def unique_names(self, column: str) -> tuple[str, ...]:
        names = self.names(column)
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            if name and first.setdefault(name, row) != row:
                self.fault(row, column, f"{name!r} is repeated from row {self._records.row_numbers[first[name]]}")
        return names

    def references(self, column: str, known: Mapping[str, int] | None, home: str) -> Ints:
        """Where each name stands in the file `home`, or UNKNOWN. `known` is None if that file could not be read."""
        names = self.names(column)
        if known is None:
            return np.full(len(self), UNKNOWN)
        for row, name in enumerate(names):
            if name not in known and not name_fault(name):
                self.fault(row, column, f"{name!r} is not in {home}{self.faults.suggestion(name, known)}")
        return np.array([known.get(name, UNKNOWN) for name in names], dtype=np.int64)

    def numbers(self, column: str, blank: float | None = None, *, signed: bool = True) -> Floats:
        """`blank` is the value of an empty cell, if one is allowed. A faulty cell gives NaN, which fails no check."""
        if column not in self:
            return np.full(len(self), np.nan if blank is None else blank)
        return self.parse(column, self._columns[column], blank, signed=signed)

    def parse(self, heading: str, cells: Sequence[str], blank: float | None = None, *, signed: bool = True) -> Floats:
        self._parsed.add(id(cells))
        values = self._notation.read_all(cells)
        if values is None:
            values = np.array([self._number(row, heading, cell, blank) for row, cell in enumerate(cells)])
        if not signed:
            self.refuse(values < 0, heading, lambda row: f"{cells[row]} is negative")
            values[values < 0] = np.nan
        return values

    def as_read(self) -> Iterator[tuple[str, Sequence[str | float | None], bool]]:
        """Once it has been read without a fault: each column's heading, its values, and whether they are numbers."""
        for heading, cells in self._in_order:
            if id(cells) not in self._parsed:
                yield str(heading), [str(from_cell(cell)) or None for cell in cells], False
            elif (values := self._notation.read_all(cells)) is not None:
                yield str(heading), values.tolist(), True
            else:
                yield str(heading), [self._notation.read(cell) if cell else None for cell in cells], True

    def _number(self, row: int, heading: str, cell: str, blank: float | None) -> float:
        if cause := fault_of(cell):
            self.fault(row, heading, cause)
            return np.nan
        if not cell and blank is not None:
            return blank
        try:
            if not cell:
                raise ValueError("the number is missing")
            return self._notation.read(cell)
        except ValueError as error:
            advice = (
                "; leave the cell blank for no limit" if blank == np.inf and not any(map(str.isdigit, cell)) else ""
            )
            self.fault(row, heading, f"{error}{advice}")
            return np.nan

    @cached_property
    def _notation(self) -> Notation:
        columns = [cells for key, cells in self._columns.items() if key not in _NAME_COLUMNS]
        columns += [cells for heading, cells in self.others if not is_remark(heading)]
        marked = (cell for cells in columns for cell in cells if "." in cell or "," in cell)
        return Notation.of(marked, self._records.delimiter)


def is_remark(heading: str) -> bool:
    return heading.startswith("#")


def open_sheet(
    path: Path, faults: Faults, required: Sequence[str], optional: Sequence[str] = (), *, open_ended: bool = False
) -> Sheet | None:
    """A CSV file by itself, as `checked_sheet` opens it."""

    def read(columns: Collection[str]) -> Records:
        return split_records(read_text(find(path.parent, path.name) or path), columns)

    return checked_sheet(path.name, read, faults, required, optional, open_ended=open_ended)


def checked_sheet(
    file: str,
    read: Callable[[Collection[str]], Records],
    faults: Faults,
    required: Sequence[str],
    optional: Sequence[str],
    *,
    open_ended: bool,
) -> Sheet | None:
    """None if the file cannot be read at all. Unless it is `open_ended`, a column that is not expected is a fault."""
    columns = [*required, *optional]
    try:
        records = read(columns)
        if max(map(len, [records.header, *records.rows])) * len(records.rows) > MOST_CELLS:
            raise InputError(f"the table has more than the limit of {MOST_CELLS:,} cells")
    except InputError as error:
        faults.add(file, str(error))
        return None
    sheet = Sheet(file, records, columns, faults)
    absent = [column for column in columns if column not in sheet]
    for heading, _ in sheet.others:
        if not open_ended and not is_remark(heading):
            unknown = f"there is no such column{faults.suggestion(heading, absent) or REMARK_HINT}"
            sheet.fault(None, heading, "the column is repeated" if column_key(heading) in sheet else unknown)
    for column in required:
        if column not in sheet:
            hint = faults.suggestion(column, [heading for heading, _ in sheet.others]) if open_ended else ""
            sheet.fault(None, column, f"the column is missing{hint.replace('did you mean', 'is it misspelt as')}")
    return sheet
