"""Where a result goes."""

import re
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path

from pqray._case.staging import Stage, free_name, staged

_DEFAULT_HOME = Path("results")


def result_folder(out: str | Path | None, case_name: str) -> AbstractContextManager[Stage]:
    """Claim `out`, or a fresh folder under `results/`. What is written into `.path` ends up in `.final`."""
    if out is not None:
        return staged(Path(out))
    label = re.sub(r"[^\w-]+", "_", case_name)[:40]
    return staged(free_name(_DEFAULT_HOME / f"{label}-{datetime.now():%Y%m%d-%H%M%S}"))
