"""The questions that every method has. `half` answers them, and `steps` and `dispatch` ask them.

A question names the position that it starts from, and some make a new one. Positions are numbered as they are made.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Annotated, ClassVar, TypeAlias

from msgspec import Meta

from pqray._dialogue import Held
from pqray._methods.scale import SIZES
from pqray._questions import Amount, AnswerShape, AtPoint, Order, Question, require

# The position that `sizes` makes: the relaxation at the typical price, with the kept schedule's flows if there is one.
FIRST = 0
# Regions hold so many of the latest positions, and those that are pinned.
LATEST_POSITIONS = 20
MOST_SETTLING_ROUNDS = 40
MOST_ADDED_ROWS = 100_000
MOST_NODES = 100_000

Serial: TypeAlias = Annotated[int, Meta(ge=0)]
Nodes: TypeAlias = Annotated[int, Meta(ge=0, le=MOST_NODES)]


class Fact(Enum):
    """What every region has, thanks to the questions so far."""

    POSITION = auto()
    PINNED = auto()
    OPEN_FLOWS = auto()
    CANDIDATE_SCHEDULE = auto()
    CANDIDATE_BOUND = auto()


def require_positions(order: Order, *serials: int) -> None:
    made = order.counts[Fact.POSITION]
    held = (made - LATEST_POSITIONS <= each < made or (Fact.PINNED, each) in order.facts for each in serials)
    require(all(held), "a question names a position that is not held")


@dataclass(frozen=True, eq=False)
class FromPosition(Question):
    """Any such question is in order if its `start` is held."""

    makes: ClassVar[bool] = False

    start: Serial

    def take_place(self, order: Order) -> None:
        require_positions(order, self.start)
        order.counts[Fact.POSITION] += self.makes


@dataclass(frozen=True, eq=False)
class Sizes(Question):
    """The totals from which each party works out the case's `Scale`, and last the rows of balance and those of help.

    The regions tell each other their equivalents under physical flows, and their neighbours if reserve is backed.
    """

    kind = "sizes"
    gives = (Fact.POSITION,)
    most = 1
    answer = AnswerShape(SIZES + 2)
    exchange = decisive = announced = True

    def take_place(self, order: Order) -> None:
        order.counts[Fact.POSITION] = 1


@dataclass(frozen=True, eq=False)
class Pin(Question):
    """Hold these positions however old they get, in place of those that were pinned."""

    kind = "pin"
    needs = (Fact.POSITION,)

    positions: Annotated[tuple[Serial, ...], Meta(max_length=32)]

    def take_place(self, order: Order) -> None:
        require_positions(order, *self.positions)
        order.facts -= {fact for fact in order.facts if isinstance(fact, tuple) and fact[0] is Fact.PINNED}
        order.facts |= {(Fact.PINNED, each) for each in self.positions}


@dataclass(frozen=True, eq=False)
class Evaluate(FromPosition, AtPoint):
    """A Benders cut, a step of `point` away from the start: the cost, how much of it is miss penalty, and its slopes.

    To `renew` is first to take what the regions keep to themselves from their last solution. See `dispatch`.
    """

    kind = "cut"
    makes = True
    answer = AnswerShape(2, slopes=1)

    penalty_factor: Annotated[float, Meta(ge=0.001, le=1e7)]
    renew: bool = False


@dataclass(frozen=True, eq=False)
class Screen(FromPosition):
    """The regions work out the real flows. The answer counts the flowgates that they find beyond `margin_mw`."""

    kind = "screen"
    answer = AnswerShape(1)
    exchange = True

    margin_mw: Amount


@dataclass(frozen=True, eq=False)
class AddRows(Question):
    """Add the rows that were last counted: first those of balance and help, and later flowgates."""

    kind = "add_rows"
    needs = (Fact.POSITION,)
    exchange = decisive = True

    count: Annotated[int, Meta(ge=1)]

    def take_place(self, order: Order) -> None:
        order.added += self.count
        require(order.added <= MOST_ADDED_ROWS, "there are too many rows")


@dataclass(frozen=True, eq=False)
class RaiseDemand(FromPosition):
    """The kept schedule's status, with a little more demand at the mid-point of each tie."""

    kind = "raise_demand"
    needs = (Held.SCHEDULE,)
    makes = True
    most = 1


@dataclass(frozen=True, eq=False)
class Forgive(FromPosition):
    """The kept schedule's status, with its slack free of charge. Prices that a penalty may have set start afresh.

    The answer counts the regions that have any such slack or price.
    """

    kind = "forgive"
    needs = (Held.SCHEDULE,)
    makes = exchange = True
    answer = AnswerShape(1)
    most = 1


@dataclass(frozen=True, eq=False)
class Open(FromPosition):
    """Begin to settle a position whose status is whole, from the mean of the flows at the two ends of each tie.

    Under physical flows those are the real ones: of the position, or `again` of the schedule that was last costed.
    """

    kind = "open"
    gives = (Fact.OPEN_FLOWS,)
    ends = (Fact.CANDIDATE_SCHEDULE,)
    exchange = True

    again: bool = False

    def take_place(self, order: Order) -> None:
        super().take_place(order)
        require(not self.again or Fact.CANDIDATE_SCHEDULE in order.facts, "there is no schedule to settle again")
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

    Then come what it saves by the leeway, and the number of regions whose real flows are beyond that.
    """

    kind = "cost"
    needs = ends = (Fact.OPEN_FLOWS,)
    gives = (Fact.CANDIDATE_SCHEDULE,)
    answer = AnswerShape(4)
    exchange = decisive = True


@dataclass(frozen=True, eq=False)
class KeepSchedule(Question):
    kind = "keep_schedule"
    needs = ends = (Fact.CANDIDATE_SCHEDULE,)
    gives = (Held.SCHEDULE,)
    exchange = decisive = keeps = True


@dataclass(frozen=True, eq=False)
class LowerBound(FromPosition):
    """Each region's share of a bound at the position's prices. With no `nodes` to search, it is the relaxation's."""

    kind = "bound"
    gives = (Fact.CANDIDATE_BOUND,)
    answer = AnswerShape(1)
    exchange = decisive = True

    nodes: Nodes = 0
    tolerance: Amount = 0


@dataclass(frozen=True, eq=False)
class KeepBound(Question):
    kind = "keep_bound"
    needs = ends = (Fact.CANDIDATE_BOUND,)
    decisive = keeps = True


@dataclass(frozen=True, eq=False)
class KeepPrices(FromPosition):
    """Work out the kept schedule's prices again, from those of the position. If it forgives, they are for payments."""

    kind = "keep_prices"
    needs = (Held.SCHEDULE,)
    most = 3
    exchange = decisive = keeps = True


COMMON = (
    Sizes,
    Pin,
    Evaluate,
    Screen,
    AddRows,
    Open,
    Settle,
    Cost,
    KeepSchedule,
    LowerBound,
    KeepBound,
    Forgive,
    KeepPrices,
)
