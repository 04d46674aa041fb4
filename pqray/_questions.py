"""What a question is. Each kind is a subclass that declares its fields, their ranges, its place in the order and the
shape of its answer. The coordinator's half, the region's half and the checks all work from that one declaration.

Fields are public: every region gets the same ones. So are the checks, so that all regions refuse a question together.
"""

import math
import sys
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, fields
from typing import Annotated, ClassVar, TypeAlias

import msgspec
import numpy as np
from msgspec import Meta

from pqray._arrays import Floats

# Ranges that many fields share. No range admits NaN or infinity.
Amount: TypeAlias = Annotated[float, Meta(ge=0, le=sys.float_info.max)]
Fraction: TypeAlias = Annotated[float, Meta(ge=0, le=1)]


class RefusedError(Exception):
    """A question is ill-formed, which is the coordinator's fault. The message holds nothing of a region's data."""


class DiscordError(Exception):
    """What the regions told each other does not fit together or with the question, and nothing shows who lied."""


@dataclass(frozen=True)
class AnswerShape:
    """An answer has so many `numbers`, and a stack of so many arrays of `slopes`."""

    numbers: int = 0
    slopes: int = 0


@dataclass(eq=False)
class Order:
    """What the questions so far have established, which decides what may be asked next.

    Vectors have `rows` ties, each with all periods, and then so many `added` rows. `facts` starts with what
    the regions bring from a restart.
    """

    regions: int
    rows: int
    periods: int
    facts: set[Hashable] = field(default_factory=set)
    counts: Counter[Hashable] = field(default_factory=Counter)
    added: int = 0

    def admit(self, question: "Question") -> AnswerShape:
        """Note the question and give the shape of its answer, or raise `RefusedError`."""
        require(self.facts.issuperset(question.needs), f"{question.kind} is out of order")
        self.counts[question.kind] += 1
        require(self.counts[question.kind] <= question.most, f"{question.kind} is asked too often")
        question.take_place(self)
        self.facts.difference_update(question.ends)
        self.facts.update(question.gives)
        return question.answer_shape(self)


@dataclass(frozen=True, eq=False)
class Question:
    """A subclass's own fields are numbers, or tuples or dataclasses of them, annotated with their ranges."""

    kind: ClassVar[str]
    # The facts that must hold before it, those that it establishes and ends, and how often it may be asked.
    needs: ClassVar[tuple[Hashable, ...]] = ()
    gives: ClassVar[tuple[Hashable, ...]] = ()
    ends: ClassVar[tuple[Hashable, ...]] = ()
    most: ClassVar[float] = math.inf
    # The regions tell each other something before they answer, unseen by the coordinator.
    exchange: ClassVar[bool] = False
    answer: ClassVar[AnswerShape] = AnswerShape()
    # Its sum belongs to the set-up, or decides a schedule or a bound that is kept. Such a sum is always proved.
    decisive: ClassVar[bool] = False
    # The regions are shown its sum, and verify it, since they size their own work by it.
    announced: ClassVar[bool] = False
    # It replaces the regions' incumbents, so the coordinator waits until all have done so.
    keeps: ClassVar[bool] = False

    def take_place(self, order: Order) -> None:
        """The part of the order that depends on the fields."""

    def answer_shape(self, order: Order) -> AnswerShape:
        return self.answer


@dataclass(frozen=True, eq=False)
class AtPoint(Question):
    """`point` leaves the coordinator as a vector in its basis, and reaches a region as a vector of its own rows."""

    point: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class Answer:
    """One region's answer, or the sum of them all.

    `slopes` leave as a stack of vectors of the region's own rows, and arrive, summed, in the coordinator's basis.
    """

    numbers: Floats = field(default_factory=lambda: np.zeros(0))
    slopes: Floats | None = None


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise RefusedError(otherwise)


def public_fields(question: Question) -> dict[str, object]:
    """All but the point."""
    return {each.name: getattr(question, each.name) for each in fields(question) if each.name != "point"}


def pack_fields(question: Question) -> bytes:
    return msgspec.msgpack.encode(public_fields(question), enc_hook=lambda number: number.item())


def parse_question(declared: Iterable[type[Question]], kind: str, packed: bytes, point: Floats | None) -> Question:
    """The question that another party sent, if its kind is declared and its fields are all there and in range."""
    question_type = next((each for each in declared if each.kind == kind), None)
    if question_type is None:
        raise RefusedError("there is no question of that kind")
    require(issubclass(question_type, AtPoint) == (point is not None), f"{kind} lacks its point, or must have none")
    try:
        values = msgspec.msgpack.decode(packed, type=dict[str, object])
        names = {each.name for each in fields(question_type)} - {"point"}
        require(values.keys() == names, f"{kind} has other fields")
        return msgspec.convert({**values, "point": point}, question_type, dec_hook=lambda _, array: array)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise RefusedError(f"a field of {kind} is malformed or out of range") from None
