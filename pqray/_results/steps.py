"""The steps of a run that rolled through its horizon, in `steps.parquet`."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import pyarrow as pa

from pqray._errors import InputError
from pqray._results.region import read_parquet, write_parquet
from pqray._results.summary import Summary, known_fields

STEPS_FILE = "steps.parquet"


@dataclass(frozen=True, kw_only=True)
class Step:
    """The periods and the `cost` are those that were kept. The `gap` is that of all that was solved."""

    step: int
    first_period: int
    last_period: int
    cost: float
    gap: float | None
    seconds: float


def write_steps(folder: Path, steps: Iterable[Step]) -> None:
    schema = pa.schema([(each.name, pa.int64() if each.type is int else pa.float64()) for each in fields(Step)])
    write_parquet(folder / STEPS_FILE, pa.Table.from_pylist([asdict(step) for step in steps], schema))


def read_steps(folder: Path) -> tuple[Step, ...]:
    try:
        return tuple(Step(**known_fields(Step, row)) for row in read_parquet(folder / STEPS_FILE).to_pylist())
    except TypeError:
        raise InputError(f"{folder / STEPS_FILE} lacks a column") from None


def left_open(folder: Path, summary: Summary | None) -> float | None:
    """How much cheaper a schedule could be. A run in steps has that only for each step, from the state it came to."""
    if summary and summary.cost is not None and summary.lower_bound is not None:
        return max(summary.cost - summary.lower_bound, 0.0)
    steps = read_steps(folder) if (folder / STEPS_FILE).exists() else ()
    if not steps or any(step.gap is None for step in steps):
        return None
    return math.fsum(abs(step.cost) * (step.gap or 0.0) for step in steps)
