"""Compares what the summary says of cost, bound and gap with the schedule."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pqray._errors import InputError
from pqray._results.history import read_history
from pqray._results.steps import STEPS_FILE, read_steps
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


def check_bound(summary: Mapping[str, object], leeway: float) -> Iterator[Violation]:
    """For a region, which has to take the summary's word for the cost. The bound may be a share `leeway` above it."""
    if (claimed := number(summary.get("cost"))) is None:
        yield Violation("cost", "there is a schedule, but summary.json gives no cost")
    else:
        yield from _check_bound(summary, claimed, (_TOLERANCE + leeway) * abs(claimed) + _CENT)


def check_history(summary: Mapping[str, object], folder: Path, below_bound: float) -> Iterator[Violation]:
    """The summary's bound is never stated above its cost, but the history has each bound as the method gave it."""
    claimed, bound = number(summary.get("cost")), number(summary.get("lower_bound"))
    if claimed is None or bound is None or not (folder / "history.parquet").exists():
        return
    try:
        highest = max([bound, *(number(row.lower_bound) or bound for row in read_history(folder))])
    except InputError as error:
        yield Violation("files", str(error))
        return
    if highest > max(bound, claimed + _TOLERANCE * abs(claimed) + _CENT + below_bound):
        yield Violation("bound", f"the history has a lower bound of {dollars(highest)}, above this schedule's cost")


def check_steps(summary: Mapping[str, object], folder: Path, periods: int) -> Iterator[Violation]:
    """A run in steps proves a gap for each of them, and none for the whole."""
    if summary.get("step") is None:
        return
    try:
        steps = read_steps(folder)
    except InputError as error:
        yield Violation("files", str(error))
        return
    if [number(step.first_period) for step in steps] + [periods + 1] != [
        1,
        *((number(step.last_period) or 0) + 1 for step in steps),
    ]:
        yield Violation("files", f"the steps in {STEPS_FILE} do not follow one another from period 1 to {periods}")
    costs, claimed = [number(step.cost) or 0.0 for step in steps], number(summary.get("cost"))
    if claimed is not None and abs(sum(costs) - claimed) > money_tolerance(costs):
        yield Violation("cost", f"the steps cost {dollars(sum(costs))}, but summary.json gives {dollars(claimed)}")
    if (aim := _proved_aim(summary)) is not None:
        for step in steps:
            if (gap := number(step.gap)) is None or gap > aim + _TOLERANCE:
                yield Violation(
                    "gap", f"summary.json says that {aim:.4%} is proved, but step {step.step} did not prove it"
                )


def _is_proved(summary: Mapping[str, object]) -> bool:
    return summary.get("status") == "converged" or summary.get("ended") == "proved"


def _proved_aim(summary: Mapping[str, object]) -> float | None:
    options = summary.get("options")
    return number(options.get("gap")) if _is_proved(summary) and isinstance(options, Mapping) else None


def _check_bound(summary: Mapping[str, object], claimed: float, tolerance: float) -> Iterator[Violation]:
    bound, gap, old = number(summary.get("lower_bound")), number(summary.get("gap")), _is_from_first_release(summary)
    proved, aim = _is_proved(summary), _proved_aim(summary)
    if (withdrawn := number(summary.get("false_bound"))) is not None:
        yield Violation("bound", f"the run's lower bound, {dollars(withdrawn)}, was above its cost, and was withdrawn")
    elif bound is None:
        if (proved and summary.get("step") is None) or gap is not None:
            yield Violation("gap", "summary.json says that a gap is proved, but gives no lower bound")
    elif bound > claimed + tolerance:
        yield Violation("bound", f"the lower bound, {dollars(bound)}, is above the cost of this very schedule")
    else:
        scale = max(abs(claimed), 1.0) if old else abs(claimed) if claimed else abs(bound)
        expected = (claimed - bound) / scale if bound < claimed else 0.0
        made = f"cost and bound make a gap of {expected:.4%}, but summary.json"
        if gap is not None and abs(gap - expected) > _TOLERANCE * max(expected, 1):
            yield Violation("gap", f"{made} gives {gap:.4%}")
        elif aim is not None and expected > aim + _TOLERANCE:
            yield Violation("gap", f"{made} says that {aim:.4%} is proved")


def _is_from_first_release(summary: Mapping[str, object]) -> bool:
    """Release 0.1.0 wrote no `minutes`, and measured a gap against a cost of at least $1."""
    return "minutes" not in summary


def number(value: object) -> float | None:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST_CLAIM:
        return float(value)
    return None
