"""What a run leaves for its result."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from pqray._case.types import Region
from pqray._protocol.messages import HaltCause
from pqray._protocol.reports import Aborted, Certified, Heard, Progress
from pqray._runtime.alone_search import SolvedAlone


@dataclass
class RunTrace:
    """`seconds` is the critical path by round and component. `schedules` are those that this process may write.

    `startup_seconds` passed before every party was ready to shake hands. `heard` and `alone` are by region.
    """

    history: list[Progress] = field(default_factory=list)
    rounds: int = 0
    cost: float | None = None
    lower_bound: float | None = None
    abort: Aborted | None = None
    schedules: Mapping[Region, Certified] = field(default_factory=dict, repr=False)
    seconds: Mapping[int, Counter[str]] = field(default_factory=dict)
    startup_seconds: float = 0.0
    cause: HaltCause = "no-progress"
    alone: dict[str, SolvedAlone] = field(default_factory=dict)
    heard: dict[str, list[Heard]] = field(default_factory=dict)
