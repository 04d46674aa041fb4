"""ADMM's own questions."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated

from msgspec import Meta

from pqray._methods.local_problem import Hold
from pqray._methods.questions import COMMON, Fact, FromPosition
from pqray._questions import AnswerShape, Question

# In units of the case's typical rise in price per MW.
LEAST_PENALTY, LARGEST_PENALTY = 0.05, 5000.0


class StatusMode(IntEnum):
    """What a round does with the units' status."""

    RELAXED = 0
    CHOSEN = 1
    HELD = 2


@dataclass(frozen=True, eq=False)
class Step(Question):
    """Each end solves and tells its flows, and both make the same update.

    The answer is the cost, the squares of the miss and of the consensus's move, and whether a unit switched.
    """

    kind = "step"
    needs = (Fact.POSITION,)
    exchange = True
    answer = AnswerShape(4)

    penalty: Annotated[float, Meta(ge=LEAST_PENALTY, le=LARGEST_PENALTY)]
    mode: StatusMode


@dataclass(frozen=True, eq=False)
class Follow(FromPosition):
    """The consensus becomes the real flows of a position, and the multipliers become its prices."""

    kind = "follow"
    exchange = True


QUESTIONS = (*COMMON, Hold, Step, Follow)
