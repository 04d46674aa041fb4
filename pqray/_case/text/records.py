"""From a CSV file or a sheet to its header and rows, whatever its delimiter and whatever title stands above."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice

from pqray._case.limits import MOST_CELLS, MOST_ROWS
from pqray._case.names import fold
from pqray._case.text.cells import INVISIBLE
from pqray._errors import InputError

_DELIMITERS = ",;\t|"
_LINES_SEARCHED = 50
_CHARACTERS_SEARCHED = 2**21


@dataclass(frozen=True)
class Records:
    """Trimmed cells, with empty rows left out. Rows are numbered as an editor shows them, and may be of any length."""

    delimiter: str
    header: list[str]
    header_number: int | None
    rows: list[list[str]]
    row_numbers: list[int]


def column_key(heading: str) -> str:
    """`Max MW` is `max_mw`."""
    return re.sub(r"[\s_-]+", "_", fold(heading))


def split_records(text: str, columns: Collection[str]) -> Records:
    """The header is the line near the top that names most of `columns`, and the widest of those."""
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"the file has more than the limit of {MOST_ROWS:,} rows")
    skipped, delimiter = _find_header(text, {column_key(column) for column in columns})
    if text.count(delimiter) > MOST_CELLS:
        raise InputError(f"the file has more than the limit of {MOST_CELLS:,} cells")
    if any(chr(mark) in text for mark in INVISIBLE):
        text = text.translate(INVISIBLE)
    reader = csv.reader(islice(io.StringIO(text), skipped, None), delimiter=delimiter, skipinitialspace=True)
    rows, numbers, number = [], [], skipped + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows.append(cells)
                numbers.append(number)
            number = skipped + reader.line_num + 1
    except csv.Error:
        raise InputError(f"row {number} has a cell that never ends; is a quotation mark left open?") from None
    if not rows:
        raise InputError("the file is empty; it needs at least its header")
    return Records(delimiter, rows[0], numbers[0], rows[1:], numbers[1:])


def records_of_rows(rows: Mapping[int, list[str]], columns: Collection[str]) -> Records:
    """From a sheet's rows, by their numbers. Its header is found as that of a CSV file is."""
    if not rows:
        raise InputError("the sheet is empty; it needs at least its header")
    keys = {column_key(column) for column in columns}
    top = max(
        islice(rows, _LINES_SEARCHED),
        key=lambda number: (len(keys.intersection(map(column_key, rows[number]))), sum(map(bool, rows[number]))),
    )
    below = [number for number in rows if number > top]
    return Records("", rows[top], top, [rows[number] for number in below], below)


def _find_header(text: str, keys: set[str]) -> tuple[int, str]:
    """How many lines stand above the header, and its delimiter."""
    best, found = (0, 0), (0, ",")
    lines = ((index, line) for index, line in enumerate(io.StringIO(text[:_CHARACTERS_SEARCHED])) if line.strip())
    for index, line in islice(lines, _LINES_SEARCHED):
        for delimiter in _DELIMITERS:
            cells = [cell for part in line.split(delimiter) if (cell := part.strip().strip('"').strip())]
            rank = (len(keys.intersection(map(column_key, cells))), len(cells))
            if rank > best:
                best, found = rank, (index, delimiter)
        if best[0] == len(keys) and best[1] > 1:
            break
    return found
