"""Where a result goes, and where it goes instead if that disk has filled up during the run."""

import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pqray._case.names import folder_name
from pqray._case.writing.staging import UnwritableError, check_claim, free_name, staged

_DEFAULT_HOME = Path("results")
_LONGEST_LABEL = 40
_REFUGES = (None, "/dev/shm")  # The temporary folder, and then memory, which has room when the only disk has none.


def result_folder(out: str | Path | None, case_name: str) -> Path:
    """`out`, or a fresh folder under `results/`. It is only tried now, so that a killed run leaves nothing."""
    if out is None:
        out = free_name(default_folder(case_name, f"{datetime.now():%Y%m%d-%H%M%S}"))
    check_claim(Path(out))
    return Path(out).absolute()


def default_folder(case_name: str, mark: str) -> Path:
    label = folder_name(re.sub(r"[^\w-]+", "_", case_name)[:_LONGEST_LABEL])
    return _DEFAULT_HOME / f"{label}-{mark}"


def save_result(out: Path, write: Callable[[Path], None]) -> Path:
    """Have `write` fill a folder from `result_folder`, and return where that is."""
    try:
        with staged(out, checked=True) as stage:
            write(stage.path)
    except UnwritableError as error:
        refuge = _save_elsewhere(write)
        fate = f"The result is in {refuge} instead: move it soon" if refuge else "No other place had room either"
        raise UnwritableError(f"{error}. {fate}") from None
    return stage.final


def _save_elsewhere(write: Callable[[Path], None]) -> Path | None:
    for parent in _REFUGES:
        with suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="pqray-result-", dir=parent))
            try:
                write(folder)
                return folder
            except OSError:
                shutil.rmtree(folder)
    return None
