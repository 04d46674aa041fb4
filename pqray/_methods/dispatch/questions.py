"""The questions of a joint dispatch."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

from msgspec import Meta

from pqray._methods.questions import Fact
from pqray._questions import AnswerShape, AtPoint, Order, Question, require

# A region remembers its slopes for so many cuts.
MOST_STEPS = 15
# In mean unit sizes.
EXTRA_DEMAND = 3e-4

PenaltyFactor: TypeAlias = Annotated[float, Meta(ge=0.001, le=1e7)]


@dataclass(frozen=True, eq=False)
class Evaluate(AtPoint):
    """A Benders cut: the cost at the point, how much of it is miss penalty, and its slopes."""

    kind = "cut"
    needs = (Fact.SUBPROBLEM,)
    gives = (Fact.EVALUATION,)
    answer = AnswerShape(2, slopes=1)

    penalty_factor: PenaltyFactor

    def take_place(self, order: Order) -> None:
        order.counts[Fact.EVALUATION] += 1


@dataclass(frozen=True, eq=False)
class Reprice(Evaluate):
    """The same, once each region has taken as its border prices the slopes that it had `age` answers ago."""

    kind = "reprice"

    age: Annotated[int, Meta(ge=0, le=MOST_STEPS)]

    def take_place(self, order: Order) -> None:
        require(self.age < order.counts[Fact.EVALUATION], "reprice names a cut that was never asked")
        order.counts[Fact.EVALUATION] = 1


@dataclass(frozen=True, eq=False)
class Hold(Question):
    """Hold the units' status for a dispatch, whose points count from the mean of the flows at each tie's ends."""

    kind = "hold"
    needs = (Fact.STATUS,)
    gives = (Fact.SUBPROBLEM,)
    exchange = True


@dataclass(frozen=True, eq=False)
class RaiseDemand(Question):
    """From now on each end of a tie sends `EXTRA_DEMAND` more than it is asked to, as if to a load at the mid-point."""

    kind = "raise_demand"
    needs = (Fact.EVALUATION,)
    most = 1
