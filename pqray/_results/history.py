"""A run's rounds, in `history.parquet`."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import pyarrow as pa

from pqray._errors import InputError
from pqray._results.region import read_parquet, write_parquet
from pqray._results.summary import known_fields, stated_gap


@dataclass(frozen=True, kw_only=True)
class Round:
    """A row of the history. `seconds` count from the start of the run; the three parts are this round's alone.

    `cost` and `lower_bound` are the best so far, and `estimate` is what the stage is minimising.
    """

    round: int
    stage: str
    seconds: float
    cost: float | None = None
    lower_bound: float | None = None
    estimate: float | None = None
    solver_seconds: float = 0.0
    master_seconds: float = 0.0
    privacy_seconds: float = 0.0

    @property
    def gap(self) -> float | None:
        return stated_gap(self.cost, self.lower_bound)


def write_history(folder: Path, rounds: Iterable[Round]) -> None:
    types = {"round": pa.int64(), "stage": pa.string()}
    schema = pa.schema([(column.name, types.get(column.name, pa.float64())) for column in fields(Round)])
    write_parquet(folder / "history.parquet", pa.Table.from_pylist([asdict(row) for row in rounds], schema))


def read_history(folder: Path) -> tuple[Round, ...]:
    try:
        return tuple(Round(**known_fields(Round, row)) for row in read_parquet(folder / "history.parquet").to_pylist())
    except TypeError:
        raise InputError(f"{folder / 'history.parquet'} lacks a column") from None
