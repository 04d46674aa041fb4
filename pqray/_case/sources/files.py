"""Where a case's tables are kept. The readers ask for each by its name in a folder, such as `units.csv`."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from pqray._case.faults import Faults
from pqray._case.settings import SETTINGS_FILE, read_toml
from pqray._case.text.decoding import find, read_text
from pqray._case.text.records import Records, split_records
from pqray._case.text.sheet import Sheet, checked_sheet

CaseTableName: TypeAlias = Literal[
    "buses",
    "lines",
    "ties",
    "link_min",
    "link_max",
    "contingencies",
    "demand",
    "units",
    "costs",
    "startups",
    "status",
    "renewables",
    "availability",
    "minimum",
    "storage",
    "inflow",
    "reserve",
]
CASE_TABLES: tuple[CaseTableName, ...] = get_args(CaseTableName)
# Each with the first format that has it.
OPTIONAL_TABLES = {
    **dict.fromkeys(("availability", "renewables"), 1),
    **dict.fromkeys(("inflow", "minimum", "reserve", "startups", "status", "storage"), 2),
    **dict.fromkeys(("link_min", "link_max", "contingencies"), 3),
}
_LATER_COLUMNS = {"emergency_mw": 3}
_FILE_NAME = re.compile(rf"(?<!['\"\w])(?:({'|'.join(CASE_TABLES)})\.csv|case\.toml)\b")


class CaseFiles(ABC):
    """One reading of a case. `unread` are the files that it passes over. If `keeping`, `sheets` has those opened.

    `format_read` is the first format that has every table and column that was read, be they blank or not.
    """

    noun = "file"

    def __init__(self) -> None:
        self.sheets: dict[str, Sheet] = {}
        self.keeping = False
        self.unread: set[str] = set()
        self.format_read = 1

    @abstractmethod
    def holds(self, file: str) -> bool: ...

    @abstractmethod
    def entries(self) -> list[str]:
        """The names of all that is there, read or not."""

    @abstractmethod
    def settings(self, faults: Faults) -> dict[str, Any]:
        """As `case.toml` nests them. Raises InputError, which does not name the file."""

    @abstractmethod
    def records(self, file: str, columns: Collection[str], faults: Faults) -> Records:
        """Raises InputError, which does not name the file."""

    def reword(self, message: str) -> str:
        """The message, with each file called what the user calls it."""
        return _FILE_NAME.sub(lambda found: f"{self.noun} {found[1] or 'settings'}", message)

    def has(self, file: str) -> bool:
        return file not in self.unread and self.holds(file)

    def open(
        self,
        file: str,
        faults: Faults,
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        open_ended: bool = False,
    ) -> Sheet | None:
        """As `checked_sheet`."""
        sheet = checked_sheet(
            file, lambda columns: self.records(file, columns, faults), faults, required, optional, open_ended=open_ended
        )
        if sheet is not None:
            self.sheets |= {file: sheet} if self.keeping else {}
            since = (first for column, first in _LATER_COLUMNS.items() if column in sheet)
            self.format_read = max(self.format_read, OPTIONAL_TABLES.get(file.removesuffix(".csv"), 1), *since)
        return sheet


class FolderFiles(CaseFiles):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    def holds(self, file: str) -> bool:
        return find(self._folder, file) is not None

    def entries(self) -> list[str]:
        try:
            return [path.name for path in self._folder.iterdir()]
        except OSError:
            return []

    def settings(self, faults: Faults) -> dict[str, Any]:
        return read_toml(self._path(SETTINGS_FILE))

    def records(self, file: str, columns: Collection[str], faults: Faults) -> Records:
        return split_records(read_text(self._path(file)), columns)

    def reword(self, message: str) -> str:
        return message

    def _path(self, file: str) -> Path:
        return find(self._folder, file) or self._folder / file
