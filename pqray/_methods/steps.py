"""The coordinator's side of what every method does: see `half` for the regions' side."""

from collections.abc import Sequence
from typing import Self

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods import questions
from pqray._methods.scale import SIZES, Scale
from pqray._questions import Answer, Question

# Flows that will not settle are forced, at the cost of a little slack, only for a gain of this share of the cost.
WORTH_SLACK = 0.002
# Neighbours go on making offers as long as their disagreements halve in this many rounds, or are this few.
_HALVING_ROUNDS = 10
_FEW = 4
# The leeway for loop flows is not for saving money: what a schedule takes of it may be worth this share of the cost.
_MOST_OWED = 1e-5
_MOST_ATTEMPTS = 12


def ask(question: Question) -> Asking[list[float]]:
    """Ask a question whose answer is a few numbers."""
    answer = yield question
    return [float(number) for number in answer.numbers]


class Steps:
    """Vectors have `size` coordinates, of which the first `energy_size` mix the rows of energy.

    If there are `balances`, the coordinator names prices in a dispatch, and otherwise flows.
    """

    def __init__(self, setup: CoordinatorSetup, scale: Scale, balances: int, helps: int) -> None:
        self.setup, self.score, self.scale, self.balances = setup, setup.score, scale, balances
        self.energy_size = setup.rows * setup.periods + balances
        self.size = self.energy_size + helps
        self._latest = questions.FIRST
        self._pinned: dict[str, Sequence[int]] = {}

    @classmethod
    def begin(cls, setup: CoordinatorSetup) -> Asking[Self]:
        sums = (yield questions.Sizes()).numbers
        balances, helps = map(round, sums[SIZES:].tolist())
        if balances + helps:
            yield questions.AddRows(balances + helps)
        steps = cls(setup, Scale.from_sums(sums[:SIZES]), balances, helps)
        yield from steps.pin(kept=questions.FIRST)
        return steps

    @property
    def kept(self) -> int:
        """The position that the kept schedule was settled from, or the first if that was before a restart."""
        return self._pinned["kept"][0]

    @property
    def proved(self) -> bool:
        return self.score.gap is not None and self.score.gap <= self.setup.options.gap

    def make(self, question: questions.FromPosition) -> Asking[tuple[int, Answer]]:
        """Ask a question that makes a position, and give that position too."""
        self._latest += 1
        return self._latest, (yield question)

    def pin(self, **positions: int | Sequence[int]) -> Asking[None]:
        """Have the regions hold each position, or several, until others are pinned under that name."""
        self._pinned |= {name: [each] if isinstance(each, int) else each for name, each in positions.items()}
        yield questions.Pin(tuple(sorted(set().union(*self._pinned.values()))))

    def add_flowgates(self, position: int, margin_mw: float) -> Asking[int]:
        """Those that the position breaks by more than a margin. Gives their number."""
        count = round((yield from ask(questions.Screen(position, margin_mw)))[0]) if self.balances else 0
        if count:
            yield questions.AddRows(count)
            self.size += count
        return count

    def settle(self, position: int, *, insist: bool = True) -> Asking[float | None]:
        """Turn a position into a schedule, keep it if it is the best, and give its cost.

        If the ends of a tie cannot quite agree, or loop flows are beyond the leeway, give None. To `insist` is to let
        slack make up the difference, and to start again from the real flows for as long as they are not carried.
        """
        score, scale = self.score, self.scale
        for attempt in range(_MOST_ATTEMPTS if insist else 1):
            yield questions.Open(position, again=attempt > 0)
            if not attempt and not (yield from _agree()) and not insist:
                return None
            cost, residuals, owed, beyond = yield from ask(questions.Cost())
            if (round(residuals) or owed > _MOST_OWED * max(abs(cost), scale.mw * scale.price)) and not insist:
                return None
            if score.cost is not None and cost >= score.cost:
                return cost
            if not round(beyond):
                yield questions.KeepSchedule()
                score.cost = cost
                yield from self.pin(kept=position)
                return cost
        return None

    def certify(self, position: int, nodes: int = 0, tolerance: float = 0) -> Asking[None]:
        """Bound the pooled optimum at a position's prices: by the regions' MIPs if given `nodes`, else by their LPs."""
        (bound,) = yield from ask(questions.LowerBound(position, nodes, tolerance))
        if self.score.lower_bound is None or bound > self.score.lower_bound:
            yield questions.KeepBound()
            self.score.lower_bound = bound


def _agree() -> Asking[bool]:
    """Let neighbours make each other offers, and say whether they came to agree."""
    unsettled: list[int] = []
    for _ in range(questions.MOST_SETTLING_ROUNDS):
        unsettled.append(round((yield from ask(questions.Settle()))[0]))
        if not unsettled[-1]:
            return True
        if len(unsettled) > _HALVING_ROUNDS and unsettled[-1] > max(unsettled[-_HALVING_ROUNDS] / 2, _FEW):
            break
    return False
