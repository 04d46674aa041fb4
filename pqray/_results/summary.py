"""What a run says about itself, in `summary.json`."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

import msgspec

from pqray._case.text.decoding import read_text
from pqray._errors import InputError
from pqray._gap import refutes, relative_gap
from pqray._options import ContingencySet, Flows
from pqray._results.loading import Loading

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Record = TypeVar("_Record", bound="DataclassInstance")
FORMAT = 1
Status: TypeAlias = Literal["converged", "stopped", "no-schedule", "aborted"]
Ended: TypeAlias = Literal["proved", "no-progress", "time-limit", "interrupted", "aborted", "false-bound"]
NEGLIGIBLE_MW = 0.001
_BEFORE_FORMAT_3: dict[str, Any] = {"backed": False, "contingencies": "none"}


@dataclass(frozen=True)
class Seconds:
    """Wall time, and the parts of it that lay on the critical path. `startup` passed before every party was ready.

    `first_schedule` passed before there was a schedule, and is None if there never was one. `alone` is the wait, after
    the joint search, for the regions' searches alone.
    """

    total: float
    solver: float = 0.0
    master: float = 0.0
    privacy: float = 0.0
    startup: float = 0.0
    privacy_parts: Mapping[str, float] = field(default_factory=dict)
    first_schedule: float | None = None
    alone: float = 0.0


@dataclass(frozen=True)
class Abort:
    """The check that failed, the parties that it points to, and when."""

    check: str
    party: tuple[str, ...]
    round: int
    detail: str = ""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The contents of `summary.json`. Of a scenario's faults, `injected` fired and `not_fired` never did.

    `flows` and `minutes` are None for a party that does not know them. `worst_loading` takes the whole case to
    work out, so no party that runs apart has it. `ended` says why the run ended, and is None in a result of release
    0.1.0. `withheld_accounts` names the regions whose folders came to `gather` without their accounts.
    `false_bound` is a bound that the method gave and the schedule refutes. There is then no `lower_bound`.

    `backed`, `contingencies` and `emergency` are as they were in force, or None for a party that does not know them.
    `overload_mwh` and `skipped_contingencies` are those of the regions whose schedules are in the folder.
    A run with a `step` has no bound, and has converged if each of its steps has.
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
    false_bound: float | None = None
    backed: bool | None = None
    contingencies: ContingencySet | None = None
    emergency: float | None = None
    overload_mwh: float | None = None
    skipped_contingencies: int | None = None
    step: int | None = None
    lookahead: int | None = None
    witnesses: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        return stated_gap(self.cost, self.lower_bound)


def time_parts(seconds: Seconds) -> dict[str, float]:
    """The whole of a run's time, in parts that do not overlap."""
    known = {
        "Start-up": seconds.startup,
        "Solver": seconds.solver,
        "Master": seconds.master,
        "Privacy": seconds.privacy,
        "Regions alone": seconds.alone,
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
    """`summary.json` as it stands, once its format is known to be readable, with what older runs left unsaid."""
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
    return _BEFORE_FORMAT_3 | dict(document)


def read_summary(folder: Path) -> Summary:
    try:
        values = known_fields(Summary, read_summary_document(folder))
        values["seconds"] = Seconds(**known_fields(Seconds, values["seconds"]))
        for key, kind in (("abort", Abort), ("worst_loading", Loading)):
            if values.get(key) is not None:
                values[key] = kind(**known_fields(kind, values[key]))
        return Summary(**values)
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{folder / 'summary.json'} is incomplete or damaged") from None


def well_typed(record: _Record, path: Path) -> _Record:
    """A record from that file, once each of its fields is known to have the type that it should."""
    try:
        msgspec.convert(asdict(record), type(record))
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return record


def known_fields(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `kind` among those stored. Others may come from a later release."""
    names = {known.name for known in fields(kind)}
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items() if key in names}


def stated_gap(cost: float | None, bound: float | None) -> float | None:
    if cost is None or bound is None or not math.isfinite(cost - bound) or refutes(cost, bound):
        return None
    return relative_gap(cost, bound)
