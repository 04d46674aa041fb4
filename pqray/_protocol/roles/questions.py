"""The protocol's own questions, which are declared, summed and counted as rounds like a method's."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from pqray._arrays import Floats
from pqray._protocol.countersigning import CERTIFICATE
from pqray._protocol.messages import Count
from pqray._protocol.roles.certificate import SHARES
from pqray._protocol.roles.map_blocks import MapBlocks
from pqray._questions import AnswerShape, Order, Question, require

MOST_ROWS = 5_000  # Of all borders. Q has the square of this, halved, for its entries.


class _Fact(Enum):
    ROWS = auto()


@dataclass(frozen=True, eq=False)
class Resume(Question):
    """A region's shares of the incumbent that all go on from, and then how many rows of its border it counts."""

    kind = "protocol.resume"
    gives = (_Fact.ROWS,)
    most = 1
    answer = AnswerShape(SHARES + 1)
    decisive = announced = True


@dataclass(frozen=True, eq=False)
class ResumeOpenly(Resume):
    """With privacy off, each region's count has a place of its own, by which the rows are numbered."""

    kind = "protocol.resume-openly"

    def answer_shape(self, order: Order) -> AnswerShape:
        return AnswerShape(SHARES + order.regions)


@dataclass(frozen=True, eq=False)
class Gram(Question):
    """The next instalment of a region's part of Q."""

    kind = "protocol.gram"
    needs = (_Fact.ROWS,)
    decisive = True

    def answer_shape(self, order: Order) -> AnswerShape:
        map_blocks, number = MapBlocks(order.rows, order.periods, order.regions), order.counts[self.kind] - 1
        require(number < map_blocks.instalments, "Q has no more instalments")
        entries = map_blocks.instalment(number)
        return AnswerShape(entries.stop - entries.start)


@dataclass(frozen=True, eq=False)
class NumberRows(Question):
    """With privacy off, neighbours tell each other where their rows stand in the coordinator's vector."""

    kind = "protocol.number-rows"
    needs = (_Fact.ROWS,)
    most = 1
    exchange = decisive = True


@dataclass(frozen=True, eq=False)
class Certify(Question):
    """A region's shares of the incumbent with this serial, once its neighbours have confirmed flows and prices."""

    kind = CERTIFICATE
    most = 1
    answer = AnswerShape(SHARES)
    exchange = decisive = announced = True

    serial: Count


def are_counts(counts: Floats, at_least: int = 0) -> bool:
    """Whether these can be numbers of rows. They size the map, so they are checked before it is made."""
    whole = ((counts >= 0) & (counts <= MOST_ROWS) & (counts == np.rint(counts))).all()
    return bool(whole and at_least <= counts.sum() <= MOST_ROWS)
