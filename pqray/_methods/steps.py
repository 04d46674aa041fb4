"""The coordinator's side of what every method does: see `half` for the regions' side."""

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, Question, Score
from pqray._methods.scale import Scale

# Flows that will not settle are forced, at the cost of a little slack, only for a gain of this share of the cost.
WORTH_SLACK = 0.002
_MOST_SETTLING_ROUNDS = 8


def ask(kind: str, *numbers: float, point: Floats | None = None, exchange: bool = False) -> Asking[list[float]]:
    """Ask a question whose answer is a few numbers."""
    answer = yield Question(kind, np.array(numbers, dtype=float), point, exchange)
    return [float(number) for number in answer.numbers]


def agree_on_scale() -> Asking[Scale]:
    scale = Scale.from_sums(np.array((yield from ask("sizes"))))
    yield from ask("scale", scale.mw, scale.price)
    return scale


def settle(score: Score, *, insist: bool = True) -> Asking[float | None]:
    """Turn the regions' status and flows into a valid schedule, keep it if it is the best, and give its cost.

    If the ends of a tie cannot quite agree, give None, or `insist` and let slack make up the difference.
    """
    yield from ask("open", exchange=True)
    for _ in range(_MOST_SETTLING_ROUNDS):
        (unsettled,) = yield from ask("settle", exchange=True)
        if not round(unsettled):
            break
    else:
        if not insist:
            return None
    cost, residuals = yield from ask("cost")
    if round(residuals) and not insist:
        return None
    if score.cost is None or cost < score.cost:
        yield from ask("keep_schedule")
        score.cost = cost
    return cost


def certify(score: Score, seconds: float = 0, tolerance: float = 0) -> Asking[None]:
    """Bound the pooled optimum at the regions' current prices: by their MIPs if given `seconds`, else by their LPs."""
    (bound,) = yield from ask("bound", seconds, tolerance, exchange=True)
    if score.lower_bound is None or bound > score.lower_bound:
        yield from ask("keep_bound")
        score.lower_bound = bound
