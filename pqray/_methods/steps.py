"""The coordinator's side of what every method does: see `half` for the regions' side."""

from pqray._dialogue import Asking, Score
from pqray._methods.questions import (
    MOST_SETTLING_ROUNDS,
    AveragePrices,
    BalancePrices,
    Cost,
    KeepBound,
    KeepSchedule,
    LowerBound,
    Open,
    Settle,
    Sizes,
)
from pqray._methods.scale import SIZES, Scale
from pqray._questions import Question

# Flows that will not settle are forced, at the cost of a little slack, only for a gain of this share of the cost.
WORTH_SLACK = 0.002
# Neighbours go on making offers as long as their disagreements halve in this many rounds, or are this few.
_HALVING_ROUNDS = 10
_FEW = 4


def ask(question: Question) -> Asking[list[float]]:
    """Ask a question whose answer is a few numbers."""
    answer = yield question
    return [float(number) for number in answer.numbers]


def agree_on_scale() -> Asking[Scale]:
    answer = yield Sizes()
    return Scale.from_sums(answer.numbers[:SIZES])


def settle(score: Score, *, insist: bool = True) -> Asking[float | None]:
    """Turn the regions' status and flows into a valid schedule, keep it if it is the best, and give its cost.

    If the ends of a tie cannot quite agree, give None, or `insist` and let slack make up the difference. Even slack
    may fail to make up for angles.
    """
    yield Open()
    if not (yield from _agree(last_resort=insist)) and not insist:
        return None
    cost, residuals, failures = yield from ask(Cost())
    if round(failures) or (round(residuals) and not insist):
        return None
    if score.cost is None or cost < score.cost:
        yield KeepSchedule()
        score.cost = cost
    return cost


def _agree(*, last_resort: bool) -> Asking[bool]:
    """Let neighbours make each other offers, and say whether they came to agree."""
    unsettled: list[int] = []
    for _ in range(MOST_SETTLING_ROUNDS):
        unsettled.append(round((yield from ask(Settle(last_resort)))[0]))
        if not unsettled[-1]:
            return True
        if len(unsettled) > _HALVING_ROUNDS and unsettled[-1] > max(unsettled[-_HALVING_ROUNDS] / 2, _FEW):
            break
    return False


def certify(score: Score, scale: Scale, seconds: float = 0, tolerance: float = 0) -> Asking[None]:
    """Bound the pooled optimum at the regions' current prices: by their MIPs if given `seconds`, else by their LPs."""
    yield AveragePrices()
    unbalanced = scale.has_angles
    while unbalanced:
        unbalanced = bool(round((yield from ask(BalancePrices()))[0]))
    (bound,) = yield from ask(LowerBound(seconds, tolerance))
    if score.lower_bound is None or bound > score.lower_bound:
        yield KeepBound()
        score.lower_bound = bound
