"""The questions of the default method."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from pqray._arrays import Bools
from pqray._dialogue import Held
from pqray._methods.dispatch.questions import Evaluate, RaiseDemand, Reprice
from pqray._methods.questions import COMMON, AimAtPowerFlow, Fact, PowerFlowStep
from pqray._questions import Amount, AnswerShape, Fraction, Order, Question, require

MOST_PROPOSALS = 6
MOST_SIFTINGS = 30
MOST_ROUNDINGS = 40
# The size of a proposal's search tree. Unlike a time limit, it gives the same answer on a busy machine.
NODES = 150
MOST_NODES = 100 * NODES
HARDEST_NEIGHBOURS = 10


class Slot(IntEnum):
    """Where regions save their status, flows and prices."""

    RELAXED = 0
    BEST = 1
    BASE = 2
    TURN = 3


class _Own(Enum):
    """This method's facts. The first three go with a region's position, or with a slot."""

    STATUS = auto()
    TURN = auto()
    SAVED = auto()
    NO_ANGLES = auto()
    ROUNDED = auto()


@dataclass(frozen=True)
class Window:
    """The periods from `first` up to, and without, `end`. By default, all."""

    first: Annotated[int, Meta(ge=0, le=sys.maxsize)] = 0
    end: Annotated[int, Meta(ge=0, le=sys.maxsize)] = sys.maxsize

    def marks(self, periods: int) -> Bools:
        return (self.first <= np.arange(periods)) & (np.arange(periods) < self.end)


ALL_PERIODS = Window()
ANY_SIZE = sys.float_info.max


@dataclass(frozen=True)
class ProposalRules:
    """The neighbours' price is taken to worsen by `linear_penalty` typical prices at once, and then with distance.

    `penalty_factor` is the rate of that, in typical rates. The search may stop within `tolerance` of the best. It
    keeps near the relaxation, unless it is `wide`, which is slower but finds the peakers that an absence calls for.
    It chooses for the units from `smallest` to `largest` mean unit sizes. Smaller ones stay relaxed, and larger ones
    keep their status, as all do outside the `window`.
    """

    penalty_factor: Annotated[float, Meta(ge=0, le=HARDEST_NEIGHBOURS)]
    linear_penalty: Annotated[float, Meta(ge=0, le=100)]
    tolerance: Amount
    seconds: Amount
    nodes: Annotated[int, Meta(ge=1, le=MOST_NODES)] = NODES
    wide: bool = False
    smallest: Amount = 0
    largest: Amount = ANY_SIZE
    window: Window = ALL_PERIODS


@dataclass(frozen=True, eq=False)
class ToSome(Question):
    """Only the `regions` at these positions on the roster act. All of them answer."""

    needs: ClassVar[tuple[Hashable, ...]] = (Fact.SCALE,)

    regions: Annotated[tuple[Annotated[int, Meta(ge=0)], ...], Meta(min_length=1)]

    def take_place(self, order: Order) -> None:
        named = set(self.regions)
        require(len(named) == len(self.regions) and max(named) < order.regions, f"{self.kind} names a wrong region")


@dataclass(frozen=True, eq=False)
class GuessPrices(Question):
    """Raise the price of every tie's flow from zero to the typical price."""

    kind = "guess_prices"
    needs = (Fact.SCALE,)
    most = 1


@dataclass(frozen=True, eq=False)
class Relax(ToSome):
    """Let units be partly on."""

    kind = "relax"
    gives = (Fact.SUBPROBLEM,)

    def take_place(self, order: Order) -> None:
        super().take_place(order)
        require(Fact.SUBPROBLEM in order.facts or len(self.regions) == order.regions, "the first relax is for all")
        _note_status(order, _with_status(order) - set(self.regions))


@dataclass(frozen=True, eq=False)
class RelaxSmall(ToSome):
    """Take the best schedule's status, but let units of less than `size` mean unit sizes be partly on."""

    kind = "relax_small"
    needs = (Fact.EVALUATION, Held.SCHEDULE)

    size: Amount

    def take_place(self, order: Order) -> None:
        super().take_place(order)
        _note_status(order, _with_status(order) - set(self.regions))


@dataclass(frozen=True, eq=False)
class Drop(RelaxSmall):
    """The same, without one running interval that loses money. The answer counts the regions that had one."""

    kind = "drop"
    answer = AnswerShape(1)


@dataclass(frozen=True, eq=False)
class Retime(RelaxSmall):
    """As `RelaxSmall` within a `window` only, where the larger units that run at some time may be partly on too."""

    kind = "retime"

    window: Window


@dataclass(frozen=True, eq=False)
class RoundSplit(Question):
    """Turn the split units on or off, and relax others that the latest prices call for.

    If `sparing`, only a price far above a unit's cost does. The answer counts the regions that rounded a unit,
    and those whose problem has changed.
    """

    kind = "round_split"
    needs = ((_Own.SAVED, Slot.RELAXED),)
    gives = (_Own.ROUNDED,)
    most = MOST_ROUNDINGS
    answer = AnswerShape(2)

    rules: ProposalRules
    sparing: bool

    def take_place(self, order: Order) -> None:
        _note_status(order, set())


@dataclass(frozen=True, eq=False)
class RoundOff(Question):
    """Take the whole status of the last rounding."""

    kind = "round_off"
    needs = (_Own.ROUNDED,)

    def take_place(self, order: Order) -> None:
        _note_status(order, set(range(order.regions)))


