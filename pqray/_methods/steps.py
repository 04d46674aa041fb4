"""The coordinator's side of what every method does: see `half` for the regions' side."""

from pqray._dialogue import Asking, Score
from pqray._methods.questions import (
    MOST_SETTLING_ROUNDS,
    Cost,
    KeepBound,
    KeepSchedule,
    LowerBound,
    Open,
    Settle,
    Sizes,
)
from pqray._methods.scale import Scale
from pqray._questions import Question

# Flows that will not settle are forced, at the cost of a little slack, only for a gain of this share of the cost.
WORTH_SLACK = 0.002


def ask(question: Question) -> Asking[list[float]]:
    """Ask a question whose answer is a few numbers."""
    answer = yield question
    return [float(number) for number in answer.numbers]


def agree_on_scale() -> Asking[Scale]:
    answer = yield Sizes()
    return Scale.from_sums(answer.numbers)


def settle(score: Score, *, insist: bool = True) -> Asking[float | None]:
    """Turn the regions' status and flows into a valid schedule, keep it if it is the best, and give its cost.

    If the ends of a tie cannot quite agree, give None, or `insist` and let slack make up the difference.
    """
    yield Open()
    for _ in range(MOST_SETTLING_ROUNDS):
        (unsettled,) = yield from ask(Settle())
        if not round(unsettled):
            break
    else:
        if not insist:
            return None
    cost, residuals = yield from ask(Cost())
    if round(residuals) and not insist:
        return None
    if score.cost is None or cost < score.cost:
        yield KeepSchedule()
        score.cost = cost
    return cost


def certify(score: Score, seconds: float = 0, tolerance: float = 0) -> Asking[None]:
    """Bound the pooled optimum at the regions' current prices: by their MIPs if given `seconds`, else by their LPs."""
    (bound,) = yield from ask(LowerBound(seconds, tolerance))
    if score.lower_bound is None or bound > score.lower_bound:
        yield KeepBound()
        score.lower_bound = bound
