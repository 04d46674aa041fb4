"""What a run says about itself, in `summary.json` and `history.parquet`, and the result that callers get."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias, get_args

import pyarrow as pa
import pyarrow.compute as pc

from pqray._case.text import read_text
from pqray._errors import InputError
from pqray._gap import relative_gap
from pqray._options import Flows
from pqray._results.account import Account, accounts_table, read_account
from pqray._results.loading import Loading
from pqray._results.region import TableName, minutes_of, read_parquet, read_table, region_folders, write_parquet

FORMAT = 1
Status: TypeAlias = Literal["converged", "stopped", "no-schedule", "aborted"]
Ended: TypeAlias = Literal["proved", "no-progress", "time-limit", "interrupted", "aborted"]
NEGLIGIBLE_MW = 0.001


@dataclass(frozen=True)
class Seconds:
    """Wall time, and the parts of it that lay on the critical path. `startup` passed before every party was ready.

    `first_schedule` passed before there was a schedule, and is None if there never was one.
    """

    total: float
    solver: float = 0.0
    master: float = 0.0
    privacy: float = 0.0
    startup: float = 0.0
    privacy_parts: Mapping[str, float] = field(default_factory=dict)
    first_schedule: float | None = None


@dataclass(frozen=True)
class Abort:
    """The check that failed, the parties that it points to, and when."""

    check: str
    party: tuple[str, ...]
    round: int
    detail: str = ""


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
        return _gap(self.cost, self.lower_bound)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The contents of `summary.json`. Of a scenario's faults, `injected` fired and `not_fired` never did.

    `flows` and `minutes` are None for a party that does not know them. `worst_loading` takes the whole case to
    work out, so no party that runs apart has it. `ended` says why the run ended, and is None in a result of release
    0.1.0. `withheld_accounts` names the regions whose folders came to `gather` without their accounts.
    """

    case: str = ""
    status: Status
    method: str
    privacy: bool
    rounds: int
    sharing: float | None
    cost: float | None
    lower_bound: float | None
    seconds: Seconds
    abort: Abort | None = None
    injected: tuple[str, ...] = ()
    not_fired: tuple[str, ...] = ()
    options: Mapping[str, str | float | bool | None] = field(default_factory=dict)
    flows: Flows | None = "scheduled"
    minutes: int | None = 60
    worst_loading: Loading | None = None
    ended: Ended | None = None
    withheld_accounts: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        return _gap(self.cost, self.lower_bound)


@dataclass(frozen=True)
class Imbalance:
    """Demand that was not served, or surplus that could not be avoided, at one bus in one period."""

    region: str
    bus: str
    period: int
    mw: float
    minutes: int = 60

    @property
    def mwh(self) -> float:
        return self.mw * self.minutes / 60


