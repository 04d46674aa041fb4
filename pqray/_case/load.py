"""Finds a case, or one region's part of a case, and has it read."""

import os
from pathlib import Path
from typing import TypeAlias

from pqray._case.faults import Faults, suggestion
from pqray._case.names import from_system, printable
from pqray._case.reading.read import read_files
from pqray._case.settings import SETTINGS_FILE
from pqray._case.sources.files import CaseFiles, FolderFiles
from pqray._case.sources.workbook import WorkbookFiles, is_workbook_name
from pqray._case.tables import NOTICE_FILE, CaseTables
from pqray._case.text.decoding import find
from pqray._case.types import Case, Region
from pqray._errors import InputError
from pqray._options import Flows, Options

CaseSource: TypeAlias = str | Path | CaseTables
Overrides: TypeAlias = Options | Flows | None

BUILTIN_FOLDER = Path(__file__).parent / "builtin"
_MADE_UP = ("example", "small-")  # The other built-in cases hold data that must travel with its notice.


def builtin_names() -> list[str]:
    return sorted(path.parent.name for path in BUILTIN_FOLDER.glob(f"*/{SETTINGS_FILE}"))


def load_case(source: CaseSource, under: Overrides = None) -> Case:
    """Read a whole case. Raises one InputError that lists every fault, and logs any warning.

    It is put `under` a run's options, or their `flows` alone, as it is read, because some ask more of a case.
    """
    name, files, faults = _open(source)
    if files.has("ties.csv"):
        part = "folder" if isinstance(files, FolderFiles) else "part"
        cause = files.reword(f"has a ties.csv, so it is one region's {part} and not a whole case")
        raise InputError(f"{printable(str(faults.source))} {cause}")
    return Case(name, _read(files, faults, False, under))


def load_region(source: CaseSource, under: Overrides = None) -> Region:
    """Read one region's part: the tables of a case, for that region alone, and `ties.csv` for its ends of its ties."""
    if not isinstance(source, CaseTables) and not _is_workbook(Path(source)) and not _is_case(Path(source)):
        raise InputError(f"{printable(str(source))} is not a region's folder: it has no {SETTINGS_FILE}")
    _, files, faults = _open(Path(source) if isinstance(source, str) else source)
    return _read(files, faults, True, under)[0]


def load_part(source: CaseSource, under: Overrides = None) -> Case | Region:
    """A whole case or one region's part, whichever it is."""
    name, files, faults = _open(source)
    regions = _read(files, faults, alone := files.has("ties.csv"), under)
    return regions[0] if alone else Case(name, regions)


def read_case(case: CaseSource) -> CaseTables:
    """Read a folder, a workbook or a built-in case into tables. One region's part will do too.

    Raises:
        InputError: It lists every fault, by file or sheet, row and column.
    """
    if isinstance(case, CaseTables):
        return case
    name, files, faults = _open(case)
    return CaseTables._of(name, files, faults, notice_of(case_folder(case)) if isinstance(files, FolderFiles) else "")


def notice_of(folder: Path) -> str:
    """The notice that must go with any copy of this case, if it is a built-in one."""
    owed = folder.parent == BUILTIN_FOLDER and not folder.name.startswith(_MADE_UP)
    return (BUILTIN_FOLDER / NOTICE_FILE).read_text(encoding="utf-8") if owed else ""


def case_folder(source: str | Path) -> Path:
    """The user's own case wins over a built-in one of the same name."""
    path, names, shown = Path(source), builtin_names(), printable(str(source))
    if str(source) and _is_case(path):
        return path
    if str(source) in names:
        return BUILTIN_FOLDER / source
    if str(source) and find(path.parent, path.name) == path:
        kinds = f"a folder with {SETTINGS_FILE} and buses.csv, or a workbook saved as .xlsx"
        raise InputError(f"{shown} is not a case: a case is {kinds}")
    hint = suggestion(str(source), names) or "."
    raise InputError(f"{shown!r} is neither a folder nor a built-in case{hint} Built in are {', '.join(names)}")


def read_regions(folder: Path, faults: Faults) -> tuple[Region, ...]:
    """A whole case's folder. Raises the faults, and leaves any warnings in `faults`."""
    return read_files(FolderFiles(folder), faults)


def _open(source: CaseSource) -> tuple[str, CaseFiles, Faults]:
    """The case's name, its files, and where their faults go."""
    if isinstance(source, CaseTables):
        return source.name, *source._reopen()
    if _is_workbook(path := Path(source)):
        return from_system(path.stem), WorkbookFiles(path), Faults(source)
    folder = case_folder(source)
    return from_system(folder.resolve().name) or "case", FolderFiles(folder), Faults(source)


def _read(files: CaseFiles, faults: Faults, alone: bool, under: Overrides) -> tuple[Region, ...]:
    options = under if isinstance(under, Options) else Options(flows=under)
    regions = read_files(files, faults, alone=alone, options=options)
    faults.log_warnings()
    return regions


def _is_workbook(path: Path) -> bool:
    return is_workbook_name(path) and not os.path.isdir(path)  # noqa: PTH112 (never raises)


def _is_case(folder: Path) -> bool:
    return any(find(folder, name) for name in (SETTINGS_FILE, "buses.csv"))
