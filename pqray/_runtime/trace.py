"""What a run leaves for its result."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pqray._case.types import Region
from pqray._gap import refutes
from pqray._protocol.messages import HaltCause
from pqray._protocol.reports import Aborted, Certified, Heard, Progress
from pqray._runtime.alone_search import SolvedAlone

# A bound is for exact physics. The leeway of physical flows may save this share of the cost.
_LEEWAY = 0.001


@dataclass
class RunTrace:
    """`seconds` is the critical path by round and component. `schedules` are those that this process may write.

    `startup_seconds` passed before every party was ready to shake hands. `heard` and `alone` are by region.
    `false_bound` is one that was withdrawn.
    """

    history: list[Progress] = field(default_factory=list)
    rounds: int = 0
    cost: float | None = None
    lower_bound: float | None = None
    false_bound: float | None = None
    abort: Aborted | None = None
    schedules: Mapping[Region, Certified] = field(default_factory=dict, repr=False)
    seconds: Mapping[int, Counter[str]] = field(default_factory=dict)
    startup_seconds: float = 0.0
    alone_seconds: float = 0.0
    cause: HaltCause = "no-progress"
    alone: dict[str, SolvedAlone] = field(default_factory=dict)
    heard: dict[str, list[Heard]] = field(default_factory=dict)
    witnesses: tuple[str, ...] = ()

    def note_wait_for_alone(self, now: float) -> None:
        self.alone_seconds = max(now - self.history[-1].seconds, 0.0) if self.alone and self.history else 0.0

    def check_bound(self, *, physical: bool, rounded_away: float = 0.0) -> None:
        """Withdraw a bound that the schedule refutes, with all that led up to it. `physical` flows have a leeway."""
        if self.cost is None or self.lower_bound is None:
            return
        if refutes(self.cost, self.lower_bound, rounded_away + (_LEEWAY * abs(self.cost) if physical else 0.0)):
            self.lower_bound, self.false_bound = None, self.lower_bound
            self.history = [replace(row, score=replace(row.score, lower_bound=None)) for row in self.history]
        else:
            self.lower_bound = min(self.lower_bound, self.cost)
