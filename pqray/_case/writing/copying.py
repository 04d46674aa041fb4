"""Copies a built-in case, to be edited."""

import shutil
from pathlib import Path

from pqray._case.faults import suggestion
from pqray._case.load import BUILTIN_FOLDER, builtin_names, notice_of, read_case
from pqray._case.names import printable
from pqray._case.tables import NOTICE_FILE
from pqray._case.writing.saving import wants_workbook
from pqray._case.writing.staging import staged
from pqray._errors import InputError


def builtin_folder(name: str) -> Path:
    names = builtin_names()
    if name not in names:
        hint = suggestion(name, names) or "."
        raise InputError(printable(f"there is no built-in case {name!r}{hint} Built in are {', '.join(names)}"))
    return BUILTIN_FOLDER / name


def copy_builtin(name: str, out: Path) -> Path:
    """A folder gets the very files, with the comments of their `case.toml`."""
    folder = builtin_folder(name)
    if wants_workbook(out):
        return read_case(folder).write(out)
    with staged(out) as stage:
        for path in folder.iterdir():
            shutil.copyfile(path, stage.path / path.name)
        if notice := notice_of(folder):
            (stage.path / NOTICE_FILE).write_text(notice, encoding="utf-8")
    return stage.final
