"""Where a method meets the protocol: ask every region a question, and get the sum of their answers.

A method has a coordinator's half and a region's half, and neither knows about keys or who carries the bytes.

Tie flows cross this boundary in two forms. A region has them as an array of its own ties by periods. The coordinator
has all of them as one vector in some orthonormal basis, which is secret when privacy is on: lengths and inner products
mean what they would in MW, and single coordinates mean nothing. The protocol converts between the two.
"""

import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Protocol, TypeAlias, TypeVar

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._gap import relative_gap
from pqray._options import Options
from pqray._questions import Answer, Order, Question


@dataclass(frozen=True, eq=False)
class Bound:
    """A region's share of a Lagrangian bound. The shares add up to a bound if both ends of each tie use one price."""

    tie_price: Floats
    share: float


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The best that a region has so far: its checkpoint, and its part of the certificate.

    All regions replace theirs on the same question and add one to `serial`, so equal serials belong together.
    """

    serial: int = 0
    schedule: Schedule | None = None
    bound: Bound | None = None


class Held(Enum):
    """The facts that an order of questions can start with, after a restart."""

    SCHEDULE = auto()


def first_order(regions: int, rows: int, periods: int, *, scheduled: bool) -> Order:
    """The order before a method's first question."""
    return Order(regions, rows, periods, {Held.SCHEDULE} if scheduled else set())


class RegionHalf(Protocol):
    """A region's side of a method. Calls come one at a time, from any thread, and may take as long as a solve.

    It is given only questions that the method declares and an `Order` has admitted. What cannot be checked in public,
    such as the size of a point, it may still refuse with `RefusedError`.
    """

    @property
    def incumbent(self) -> Incumbent: ...

    def tell(self, question: Question) -> Floats:
        """On a question with `exchange`: a row for each tie, to be given to its other end."""

    def answer(self, question: Question, heard: Floats | None) -> Answer:
        """`heard` has the rows that the other ends told, or is None without `exchange`."""

    def take_sum(self, question: Question, total: Floats) -> None:
        """The numbers of an `announced` question's sum, which the region has verified."""


@dataclass(frozen=True)
class RegionSetup:
    """What a region's half starts from.

    `position` is its place among the `regions` on the roster, from zero, and `rows` counts the rows of all borders.
    Once `halt` is set, a solve soon raises `HaltedError`.
    """

    region: Region
    options: Options
    incumbent: Incumbent = field(default_factory=Incumbent)
    position: int = 0
    regions: int = 1
    rows: int = 0
    threads: int = 1
    halt: threading.Event = field(default_factory=threading.Event)


@dataclass
class Score:
    """How the run stands. The coordinator's half keeps it current, and the history records it at every round.

    `cost` and `lower_bound` are the sums of the regions' incumbents. `estimate` is what the stage is minimising.
    """

    stage: str = "start"
    cost: float | None = None
    lower_bound: float | None = None
    estimate: float | None = None

    @property
    def gap(self) -> float | None:
        if self.cost is None or self.lower_bound is None:
            return None
        return relative_gap(self.cost, self.lower_bound)


@dataclass(frozen=True)
class CoordinatorSetup:
    """All that the coordinator's half knows. After a restart, `score` comes filled in from the regions' incumbents."""

    options: Options
    regions: int
    rows: int
    periods: int
    score: Score
    seconds_left: Callable[[], float]

    def share_of_time(self, share: float) -> float:
        """So much of the seconds that are left."""
        return share * max(self.seconds_left(), 0.0)

    def timer(self, share: float) -> Callable[[], bool]:
        """Tells when this share of the time now left has gone."""
        then = (1 - share) * self.seconds_left()
        return lambda: self.seconds_left() <= then


_T = TypeVar("_T")

# Yields questions and is sent their sums. It may be closed at any yield: the regions' incumbents are the result.
Asking: TypeAlias = Generator[Question, Answer, _T]


@dataclass(frozen=True)
class Method:
    """The two halves of a method, the questions that pass between them, and what its user must be told first."""

    coordinate: Callable[[CoordinatorSetup], Asking[None]]
    region_half: Callable[[RegionSetup], RegionHalf]
    questions: tuple[type[Question], ...]
    warning: str | None = None
