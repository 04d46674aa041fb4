"""A case's tables as Python code gives them: from pandas, Arrow, or plain dictionaries and lists."""

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
import pyarrow as pa

from pqray._case.faults import Faults
from pqray._case.limits import MOST_CELLS, MOST_ROWS
from pqray._case.settings import NEWEST_FORMAT, nested_settings
from pqray._case.sources.files import CaseFiles
from pqray._case.text.cells import as_cell
from pqray._case.text.records import Records
from pqray._errors import InputError

_Columns = list[tuple[object, Any]]


class GivenFiles(CaseFiles):
    """Rows count from 0, as Python does."""

    noun = "table"

    def __init__(self, settings: Mapping[str, object], tables: Mapping[str, object]) -> None:
        super().__init__()
        self._settings = settings
        self._tables = {f"{name}.csv": table for name, table in tables.items()}

    def holds(self, file: str) -> bool:
        return file in self._tables

    def entries(self) -> list[str]:
        return []

    def reword(self, message: str) -> str:
        return super().reword(message.replace("case.toml, setting", "setting"))

    def settings(self, faults: Faults) -> dict[str, Any]:
        given = {key: _plain(value) for key, value in self._settings.items()}
        return nested_settings({"format": NEWEST_FORMAT} | given)

    def records(self, file: str, columns: Collection[str], faults: Faults) -> Records:
        if file not in self._tables:
            raise InputError("this table is missing")
        given = _columns(self._tables[file]) or [(column, []) for column in columns]
        lengths = {len(values): heading for heading, values in given}
        if len(lengths) > 1:
            (one, first), (other, second), *_ = lengths.items()
            raise InputError(f"column {first!r} has {one} values, but column {second!r} has {other}")
        if max(lengths) > MOST_ROWS or max(lengths) * len(given) > MOST_CELLS:
            raise InputError(f"the table has more than the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
        cells = zip(*(map(_cell, _listed(values)) for _, values in given), strict=True)
        rows = {number: list(row) for number, row in enumerate(cells) if any(row)}
        return Records("", [_cell(heading) for heading, _ in given], None, list(rows.values()), list(rows))


def _columns(table: Any) -> _Columns:
    if hasattr(table, "iloc") and hasattr(table, "columns"):  # From pandas, where an index with a name is data.
        named = [name for name in table.index.names if name is not None and name not in table.columns]
        return [*((name, table.index.get_level_values(name)) for name in named), *table.items()]
    if isinstance(table, Mapping):
        for heading, values in table.items():
            if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Collection | pa.ChunkedArray):
                raise InputError(f"column {heading!r} must be a list of values, not a {type(values).__name__}")
        return list(table.items())
    if isinstance(table, Sequence) and not isinstance(table, str) and all(isinstance(row, Mapping) for row in table):
        headings = dict.fromkeys(heading for row in table for heading in row)
        return [(heading, [row.get(heading) for row in table]) for heading in headings]
    if hasattr(table, "__arrow_c_stream__") and hasattr(table, "schema"):
        arrow = table if isinstance(table, pa.Table) else pa.table(table)
        return list(zip(arrow.column_names, arrow.columns, strict=True))
    kinds = "a data frame, an Arrow table, a dictionary of columns or a list of rows that are dictionaries"
    raise InputError(f"it must be {kinds}, not a {type(table).__name__}")


def _listed(values: Any) -> Iterable[object]:
    listed: Iterable[object] = values.to_pylist() if isinstance(values, pa.Array | pa.ChunkedArray) else values
    return listed


def _cell(value: object) -> str:
    return "" if type(value).__name__ in ("NAType", "NaTType") else as_cell(_plain(value))  # The blanks of pandas.


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.number | np.bool_) else value
