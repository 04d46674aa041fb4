"""Compares what the summary says of cost, bound and gap with the schedule."""

from collections.abc import Iterator, Mapping, Sequence

from pqray._results.verify.findings import Violation
from pqray._results.wording import dollars

_TOLERANCE = 1e-5
# A cent more is allowed for rounding, but never more than this share of the amounts that make up the cost.
_CENT, _MOST_ROUNDING = 0.01, 1e-3
_DUST = 1e-7  # The secure sum rounds each region's cost.
_LARGEST_CLAIM = 1e300


def money_tolerance(amounts: Sequence[float]) -> float:
    """How far a stated sum of these amounts may be off."""
    return _TOLERANCE * abs(sum(amounts)) + min(_CENT, _MOST_ROUNDING * sum(map(abs, amounts)) + _DUST)


def check_claims(summary: Mapping[str, object], costs: Sequence[float], below_bound: float) -> Iterator[Violation]:
    """`costs` add up to the schedule's, which may lawfully be up to `below_bound` cheaper than the lower bound."""
    claimed, cost = number(summary.get("cost")), sum(costs)
    tolerance = _TOLERANCE * abs(cost) + _CENT if _is_from_first_release(summary) else money_tolerance(costs)
    if claimed is None or abs(claimed - cost) > tolerance:
        stated = "no cost" if claimed is None else f"a cost of {dollars(claimed)}"
        yield Violation("cost", f"the schedule costs {dollars(cost)}, but summary.json gives {stated}")
    else:
        yield from _check_bound(summary, claimed, tolerance + below_bound)


def check_bound(summary: Mapping[str, object], below_bound: float) -> Iterator[Violation]:
    """For a region, which has to take the summary's word for the cost."""
    if (claimed := number(summary.get("cost"))) is None:
        yield Violation("cost", "there is a schedule, but summary.json gives no cost")
    else:
        yield from _check_bound(summary, claimed, _TOLERANCE * abs(claimed) + _CENT + below_bound)


def _check_bound(summary: Mapping[str, object], claimed: float, tolerance: float) -> Iterator[Violation]:
    bound, gap, old = number(summary.get("lower_bound")), number(summary.get("gap")), _is_from_first_release(summary)
    if bound is not None and bound > claimed + tolerance:
        yield Violation("bound", f"the lower bound, {dollars(bound)}, is above the cost of this very schedule")
    elif bound is not None and gap is not None:
        scale = max(abs(claimed), 1.0) if old else abs(claimed) if claimed else abs(bound)
        expected = (claimed - bound) / scale if bound < claimed else 0.0
        if abs(gap - expected) > _TOLERANCE * max(expected, 1):
            yield Violation("gap", f"cost and bound make a gap of {expected:.4%}, but summary.json gives {gap:.4%}")


def _is_from_first_release(summary: Mapping[str, object]) -> bool:
    """Release 0.1.0 wrote no `minutes`, and measured a gap against a cost of at least $1."""
    return "minutes" not in summary


def number(value: object) -> float | None:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST_CLAIM:
        return float(value)
    return None
