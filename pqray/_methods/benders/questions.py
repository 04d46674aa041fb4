"""The default method's own questions. Most give some regions another status."""

import sys
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np
from msgspec import Meta

from pqray._arrays import Bools
from pqray._methods.questions import COMMON, Fact, FromPosition, Nodes, RaiseDemand, Serial, require_positions
from pqray._questions import Amount, AnswerShape, Fraction, Order, require

HARDEST_NEIGHBOURS = 10
MOST_WARINESS = 100
ANY_SIZE = sys.float_info.max

# Regions, by their places on the roster.
Group: TypeAlias = Annotated[tuple[Annotated[int, Meta(ge=0)], ...], Meta(max_length=1000)]
# Seeds a region's random choice.
Draw: TypeAlias = Annotated[int, Meta(ge=0, le=2**32)]


@dataclass(frozen=True)
class Window:
    """The periods from `first` up to, and without, `end`. By default, all."""

    first: Annotated[int, Meta(ge=0, le=sys.maxsize)] = 0
    end: Annotated[int, Meta(ge=0, le=sys.maxsize)] = sys.maxsize

    def marks(self, periods: int) -> Bools:
        return (self.first <= np.arange(periods)) & (np.arange(periods) < self.end)


ALL_PERIODS = Window()


@dataclass(frozen=True)
class ProposalRules:
    """The neighbours' price is taken to worsen by `wariness` typical prices at once, and then with distance.

    `neighbours` is the rate of that, in typical rates. The search may stop within `tolerance` of the best. It chooses
    for the units from `smallest` to `largest` mean unit sizes. Smaller ones stay relaxed, and larger ones keep their
    status, as all do outside the `window`. It sees prices that are off by about `perturbation` typical prices.
    """

    neighbours: Annotated[float, Meta(ge=0, le=HARDEST_NEIGHBOURS)]
    wariness: Annotated[float, Meta(ge=0, le=MOST_WARINESS)]
    tolerance: Amount
    nodes: Nodes
    smallest: Amount = 0
    largest: Amount = ANY_SIZE
    window: Window = ALL_PERIODS
    perturbation: Fraction = 0
    draw: Draw = 0


@dataclass(frozen=True, eq=False)
class Free(FromPosition):
    """The units of the regions that are `relaxed` may be partly on. The others take the kept schedule's status.

    Their units of less than `size` mean unit sizes are relaxed too. With a `window` that is so only within it, and
    also for larger ones that run at some time. Those that are `dropping` first stop one interval that loses money.
    """

    kind = "free"
    makes = True

    relaxed: Group = ()
    size: Amount = 0
    window: Window = ALL_PERIODS
    dropping: Group = ()
    draw: Draw = 0


@dataclass(frozen=True, eq=False)
class Mend(FromPosition):
    """Turn the split units on or off. Unless this is the `last` time, relax others that the latest prices call for.

    The answer counts the regions that rounded a unit, and those whose problem has changed.
    """

    kind = "mend"
    makes = True
    answer = AnswerShape(2)

    rules: ProposalRules
    relaxation: Serial
    last: bool = False

    def take_place(self, order: Order) -> None:
        require_positions(order, self.relaxation)
        super().take_place(order)


@dataclass(frozen=True, eq=False)
class Rebuff:
    """The position that a proposal led to, and how far the total had risen there."""

    outcome: Serial
    rise: Annotated[float, Meta(ge=-1e15, le=1e15)]


@dataclass(frozen=True, eq=False)
class Propose(FromPosition):
    """Some `regions` choose their units' status, wiser by the `rebuff` of their last proposal and those before it.

    They are first told the total room of all regions. Prices are compared with those of the `relaxation`. The answer
    is the cost that is expected, and whether the status is new.
    """

    kind = "propose"
    makes = exchange = True
    answer = AnswerShape(2)

    regions: Group
    rules: ProposalRules
    relaxation: Serial
    rebuff: Rebuff | None = None

    def take_place(self, order: Order) -> None:
        require_positions(order, self.relaxation, *([self.rebuff.outcome] if self.rebuff else []))
        require(
            0 < len(set(self.regions)) == len(self.regions) and max(self.regions) < order.regions,
            "propose names a wrong region",
        )
        super().take_place(order)


@dataclass(frozen=True, eq=False)
class Divide(FromPosition):
    """One half of the start's branch. A region holds its unit that is most in doubt `on`, or off, in one period.

    It does so if more than the `least` mean unit sizes are in doubt, on average. The answer counts those that do, and
    the half counts towards a bound only if that is one.
    """

    kind = "divide"
    makes = announced = True
    answer = AnswerShape(1)

    least: Amount
    on: bool


@dataclass(frozen=True, eq=False)
class BoundBranch(FromPosition):
    """As a `LowerBound` for the start's branch. Once all branches have one, the least is the candidate."""

    kind = "bound_branch"
    gives = (Fact.CANDIDATE_BOUND,)
    answer = AnswerShape(1)
    exchange = announced = True


QUESTIONS = (*COMMON, RaiseDemand, Free, Mend, Propose, Divide, BoundBranch)
