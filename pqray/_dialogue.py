"""Where a method meets the protocol: ask every region a question, and get the sum of their answers.

A method has a coordinator's half and a region's half, and neither knows about keys or who carries the bytes.

Vectors of coupling rows cross this boundary in two forms. A region has its own: its ties by periods, and then the rows
that have been added. The coordinator has all rows in some orthonormal basis, which is secret when privacy is on:
lengths and inner products keep their meaning, and single coordinates have none. The protocol converts between the two.
"""

import math
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._gap import relative_gap
from pqray._options import Options
from pqray._questions import Answer, Order, Question
from pqray._talk import Talking

_T = TypeVar("_T")
_CLOSING_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Bound:
    """A region's share of a Lagrangian bound. The shares add up to one if they agree on the price at each mid-point."""

    tie_price: Floats
    share: float


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The best that a region has so far: its checkpoint, and its part of the certificate.

    All regions replace theirs on the same question and add one to `serial`, so equal serials belong together.
    `flowgates` is the table of those that the region has added.
    """

    serial: int = 0
    schedule: Schedule | None = None
    bound: Bound | None = None
    flowgates: Floats | None = None


class Held(Enum):
    """The facts that an order of questions can start with, after a restart."""

    SCHEDULE = auto()


def first_order(regions: int, rows: int, periods: int, *, scheduled: bool) -> Order:
    """The order before a method's first question."""
    return Order(regions, rows, periods, {Held.SCHEDULE} if scheduled else set())


class RegionHalf(Protocol):
    """A region's side of a method. Steps come one at a time, from any thread, and may take as long as a solve.

    It is given only questions that the method declares and an `Order` has admitted. What cannot be checked in public,
    such as the size of a point, it may still refuse with `RefusedError`.
    """

    @property
    def incumbent(self) -> Incumbent: ...

    def answer(self, question: Question) -> Talking[Answer]:
        """It talks only on a question with `exchange`."""

    def take_sum(self, question: Question, total: Floats) -> None:
        """The numbers of an `announced` question's sum, which the region has verified."""


@dataclass(frozen=True)
class RegionSetup:
    """What a region's half starts from.

    `roster` names the regions in their order, and `rows` counts the ties of all borders that vectors have rows for.
    Once `halt` is set, a solve soon raises `HaltedError`. The clock only ever cuts a search short.
    """

    region: Region
    options: Options
    roster: tuple[str, ...]
    incumbent: Incumbent = field(default_factory=Incumbent)
    rows: int = 0
    threads: int = 1
    halt: threading.Event = field(default_factory=threading.Event)
    seconds_left: Callable[[], float] = lambda: math.inf

    @property
    def position(self) -> int:
        return self.roster.index(self.region.name)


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


class Notice(IntEnum):
    """All that the coordinator's half learns of the time. It is given between rounds, and never taken back."""

    NONE = 0
    HURRY = 1  # Much of the time is gone, so any schedule is better than none.
    CLOSE = 2  # What is left will just do for the last steps.


def notice_at(now: float, deadline: float, rounds: float = math.inf) -> Notice:
    """For a clock that started at zero. Where the `rounds` so far were slow, more time is kept for the prices."""
    kept = min(max(_CLOSING_ROUNDS * now / max(rounds, 1), 0.05 * deadline), 0.15 * deadline)
    return Notice.CLOSE if now >= deadline - kept else Notice.HURRY if now >= 0.6 * deadline else Notice.NONE


@dataclass
class CoordinatorSetup:
    """All that the coordinator's half knows. After a restart, `score` comes filled in from the regions' incumbents."""

    options: Options
    regions: int
    rows: int
    periods: int
    score: Score
    notice: Notice = Notice.NONE

    @property
    def late(self) -> bool:
        return self.notice >= (Notice.HURRY if self.score.cost is None else Notice.CLOSE)


# Yields questions and is sent their sums. It may be closed at any yield: the regions' incumbents are the result.
Asking: TypeAlias = Generator[Question, Answer, _T]


@dataclass(frozen=True)
class Method:
    """The two halves of a method, the questions that pass between them, and what its user must be told first.

    If it `names_flows`, vectors have rows for every tie, also where physics decides its flow. Only one that is
    `secure` takes backed reserve and contingencies.
    """

    coordinate: Callable[[CoordinatorSetup], Asking[None]]
    region_half: Callable[[RegionSetup], RegionHalf]
    questions: tuple[type[Question], ...]
    warning: str | None = None
    names_flows: bool = False
    secure: bool = False

    def ties_in_vectors(self, region: Region) -> Ints:
        return np.arange(len(region.ties.name)) if self.names_flows else region.scheduled_ties
