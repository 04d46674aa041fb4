"""The questions that every method has. `half` answers them, and `steps` asks them."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Annotated

from msgspec import Meta

from pqray._dialogue import Held
from pqray._methods.scale import SIZES
from pqray._questions import Amount, AnswerShape, Order, Question, require

MOST_SETTLING_ROUNDS = 40
MOST_POWER_FLOW_STEPS = 40
LARGEST_WEIGHT = 1e4


class Fact(Enum):
    """What every region has, thanks to the questions so far."""

    SCALE = auto()
    STATUS = auto()
    SUBPROBLEM = auto()
    EVALUATION = auto()
    SETTLER = auto()
    OPEN_FLOWS = auto()
    CANDIDATE_SCHEDULE = auto()
    LOOP_FLOWS = auto()
    BORDER_PRICES = auto()
    CANDIDATE_BOUND = auto()


@dataclass(frozen=True, eq=False)
class Sizes(Question):
    """The totals from which each party works out the case's `Scale` for itself.

    The last counts the regions whose negative reactances can amplify a flow. Under physical flows, neighbours agree
    on the basis of their angles meanwhile.
    """

    kind = "sizes"
    gives = (Fact.SCALE,)
    most = 1
    answer = AnswerShape(SIZES + 1)
    exchange = decisive = announced = True


@dataclass(frozen=True, eq=False)
class Open(Question):
    """Begin to settle, from the mean of the flows at the two ends of each tie."""

    kind = "open"
    needs = (Fact.STATUS,)
    gives = (Fact.SETTLER, Fact.OPEN_FLOWS)
    ends = (Fact.CANDIDATE_SCHEDULE,)
    exchange = True

    def take_place(self, order: Order) -> None:
        order.counts[Settle.kind] = 0


@dataclass(frozen=True, eq=False)
class Settle(Question):
    """Neighbours offer each other the nearest flows that they can follow. The answer counts those that moved."""

    kind = "settle"
    needs = (Fact.OPEN_FLOWS,)
    most = MOST_SETTLING_ROUNDS
    exchange = True
    answer = AnswerShape(1)


@dataclass(frozen=True, eq=False)
class Cost(Question):
    """What the schedule at the settled flows costs, and at how many buses and periods a residual of slack is left.

    The third number is what the region saves by missing angles, at their prices. If they are `forced`, it would
    rather use slack than miss them.
    """

    kind = "cost"
    needs = ends = (Fact.OPEN_FLOWS,)
    gives = (Fact.CANDIDATE_SCHEDULE, Fact.LOOP_FLOWS)
    answer = AnswerShape(3)
    decisive = True

    forced: bool = False

    def take_place(self, order: Order) -> None:
        order.counts[PowerFlowStep.kind] = 0


@dataclass(frozen=True, eq=False)
class PowerFlowStep(Question):
    """Neighbours compare what their ties would really carry, at the angles that `weights` mix from the earlier steps.

    The answer counts the regions that still have a mismatch, and those whose loop flows are beyond the leeway. Then
    come the inner products of this step's mismatch with those of all steps.
    """

    kind = "power_flow"
    needs = (Fact.LOOP_FLOWS,)
    most = MOST_POWER_FLOW_STEPS
    answer = AnswerShape(2 + MOST_POWER_FLOW_STEPS)
    exchange = decisive = True

    weights: tuple[Annotated[float, Meta(ge=-LARGEST_WEIGHT, le=LARGEST_WEIGHT)], ...] = ()

    def take_place(self, order: Order) -> None:
        require(len(self.weights) == order.counts[self.kind] - 1, "power_flow needs a weight for each earlier step")


@dataclass(frozen=True, eq=False)
class AimAtPowerFlow(Question):
    """Take the flows and angles that the power flow has come to, as the two ends' mean."""

    kind = "aim_at_power_flow"
    needs = (Fact.LOOP_FLOWS,)
    exchange = True


@dataclass(frozen=True, eq=False)
class KeepSchedule(Question):
    kind = "keep_schedule"
    needs = ends = (Fact.CANDIDATE_SCHEDULE,)
    gives = (Held.SCHEDULE,)
    decisive = keeps = True


@dataclass(frozen=True, eq=False)
class AveragePrices(Question):
    """The two ends of each tie take the mean of their prices."""

    kind = "average"
    needs = (Fact.SCALE,)
    gives = (Fact.BORDER_PRICES,)
    exchange = True


@dataclass(frozen=True, eq=False)
class BalancePrices(Question):
    """Islands pass on what their angles' prices add up to. The answer counts the regions that still have some."""

    kind = "balance"
    needs = (Fact.BORDER_PRICES,)
    exchange = True
    answer = AnswerShape(1)


@dataclass(frozen=True, eq=False)
class LowerBound(Question):
    """Each region's share of a bound at those prices. With no `seconds` to search, it is the relaxation's."""

    kind = "bound"
    needs = ends = (Fact.BORDER_PRICES,)
    gives = (Fact.CANDIDATE_BOUND,)
    answer = AnswerShape(1)
    decisive = True

    seconds: Amount = 0
    tolerance: Amount = 0


@dataclass(frozen=True, eq=False)
class KeepBound(Question):
    kind = "keep_bound"
    needs = ends = (Fact.CANDIDATE_BOUND,)
    decisive = keeps = True


@dataclass(frozen=True, eq=False)
class KeepPrices(Question):
    """Work out the kept schedule's bus prices again, from the border prices that have just been averaged."""

    kind = "keep_prices"
    needs = (Held.SCHEDULE, Fact.BORDER_PRICES)
    most = 1
    decisive = keeps = True


COMMON = (
    Sizes,
    Open,
    Settle,
    Cost,
    PowerFlowStep,
    AimAtPowerFlow,
    KeepSchedule,
    AveragePrices,
    BalancePrices,
    LowerBound,
    KeepBound,
    KeepPrices,
)
