"""A case as tables in memory, for Python code to read, change and run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

import pyarrow as pa

from pqray._case.faults import Faults, suggestion
from pqray._case.formats import format_needed
from pqray._case.grid import join
from pqray._case.reading.read import read_files
from pqray._case.settings import FORMAT, SETTINGS_FILE, flat_settings, settings_text, settings_values
from pqray._case.sources.files import CASE_TABLES, CaseFiles, CaseTableName
from pqray._case.sources.given import GivenFiles
from pqray._case.sources.workbook import SETTINGS_COLUMNS, SETTINGS_SHEET
from pqray._case.text.sheet import Sheet
from pqray._case.writing.saving import Rows, save_folder, save_workbook, wants_workbook
from pqray._errors import InputError

NOTICE_FILE = "NREL-NOTICE.md"


class CaseTables:
    """A whole case, or one region's part if it has `ties`. It is checked when it is made, and never changes.

    Args:
        name: What results and messages call it.
        settings: Those of `case.toml`, nested as there or with keys such as "reserve.up".
        tables: By the names of their files: `buses`, `lines`, `demand`, `units`, `costs` and any others. Each is a data
            frame, an Arrow table, a dictionary of columns, or a list of rows that are dictionaries. None and NaN are
            blank cells.

    Raises:
        InputError: It lists every fault, by table, row (counted from 0) and column.
    """

    def __init__(self, *, name: str = "case", settings: Mapping[str, object] | None = None, **tables: object) -> None:
        self._read(name, _given(flat_settings(settings or {}), tables), Faults(name))

    @property
    def name(self) -> str:
        return self._name

    @property
    def settings(self) -> dict[str, str | float]:
        """A copy of every setting, with keys such as "minutes" and "reserve.up"."""
        return settings_values(self._regions[0].settings)

    @property
    def table_names(self) -> tuple[CaseTableName, ...]:
        return tuple(name for name in CASE_TABLES if name in self._tables)

    def table(self, name: CaseTableName) -> pa.Table:
        """Its rows and columns as they were given. Names are text, numbers are floats, and a blank is null."""
        if name not in self._tables:
            raise InputError(f"{self._name} has no table {name!r}; it has {', '.join(self.table_names)}")
        return self._tables[name]

    def replace(
        self, *, name: str | None = None, settings: Mapping[str, object] | None = None, **tables: object
    ) -> Self:
        """A copy with these settings changed and these tables replaced. A table given as None is left out."""
        name = self._name if name is None else name
        files = _given(self.settings | flat_settings(settings or {}), self._tables | tables)
        return self._of(name, files, Faults(name, told=self._warnings), self._notice)

    def write(self, out: str | Path) -> Path:
        """Write a new workbook if `out` ends in .xlsx, and else a new or empty folder. Returns where it is."""
        tables: dict[str, Rows] = {name: rows_of(self._tables[name]) for name in self.table_names}
        whole = self._regions[0] if "ties" in tables else join(self._regions)
        version = max(format_needed(whole), self._format_read)
        if wants_workbook(Path(out)):
            version = max(version, FORMAT)
            settings: Rows = [SETTINGS_COLUMNS, ("format", version), *settings_values(whole.settings, version).items()]
            notice = {"notice": [(line,) for line in self._notice.splitlines()]} if self._notice else {}
            return save_workbook(Path(out), {SETTINGS_SHEET: settings} | tables | notice)
        texts = {SETTINGS_FILE: settings_text(whole.settings, version)}
        return save_folder(Path(out), tables, texts | ({NOTICE_FILE: self._notice} if self._notice else {}))

    def __repr__(self) -> str:
        return f"<CaseTables {self._name!r}: {', '.join(self.table_names)}>"

    @classmethod
    def _of(cls, name: str, files: CaseFiles, faults: Faults, notice: str = "") -> Self:
        case = cls.__new__(cls)
        case._read(name, files, faults, notice)
        return case

    def _read(self, name: str, files: CaseFiles, faults: Faults, notice: str = "") -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a case's name must be text, not {name!r}")
        files.keeping = True
        self._regions = read_files(files, faults, alone=files.has("ties.csv"))
        faults.log_warnings()
        self._name, self._notice, self._warnings = name, notice, faults.causes
        self._format_read = files.format_read
        self._tables: dict[str, pa.Table] = {
            table: _arrow(files.sheets[file]) for table in CASE_TABLES if (file := f"{table}.csv") in files.sheets
        }

    def _reopen(self) -> tuple[CaseFiles, Faults]:
        return GivenFiles(self.settings, self._tables), Faults(self._name, told=self._warnings)


def rows_of(table: pa.Table) -> Rows:
    return [table.column_names, *zip(*(column.to_pylist() for column in table.columns), strict=True)]


def _given(settings: Mapping[str, object], tables: Mapping[str, object]) -> GivenFiles:
    for name in tables:
        if name not in CASE_TABLES:
            hint = suggestion(name, CASE_TABLES) or f"; there are {', '.join(CASE_TABLES)}"
            raise InputError(f"a case has no table {name!r}{hint}")
    return GivenFiles(settings, {name: table for name, table in tables.items() if table is not None})


def _arrow(sheet: Sheet) -> pa.Table:
    headings, arrays = [], []
    for heading, values, numeric in sheet.as_read():
        array = pa.array(values, pa.float64() if numeric else pa.string())
        arrays.append(array.cast(pa.int64()) if heading == "period" and heading not in headings else array)
        headings.append(heading)
    return pa.Table.from_arrays(arrays, headings)
