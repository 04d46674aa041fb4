"""Reads a region's tables back into arrays, trusting nothing about them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pqray._arrays import Bools, Floats
from pqray._case import security
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.flowgates import Flowgate
from pqray._results.region import (
    DIRECTIONS,
    OPTIONAL_TABLES,
    TableName,
    has_table,
    predates_later_tables,
    read_flowgates,
    read_optional,
    read_parquet,
)
from pqray._results.verify.findings import Violation

_LARGEST_VALUE = 1e15


@dataclass(frozen=True, eq=False)
class WorstCases:
    """`security.parquet`, for the `lines` that the region watches by its case, where they have `case_limit_mw`."""

    lines: Sequence[str]
    case_limit_mw: Floats
    contingency: NDArray[np.object_]
    mw: Floats
    emergency_mw: Floats
    overload_mw: Floats


@dataclass(frozen=True, eq=False)
class Written:
    """What a region's files say, in the order of the region's tables.

    Older results lack what may be None. The `_prices` have those that are paid and then the least, and help has the
    axes of a schedule's. `reserve_mw` has the columns of `reserve.parquet`.
    """

    on: Floats
    mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    renewable_mw: Floats
    tie_mw: Floats
    tie_limit_mw: Floats
    demand_mw: Floats
    unserved_mw: Floats
    surplus_mw: Floats
    price: Floats
    charge_mw: Floats
    discharge_mw: Floats
    spill_mw: Floats
    level_mwh: Floats
    link_mw: Floats
    line_mw: Floats | None
    line_limit_mw: Floats | None
    available_mw: Floats | None
    tie_prices: Floats | None
    settlement_prices: Floats
    reserve_mw: Floats | None
    help_mw: Floats
    help_prices: Floats
    flowgates: Sequence[Flowgate]
    security: WorstCases | None
    skipped: frozenset[str]


def read_written(folder: Path, region: Region, violations: list[Violation]) -> Written | None:
    """None, with the reasons added to `violations`, unless there is exactly one number for everything."""
    before, lines, ties = len(violations), region.lines, region.ties

    def read(table: TableName, key: str, names: Sequence[str], *columns: str) -> list[Any]:
        with _noting(violations):
            return _arrays(folder / f"{table}.parquet", key, names, columns, region.periods)
        return []

    def later(table: TableName, key: str, names: Sequence[str], *columns: str) -> list[Any]:
        """Those of the columns that the release wrote."""
        kept = read_parquet(folder / f"{table}.parquet").column_names if names else columns
        return read(table, key, names, *(column for column in columns if column in kept))

    arrays = [
        *read("units", "unit", region.units.name, "on", "mw", "reserve_up_mw", "reserve_down_mw"),
        *read("renewables", "unit", region.renewables.name, "mw"),
        *read("ties", "line", ties.name, "mw", "limit_mw"),
        *read("buses", "bus", region.buses, "demand_mw", "unserved_mw", "surplus_mw", "price"),
        *read("storage", "unit", region.storage.name, "charge_mw", "discharge_mw", "spill_mw", "level_mwh"),
        *read("links", "line", [lines.name[row] for row in lines.links], "mw"),
    ]
    rated = [] if predates_later_tables(folder) else [lines.name[row] for row in lines.rated]
    arrays += [None, None] if predates_later_tables(folder) else read("lines", "line", rated, "mw", "limit_mw")
    if len(violations) > before:
        return None

    available = later("renewables", "unit", region.renewables.name, "available_mw")
    tie_prices = later("ties", "line", ties.name, "price", "least_price")
    bus_prices = later("buses", "bus", region.buses, "settlement_price", "least_settlement_price")
    bus_prices = bus_prices or read("buses", "bus", region.buses, "price")
    reserve, helped = [], [np.zeros((len(region.neighbours), region.periods))] * len(_numbers("help"))
    if has_table(folder, "reserve"):
        reserve = read("reserve", "direction", DIRECTIONS, *_numbers("reserve"))
    if region.settings.backed:
        helped = read("help", "neighbour", region.neighbours, *_numbers("help"))
    names, limit_mw = np.array([*lines.name, *ties.name], object), security.emergency_mw(region)
    watched, worst = np.isfinite(limit_mw), []
    if has_table(folder, "security"):
        worst = read("security", "line", names[watched].tolist(), *_numbers("security"))
    with _noting(violations):
        own = [*rated, *(ties.name[row] for row in np.flatnonzero((ties.sign < 0) & ~np.isnan(ties.reactance)))]
        flowgates = read_flowgates(folder, [*own, *names[watched]], region.periods)
        skipped = _skipped(folder, region)
    if len(violations) > before:
        return None
    by_kind = np.reshape(helped, (3, 2, len(DIRECTIONS), len(region.neighbours), region.periods)).transpose(
        0, 3, 1, 2, 4
    )
    arrays += [available[0] if available else None, _range(tie_prices) if tie_prices else None, _range(bus_prices)]
    arrays += [np.array(reserve) if reserve else None, by_kind[0], by_kind[1:], flowgates]
    arrays += [WorstCases(names[watched].tolist(), limit_mw[watched], *worst) if worst else None, skipped]
    return Written(*arrays)


@contextmanager
def _noting(violations: list[Violation]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        violations.append(Violation("files", str(error)))


def _numbers(table: TableName) -> list[str]:
    """The columns after the item and the period."""
    return list(OPTIONAL_TABLES[table].names[2:])


def _range(prices: Sequence[Floats]) -> Floats:
    return np.array([prices[0], prices[-1]])


def _skipped(folder: Path, region: Region) -> frozenset[str]:
    rows = read_optional(folder, "contingencies").to_pylist()
    expected = [(number, name) for number, (name, _) in enumerate(security.outages(region), 1)]
    if sorted((row["number"], row["contingency"]) for row in rows) != expected:
        raise InputError(
            f"{folder / 'contingencies.parquet'} does not list the contingencies that the case gives this region"
        )
    return frozenset(row["contingency"] for row in rows if row["skipped"])


def _arrays(path: Path, key: str, names: Sequence[str], columns: Sequence[str], periods: int) -> list[Any]:
    table = read_parquet(path) if names or path.exists() else pa.table({})
    if not names and not len(table):
        return [np.zeros((0, periods)) for _ in columns]

    def column(name: str, kind: pa.DataType) -> pa.ChunkedArray:
        try:
            return table[name].cast(kind)
        except (KeyError, pa.ArrowException):
            raise InputError(f"{path} has no usable column {name}") from None

    def refuse(wrong: Bools, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"{path}: {key} {keys[row].as_py()!r} in period {period[row]:g} {cause}")

    keys, period = column(key, pa.string()), column("period", pa.float64()).to_numpy()
    item = pc.index_in(keys, pa.array(names, pa.string())).fill_null(-1).to_numpy().astype(np.int64)
    refuse(item < 0, "is not in this region of the case; is the result from another case?")
    refuse(~np.isin(period, np.arange(1, periods + 1)), f"is outside the case's periods, 1 to {periods}")
    cell = item * periods + period.astype(np.int64) - 1
    counts = np.bincount(cell, minlength=len(names) * periods)
    refuse(counts[cell] > 1, "has more than one row")
    if not counts.all():
        absent, index = divmod(int(counts.argmin()), periods)
        raise InputError(f"{path}: {key} {names[absent]!r} in period {index + 1} has no row")
    arrays, order = [], np.argsort(cell)
    for name in columns:
        values = column(name, pa.string() if name == "contingency" else pa.float64()).to_numpy()
        if name != "contingency":
            refuse(~(np.abs(values) < _LARGEST_VALUE), f"has no valid number for {name}")
        arrays.append(values[order].reshape(len(names), periods))
    return arrays
