"""The questions of `three-phase`."""

from dataclasses import dataclass
from enum import Enum, auto

from pqray._methods.local_problem import Hold
from pqray._methods.questions import COMMON, Fact, FromPosition
from pqray._questions import AnswerShape, AtPoint, Fraction, Order, Question, require

# The directions of the ties are a square matrix of at most this side, which is summed so many entries at a time.
MOST_FLOWS = 4_000
_ENTRIES_IN_A_SUM = 20_000
# The paper's limit. A region keeps the slopes of every cut, and an iteration has no more than eight.
MOST_ITERATIONS = 250
_MOST_CUTS = 8 * (MOST_ITERATIONS + 2)


class _Fact(Enum):
    COUNTS = auto()
    CUT = auto()


def instalment(size: int, number: int) -> range:
    """The rows of the matrix of directions that a sum carries. Sums are numbered from zero."""
    most = _ENTRIES_IN_A_SUM // max(size, 1)
    return range(size)[number * most : (number + 1) * most]


@dataclass(frozen=True, eq=False)
class Count(Question):
    """How many ties enter each region, by which the regions number them."""

    kind = "count"
    needs = (Fact.POSITION,)
    gives = (_Fact.COUNTS,)
    most = 1
    decisive = announced = True

    def answer_shape(self, order: Order) -> AnswerShape:
        return AnswerShape(order.regions)


@dataclass(frozen=True, eq=False)
class Limits(Question):
    """The next instalment of the directions of the ties, each as long as its limit."""

    kind = "limits"
    needs = (_Fact.COUNTS,)
    decisive = True

    def take_place(self, order: Order) -> None:
        require(order.rows * order.periods <= MOST_FLOWS, "there are too many ties for limits")
        require(self.answer_shape(order).slopes > 0, "limits is asked too often")

    def answer_shape(self, order: Order) -> AnswerShape:
        return AnswerShape(slopes=len(instalment(order.rows * order.periods, order.counts[self.kind] - 1)))


@dataclass(frozen=True, eq=False)
class Centre(FromPosition):
    """The flows of a position, as the slopes of the answer. Its prices become those that each dispatch starts from."""

    kind = "centre"
    most = 1
    answer = AnswerShape(slopes=1)
    exchange = True


@dataclass(frozen=True, eq=False)
class RelaxedCut(AtPoint):
    """The relaxation's cost at the point, and its slopes."""

    kind = "relaxed_cut"
    needs = (Fact.POSITION,)
    gives = (_Fact.CUT,)
    most = _MOST_CUTS
    answer = AnswerShape(1, slopes=1)


@dataclass(frozen=True, eq=False)
class ChooseStatus(Question):
    """The MIP's cost at the flows of the last cut, whether a unit switched, and whether a miss got dearer."""

    kind = "commit"
    needs = (_Fact.CUT,)
    answer = AnswerShape(3)

    gap: Fraction


@dataclass(frozen=True, eq=False)
class Weigh(FromPosition):
    """A position whose prices are the slopes of all cuts so far, in the proportions of the master's dual `weights`."""

    kind = "weigh"
    makes = True
    needs = (_Fact.CUT,)

    weights: tuple[Fraction, ...]

    def take_place(self, order: Order) -> None:
        require(len(self.weights) == order.counts[RelaxedCut.kind], "weigh needs a weight for each cut")
        super().take_place(order)


QUESTIONS = (*COMMON, Hold, Count, Limits, Centre, RelaxedCut, ChooseStatus, Weigh)