@dataclass(frozen=True)
class Result:
    """A finished run. Tables are read from `folder` when they are asked for."""

    folder: Path
    summary: Summary

    @classmethod
    def open(cls, folder: str | Path) -> Self:
        """The result that an earlier run left in `folder`."""
        return cls(Path(folder), read_summary(Path(folder)))

    @property
    def status(self) -> Status:
        return self.summary.status

    @property
    def cost(self) -> float | None:
        """In $, penalties included. None if there is no schedule."""
        return self.summary.cost

    @property
    def lower_bound(self) -> float | None:
        """No schedule for the whole case costs less. None if the method proved nothing."""
        return self.summary.lower_bound

    @property
    def gap(self) -> float | None:
        return self.summary.gap

    def history(self) -> tuple[Round, ...]:
        return read_history(self.folder)

    def accounts(self) -> tuple[Account, ...]:
        """Of each region whose account is in the folder. `pandas.DataFrame` takes them as they are."""
        found = (read_account(folder, region) for region, folder in region_folders(self.folder).items())
        return tuple(account for account in found if account)

    def table(self, name: TableName | Literal["accounts"]) -> pa.Table:
        """One of the schedule's tables, for all regions, with a `region` column in front. A tie is there twice."""
        if name == "accounts":
            return accounts_table(self.accounts())
        if name not in get_args(TableName):
            raise InputError(f"the tables are {', '.join(get_args(TableName))} and accounts, not {name!r}")
        parts = []
        for region, folder in region_folders(self.folder).items():
            part = read_table(folder, name)
            parts.append(part.add_column(0, "region", pa.repeat(region, len(part))))
        if not parts:
            raise InputError(f"{self.folder} holds no schedule")
        return pa.concat_tables(parts, promote_options="default")

    def unserved(self) -> tuple[Imbalance, ...]:
        return self._imbalances("unserved_mw")

    def surplus(self) -> tuple[Imbalance, ...]:
        return self._imbalances("surplus_mw")

    def _imbalances(self, column: str) -> tuple[Imbalance, ...]:
        if not region_folders(self.folder):
            return ()
        buses = self.table("buses")
        rows = buses.filter(pc.greater(buses[column], NEGLIGIBLE_MW)).to_pylist()
        minutes = minutes_of(buses) or self.summary.minutes or 60
        return tuple(Imbalance(row["region"], row["bus"], row["period"], row[column], minutes) for row in rows)


def time_parts(seconds: Seconds) -> dict[str, float]:
    """The whole of a run's time, in parts that do not overlap."""
    known = {
        "Start-up": seconds.startup,
        "Solver": seconds.solver,
        "Master": seconds.master,
        "Privacy": seconds.privacy,
    }
    return known | {"Rest": max(seconds.total - sum(known.values()), 0.0)}


def write_summary(folder: Path, summary: Summary) -> None:
    document: dict[str, object] = {"format": FORMAT}
    for key, value in asdict(summary).items():
        # JSON has no infinity, and an infinite bound says no more than none.
        document[key] = None if isinstance(value, float) and not math.isfinite(value) else value
        if key == "lower_bound":
            document["gap"] = summary.gap
    (folder / "summary.json").write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_summary_document(folder: Path) -> dict[str, Any]:
    """`summary.json` as it stands, once its format is known to be readable."""
    path = folder / "summary.json"
    try:
        document = json.loads(read_text(path))
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(f"{folder} is not a result: summary.json: {error}") from None
    version = document.get("format", FORMAT) if isinstance(document, dict) else None
    if type(version) is not int:
        raise InputError(f"{path} is not the summary of a result")
    if version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this release reads ({FORMAT}); upgrade pqray")
    return dict(document)


def read_summary(folder: Path) -> Summary:
    try:
        values = _known(Summary, read_summary_document(folder))
        values["seconds"] = Seconds(**_known(Seconds, values["seconds"]))
        for key, kind in (("abort", Abort), ("worst_loading", Loading)):
            if values.get(key) is not None:
                values[key] = kind(**_known(kind, values[key]))
        return Summary(**values)
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{folder / 'summary.json'} is incomplete or damaged") from None


def write_history(folder: Path, rounds: Iterable[Round]) -> None:
    types = {"round": pa.int64(), "stage": pa.string()}
    schema = pa.schema([(column.name, types.get(column.name, pa.float64())) for column in fields(Round)])
    write_parquet(folder / "history.parquet", pa.Table.from_pylist([asdict(row) for row in rounds], schema))


def read_history(folder: Path) -> tuple[Round, ...]:
    try:
        return tuple(Round(**_known(Round, row)) for row in read_parquet(folder / "history.parquet").to_pylist())
    except TypeError:
        raise InputError(f"{folder / 'history.parquet'} lacks a column") from None


def _known(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `kind` among those stored. Others may come from a later release."""
    names = {known.name for known in fields(kind)}
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items() if key in names}


def _gap(cost: float | None, bound: float | None) -> float | None:
    if cost is None or bound is None or not math.isfinite(cost - bound):
        return None
    return relative_gap(cost, bound)
