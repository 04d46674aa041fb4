"""Reads a region's tables back into arrays, trusting nothing about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pqray._arrays import Bools, Floats
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.region import predates_later_tables, read_parquet
from pqray._results.verify.findings import Violation

_LARGEST_VALUE = 1e15


@dataclass(frozen=True, eq=False)
class Written:
    """What a region's files say, in the order of the region's tables.

    A result of release 0.1.0 has no flows on lines, and no prices on ties.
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
    line_mw: Floats | None = None
    line_limit_mw: Floats | None = None
    tie_price: Floats | None = None


def read_written(folder: Path, region: Region, violations: list[Violation]) -> Written | None:
    """None, with the reasons added to `violations`, unless there is exactly one number for everything."""
    before, lines = len(violations), region.lines

    def read(table: str, key: str, names: Sequence[str], *columns: str) -> list[Floats]:
        try:
            return _arrays(folder / f"{table}.parquet", key, names, columns, region.periods)
        except InputError as error:
            violations.append(Violation("files", str(error)))
            return []

    arrays = [
        *read("units", "unit", region.units.name, "on", "mw", "reserve_up_mw", "reserve_down_mw"),
        *read("renewables", "unit", region.renewables.name, "mw"),
        *read("ties", "line", region.ties.name, "mw", "limit_mw"),
        *read("buses", "bus", region.buses, "demand_mw", "unserved_mw", "surplus_mw", "price"),
        *read("storage", "unit", region.storage.name, "charge_mw", "discharge_mw", "spill_mw", "level_mwh"),
        *read("links", "line", [lines.name[row] for row in lines.links], "mw"),
    ]
    if not predates_later_tables(folder):
        arrays += read("lines", "line", [lines.name[row] for row in lines.rated], "mw", "limit_mw")
    if len(violations) > before:
        return None
    priced = not region.ties.name or "price" in read_parquet(folder / "ties.parquet").column_names
    prices = read("ties", "line", region.ties.name, "price") if priced else [None]
    return replace(Written(*arrays), tie_price=prices[0]) if prices else None


def _arrays(path: Path, key: str, names: Sequence[str], columns: Sequence[str], periods: int) -> list[Floats]:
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
        values = column(name, pa.float64()).to_numpy()
        refuse(~(np.abs(values) < _LARGEST_VALUE), f"has no valid number for {name}")
        arrays.append(values[order].reshape(len(names), periods))
    return arrays
