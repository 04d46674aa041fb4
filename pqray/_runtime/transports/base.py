"""What a driver needs of a runtime."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from pqray._runtime.parties import PartySpec
from pqray._runtime.worker import Handle


@dataclass(frozen=True)
class Transport:
    """`spawn` starts a worker, given its arguments. `cores` are those that the regions have to share."""

    spawn: Callable[[str, PartySpec, str | None], Handle]
    cores: int


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
