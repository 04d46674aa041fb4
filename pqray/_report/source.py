"""Reads what there is in a folder: a whole result, an aborted one, or the files of one region."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pqray._arrays import Bools, Floats
from pqray._errors import InputError
from pqray._results.region import read_parquet, region_folders
from pqray._results.summary import Round, Summary, read_history, read_summary

_T = TypeVar("_T", Summary, Round)


@dataclass(frozen=True, eq=False)
class Plan:
    """A region's schedule, as items by periods."""

    name: str
    units: list[str]
    on: Bools
    mw: Floats
    renewable_mw: Floats
    ties: list[str]
    tie_mw: Floats
    tie_limit_mw: Floats
    buses: list[str]
    demand_mw: Floats
    unserved_mw: Floats
    surplus_mw: Floats
    price: Floats

    @property
    def hours(self) -> list[int]:
        return list(range(1, self.demand_mw.shape[1] + 1))

    @property
    def net_import_mw(self) -> Floats:
        """The files do not say which way a tie points, but the balance does."""
        taken = (self.demand_mw - self.unserved_mw + self.surplus_mw).sum(axis=0)
        return np.asarray(taken - self.mw.sum(axis=0) - self.renewable_mw.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Source:
    label: str
    summary: Summary | None
    history: tuple[Round, ...]
    plans: tuple[Plan, ...]


def read_source(folder: Path) -> Source:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name one that a run wrote")
    label = folder.resolve().name
    regions = {unquote(label): folder} if (folder / "buses.parquet").exists() else region_folders(folder)
    summary = _typed(read_summary(folder), folder / "summary.json") if (folder / "summary.json").exists() else None
    if summary is None and not regions:
        raise InputError(f"{folder} is not a result: it has neither summary.json nor a region's tables")
    history = read_history(folder) if (folder / "history.parquet").exists() else ()
    plans = tuple(_read_plan(name, path) for name, path in regions.items())
    if len({len(plan.hours) for plan in plans}) > 1:
        raise InputError(f"{folder}: the regions have different numbers of periods")
    return Source(label, summary, tuple(_typed(row, folder / "history.parquet") for row in history), plans)


def _typed(record: _T, path: Path) -> _T:
    try:
        msgspec.convert(asdict(record), type(record))
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return record


def _read_plan(name: str, folder: Path) -> Plan:
    buses, by_bus = _pivot(folder / "buses.parquet", "bus", None, "demand_mw", "unserved_mw", "surplus_mw", "price")
    periods = by_bus[0].shape[1]
    units, (on, mw) = _pivot(folder / "units.parquet", "unit", periods, "on", "mw")
    _, (renewable_mw,) = _pivot(folder / "renewables.parquet", "unit", periods, "mw")
    ties, (tie_mw, limit_mw) = _pivot(folder / "ties.parquet", "line", periods, "mw", "limit_mw")
    return Plan(name, units, on > 0.5, mw, renewable_mw, ties, tie_mw, limit_mw, buses, *by_bus)


def _pivot(path: Path, key: str, periods: int | None, *columns: str) -> tuple[list[str], list[Floats]]:
    """The names in a table, and an array of names by periods for each of `columns`."""
    table = read_parquet(path)
    kinds = {key: pa.string(), "period": pa.int64()} | dict.fromkeys(columns, pa.float64())
    try:
        table = table.select(list(kinds)).cast(pa.schema(kinds)).sort_by([(key, "ascending"), ("period", "ascending")])
    except (KeyError, pa.ArrowException):
        raise InputError(f"{path} lacks one of the columns {', '.join(kinds)}, or has the wrong thing in it") from None
    names = pc.unique(table[key].drop_null()).to_pylist()
    periods = periods or len(table) // max(len(names), 1)
    if not periods or not np.array_equal(table["period"], np.tile(np.arange(1, periods + 1), len(names))):
        raise InputError(f"{path} does not have one row for each {key} and period")
    arrays = [table[column].to_numpy().reshape(len(names), periods) for column in columns]
    if not np.isfinite(arrays).all():
        raise InputError(f"{path} has a blank or an infinity in place of a number")
    return names, arrays
