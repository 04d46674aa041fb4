"""Reads a region's tables back into arrays, trusting nothing about them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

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
_Columns: TypeAlias = dict[str, Any]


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

    Older results lack what may be None. The `_prices` have those that are paid and then the marginal, and help has
    the axes of a schedule's. `reserve_mw` has the columns of `reserve.parquet`.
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

    def read(table: TableName, key: str, names: Sequence[str], *columns: str, later: Sequence[str] = ()) -> _Columns:
        with _noting(violations):
            return _arrays(folder / f"{table}.parquet", key, names, region.periods, columns, later)
        return {}

    def read_whole(table: TableName, names: Sequence[str]) -> _Columns:
        key, _, *columns = OPTIONAL_TABLES[table].names
        return read(table, key, names, *columns)

    units = read("units", "unit", region.units.name, "on", "mw", "reserve_up_mw", "reserve_down_mw")
    renewables = read("renewables", "unit", region.renewables.name, "mw", later=["available_mw"])
    on_ties = read("ties", "line", ties.name, "mw", "limit_mw", later=["price", "marginal_price"])
    buses = read(
        "buses", "bus", region.buses, "demand_mw", "unserved_mw", "surplus_mw", "price", later=["settlement_price"]
    )
    stores = read("storage", "unit", region.storage.name, "charge_mw", "discharge_mw", "spill_mw", "level_mwh")
    links = read("links", "line", [lines.name[row] for row in lines.links], "mw")
    rated = [lines.name[row] for row in lines.rated]
    on_lines = {} if predates_later_tables(folder) else read("lines", "line", rated, "mw", "limit_mw")
    if len(violations) > before:  # The other tables would only repeat that.
        return None
    reserve = read_whole("reserve", DIRECTIONS) if has_table(folder, "reserve") else {}
    helped = read_whole("help", region.neighbours) if region.settings.backed else {}
    limits = zip((*lines.name, *ties.name), security.emergency_mw(region).tolist(), strict=True)
    watched = {name: mw for name, mw in limits if math.isfinite(mw)}
    worst = read_whole("security", list(watched)) if has_table(folder, "security") else {}
    with _noting(violations):
        leaving = [ties.name[row] for row in np.flatnonzero((ties.sign < 0) & ~np.isnan(ties.reactance))]
        flowgates = read_flowgates(folder, [*rated, *leaving, *watched], region.periods)
        skipped = _skipped(folder, region)
    if len(violations) > before:
        return None
    shape = (3, 2, len(DIRECTIONS), len(region.neighbours), region.periods)  # Amounts, and both prices.
    help_by_kind = (np.reshape([*helped.values()], shape) if helped else np.zeros(shape)).transpose(0, 3, 1, 2, 4)
    settlement = buses.pop("settlement_price", buses["price"])
    tie_prices = [on_ties[name] for name in ("price", "marginal_price") if name in on_ties]
    return Written(
        **units | buses | stores,
        renewable_mw=renewables["mw"],
        available_mw=renewables.get("available_mw"),
        tie_mw=on_ties["mw"],
        tie_limit_mw=on_ties["limit_mw"],
        tie_prices=np.array([tie_prices[0], tie_prices[-1]]) if tie_prices else None,
        settlement_prices=np.array([settlement, buses["price"]]),
        link_mw=links["mw"],
        line_mw=on_lines.get("mw"),
        line_limit_mw=on_lines.get("limit_mw"),
        reserve_mw=np.array([*reserve.values()]) if reserve else None,
        help_mw=help_by_kind[0],
        help_prices=help_by_kind[1:],
        flowgates=flowgates,
        security=WorstCases(list(watched), np.array([*watched.values()]), **worst) if worst else None,
        skipped=skipped,
    )


@contextmanager
def _noting(violations: list[Violation]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        violations.append(Violation("files", str(error)))


def _skipped(folder: Path, region: Region) -> frozenset[str]:
    rows = read_optional(folder, "contingencies").to_pylist()
    expected = [(number, name) for number, (name, _) in enumerate(security.outages(region), 1)]
    if sorted((row["number"], row["contingency"]) for row in rows) != expected:
        raise InputError(
            f"{folder / 'contingencies.parquet'} does not list the contingencies that the case gives this region"
        )
    return frozenset(row["contingency"] for row in rows if row["skipped"])


def _arrays(
    path: Path, key: str, names: Sequence[str], periods: int, columns: Sequence[str], later: Sequence[str]
) -> _Columns:
    """Names by periods. The `later` columns are those that an older release did not write."""
    table = read_parquet(path) if names or path.exists() else pa.table({})
    if not names and not len(table):
        return dict.fromkeys((*columns, *later), np.zeros((0, periods)))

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
    arrays, order = {}, np.argsort(cell)
    for name in (*columns, *(name for name in later if name in table.column_names)):
        values = column(name, pa.string() if name == "contingency" else pa.float64()).to_numpy()
        if name != "contingency":
            refuse(~(np.abs(values) < _LARGEST_VALUE), f"has no valid number for {name}")
        arrays[name] = values[order].reshape(len(names), periods)
    return arrays
