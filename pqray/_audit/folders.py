"""Finds the record and the regions' marks among the folders that an auditor was given."""

import os
from collections.abc import Sequence
from pathlib import Path

from pqray._audit.auditor import Auditor
from pqray._audit.findings import Audit
from pqray._audit.reading import read_entries, read_marks
from pqray._errors import InputError
from pqray._methods.registry import METHODS
from pqray._protocol.record import MARKS_FILE, RECORD_FILE, Marks
from pqray._runtime.keys import read_roster
from pqray._runtime.serve.checkpoint import SUFFIX

_WHERE = "With privacy on, `pqray run --record` writes a record, and so does `pqray serve` in the coordinator's folder"


def audit_folders(paths: Sequence[Path], roster: Path | None = None) -> Audit:
    """One of `paths` is the coordinator's folder or its record, and the others are other parties' folders."""
    records: dict[Path, Path] = {}
    marks: list[Marks] = []
    for path in paths:
        if path.suffix == SUFFIX and path.is_file():  # `parts/*` takes in checkpoints too.
            continue
        if not os.path.lexists(path):
            raise InputError(f"there is no folder {path}")
        record = path / RECORD_FILE if path.is_dir() else path
        if os.path.lexists(record):
            records[record.resolve()] = record
        if os.path.lexists(path / MARKS_FILE):
            marks.append(read_marks(path / MARKS_FILE))
        elif not os.path.lexists(record):
            raise InputError(f"{path} has no {RECORD_FILE} and no {MARKS_FILE}. {_WHERE}")
    if not records:
        raise InputError(f"none of these folders has a {RECORD_FILE}. {_WHERE}")
    if len(records) > 1:
        raise InputError(f"an audit is of one record, and these are several: {', '.join(map(str, records.values()))}")
    (record,) = records.values()
    heard, disputed = [each for own in marks for each in own.heard], [each for own in marks for each in own.disputed]
    return Auditor(METHODS, read_roster(roster) if roster else None).audit(read_entries(record), heard, disputed)