@dataclass(frozen=True, eq=False)
class IgnoreAngles(Question):
    """Begin as if flows were scheduled."""

    kind = "ignore_angles"
    needs = (Fact.SCALE,)
    gives = (_Own.NO_ANGLES,)
    most = 1

    def take_place(self, order: Order) -> None:
        require(Fact.SUBPROBLEM not in order.facts, f"{self.kind} is out of order")


@dataclass(frozen=True, eq=False)
class HeedAngles(Question):
    """Take in the angles from now on. Begin the power flow of the last dispatch, and sift its status."""

    kind = "heed_angles"
    needs = (_Own.NO_ANGLES, Fact.EVALUATION)
    gives = (Fact.LOOP_FLOWS,)
    ends = (_Own.NO_ANGLES, Fact.CANDIDATE_SCHEDULE, Fact.BORDER_PRICES)

    def take_place(self, order: Order) -> None:
        order.counts[PowerFlowStep.kind] = 0
        _note_status(order, set())


@dataclass(frozen=True, eq=False)
class StartFromPowerFlow(AimAtPowerFlow):
    """Points count from there."""

    kind = "start_from_power_flow"
    most = 1


@dataclass(frozen=True, eq=False)
class Sift(Question):
    """Relax the status just where it is split, or where a unit would rather run otherwise at the latest prices.

    The answer is what the units would gain by that, if prices stood still.
    """

    kind = "sift"
    most = MOST_SIFTINGS
    needs = (Fact.EVALUATION,)
    answer = AnswerShape(1)

    def take_place(self, order: Order) -> None:
        _note_status(order, set())


@dataclass(frozen=True, eq=False)
class TakeUpSchedule(Question):
    """Go back to the status of the schedule that was kept before a restart."""

    kind = "resume"
    needs = (Fact.EVALUATION, Held.SCHEDULE)
    most = 1

    def take_place(self, order: Order) -> None:
        _note_status(order, set(range(order.regions)))


@dataclass(frozen=True, eq=False)
class Turn(ToSome):
    """Begin a turn of proposals, with prices that are off by about `perturbation` times the typical price."""

    kind = "turn"
    needs = (Fact.EVALUATION,)

    perturbation: Fraction = 0

    def take_place(self, order: Order) -> None:
        super().take_place(order)
        order.facts.difference_update((_Own.TURN, region) for region in range(order.regions))
        order.facts.update((_Own.TURN, region) for region in self.regions)
        order.counts[Propose.kind] = order.counts[Learn.kind] = 0


@dataclass(frozen=True, eq=False)
class _InTurn(ToSome):
    most = MOST_PROPOSALS

    def take_place(self, order: Order) -> None:
        super().take_place(order)
        require(all((_Own.TURN, region) in order.facts for region in self.regions), f"{self.kind} is out of turn")


@dataclass(frozen=True, eq=False)
class Propose(_InTurn):
    """Choose the units' status. The answer is the cost expected, and whether the status is new to this turn."""

    kind = "propose"
    answer = AnswerShape(2)

    rules: ProposalRules

    def take_place(self, order: Order) -> None:
        super().take_place(order)
        whole, named = _with_status(order), set(self.regions)
        _note_status(order, whole - named if self.rules.smallest else whole | named)


@dataclass(frozen=True, eq=False)
class Learn(_InTurn):
    """Take in how the last proposal fared, given how far the total has risen since the turn began."""

    kind = "learn"

    rise: Annotated[float, Meta(ge=-1e15, le=1e15)]


@dataclass(frozen=True, eq=False)
class Mend(Question):
    """Choose the status again for the flows as far as they were settled, at the relaxation's prices.

    The answer counts the regions whose status changed.
    """

    kind = "mend"
    needs = (Fact.STATUS, Fact.SETTLER, (_Own.SAVED, Slot.RELAXED))
    answer = AnswerShape(1)

    tolerance: Amount
    seconds: Amount


@dataclass(frozen=True, eq=False)
class Save(Question):
    kind = "save"
    needs = (Fact.EVALUATION,)

    slot: Slot

    def take_place(self, order: Order) -> None:
        order.facts.add((_Own.SAVED, self.slot))
        order.facts.difference_update((self.slot, region) for region in range(order.regions))
        order.facts.update((self.slot, region) for region in _with_status(order))


@dataclass(frozen=True, eq=False)
class Recall(Question):
    kind = "recall"

    slot: Slot

    def take_place(self, order: Order) -> None:
        require((_Own.SAVED, self.slot) in order.facts, "recall names an empty slot")
        order.counts[Fact.EVALUATION] = 1
        _note_status(order, {region for region in range(order.regions) if (self.slot, region) in order.facts})


QUESTIONS = (
    *COMMON,
    GuessPrices,
    Relax,
    RelaxSmall,
    Drop,
    Retime,
    RoundSplit,
    RoundOff,
    IgnoreAngles,
    HeedAngles,
    StartFromPowerFlow,
    Sift,
    TakeUpSchedule,
    Evaluate,
    Reprice,
    Turn,
    Propose,
    Learn,
    Mend,
    Save,
    Recall,
    RaiseDemand,
)


def _with_status(order: Order) -> set[int]:
    """The regions whose units are each on or off."""
    return {region for region in range(order.regions) if (_Own.STATUS, region) in order.facts}


def _note_status(order: Order, regions: set[int]) -> None:
    order.facts.difference_update([Fact.STATUS, *((_Own.STATUS, region) for region in range(order.regions))])
    order.facts.update((_Own.STATUS, region) for region in regions)
    if len(regions) == order.regions:
        order.facts.add(Fact.STATUS)
