"""What a verification finds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._case.names import printable
from pqray._options import Flows
from pqray._results.loading import Loading

SCHEDULE_TOLERANCE_MW = 0.001
NETWORK_TOLERANCE_MW = 0.01


@dataclass(frozen=True)
class Violation:
    """One thing that is wrong. `check` is a short, stable name, and `period` is the worst one, where that applies."""

    check: str
    message: str
    period: int | None = None

    def __str__(self) -> str:
        return printable(f"{self.check}: {self.message}")


@dataclass(frozen=True, kw_only=True)
class Verification:
    """The figures are recomputed from the schedule, and are None if its files are incomplete.

    `flows` is the rule that the ties were held to. If one `region` was checked with its own data alone, the
    figures are its own. `unchecked` lists what the files that were given could not show. `other_start` says how the
    state that the result starts from differs from the case's, if it does.

    `contingencies` were checked, and `skipped_contingencies` would split an island. `worst_after_contingency` is a
    fraction of an emergency limit, after `worst_contingency`.
    """

    violations: tuple[Violation, ...]
    cost: float | None = None
    unserved_mwh: float | None = None
    surplus_mwh: float | None = None
    reserve_shortfall_mwh: float | None = None
    worst_loading: Loading | None = None
    flows: Flows | None = None
    minutes: int | None = None
    region: str | None = None
    unchecked: tuple[str, ...] = ()
    other_start: str | None = None
    backed: bool | None = None
    overload_mwh: float | None = None
    contingencies: int = 0
    skipped_contingencies: int = 0
    worst_after_contingency: Loading | None = None
    worst_contingency: str | None = None

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok


def quoted(name: str) -> str:
    """For a `message` of `exceeding`."""
    return repr(name).replace("{", "{{").replace("}", "}}")


def exceeding(
    check: str,
    message: str,
    names: Sequence[str],
    excess: Floats,
    tolerance: float | Floats = SCHEDULE_TOLERANCE_MW,
    unit: str = "MW",
) -> Iterator[Violation]:
    """A violation for each row of `excess` that is ever above the tolerance. `message` has a {} for the row's name."""
    over = excess > tolerance
    for row in np.flatnonzero(over.any(axis=1)).tolist():
        worst, others = int(excess[row].argmax()), int(over[row].sum()) - 1
        when = f"in period {worst + 1}" + (f", and in {others} more" if others else "")
        amount = f"{excess[row, worst]:,.3f} {unit}"
        yield Violation(check, f"{message.format(repr(names[row]))} by {amount} {when}", worst + 1)
