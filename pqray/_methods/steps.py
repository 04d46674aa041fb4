"""The coordinator's side of what every method does: see `half` for the regions' side."""

from pqray._dialogue import Asking, Score
from pqray._methods.joint_power_flow import find_power_flow
from pqray._methods.questions import (
    MOST_SETTLING_ROUNDS,
    AimAtPowerFlow,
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
# The leeway for loop flows is not for saving money: missed angles may be worth only this share of the cost.
_MOST_OWED = 1e-5
# Whether the angles are forced, in each attempt at a schedule.
_FORCING = (False, False, True)


def ask(question: Question) -> Asking[list[float]]:
    """Ask a question whose answer is a few numbers."""
    answer = yield question
    return [float(number) for number in answer.numbers]


def agree_on_scale() -> Asking[Scale]:
    answer = yield Sizes()
    return Scale.from_sums(answer.numbers[:SIZES])


def settle(score: Score, scale: Scale, *, insist: bool = True) -> Asking[float | None]:
    """Turn the regions' status and flows into a schedule, keep it if it is the best, and give its cost.

    If the ends of a tie cannot quite agree, or loop flows are beyond the leeway, give None. To `insist` is to let slack
    make up the difference, and to start again from the real flows. Even slack may fail to make up for angles.
    """
    for attempt, forced in enumerate(_FORCING if insist else _FORCING[:1]):
        if attempt:
            yield AimAtPowerFlow()
        yield Open()
        if not (yield from _agree()) and not insist:
            return None
        cost, residuals, owed = yield from ask(Cost(forced))
        if (round(residuals) or owed > _MOST_OWED * max(abs(cost), scale.mw * scale.price)) and not insist:
            return None
        if score.cost is not None and cost >= score.cost:
            return cost
        if not scale.has_angles or (yield from find_power_flow()):
            yield KeepSchedule()
            score.cost = cost
            return cost
    return None


def _agree() -> Asking[bool]:
    """Let neighbours make each other offers, and say whether they came to agree."""
    unsettled: list[int] = []
    for _ in range(MOST_SETTLING_ROUNDS):
        unsettled.append(round((yield from ask(Settle()))[0]))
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
