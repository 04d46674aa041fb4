"""A region's own files in a result: tables with a row per item and period."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pqray._arrays import Bools, Floats
from pqray._case.flows import line_flows
from pqray._case.names import folder_name, printable, region_name
from pqray._case.schedule import Schedule
from pqray._case.settings import PERIOD_MINUTES
from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.flowgates import FLOWGATES, flowgates_table, spread

TableName: TypeAlias = Literal["units", "renewables", "ties", "buses", "storage", "links", "lines", "flowgates"]
# The tables that release 0.1.0 did not write, with the column that names a row's item and the columns of numbers.
LATER_TABLES: dict[TableName, tuple[str, ...]] = {
    "storage": ("unit", "charge_mw", "discharge_mw", "spill_mw", "level_mwh"),
    "links": ("line", "mw"),
    "lines": ("line", "mw", "limit_mw"),
}
_MINUTES_KEY = b"minutes"
_Series: TypeAlias = Floats | Bools | NDArray[np.object_]


def write_region(result_folder: Path, region: Region, schedule: Schedule, tie_price: Floats | None = None) -> Path:
    """Returns the region's folder. `tie_price` takes the other ends' prices to work out."""
    folder = result_folder / "regions" / folder_name(region.name)
    folder.mkdir(parents=True, exist_ok=True)
    metadata = {_MINUTES_KEY: str(region.settings.minutes)}  # So that the tables can be read without the summary.
    hours = [None if math.isnan(each) else each for each in region.units.initial_h.tolist()]
    past = {b"initial_h": json.dumps(dict(zip(region.units.name, hours, strict=True)))}  # For the next day's case.

    def write(table: TableName, key: str, names: Sequence[str], **series: _Series) -> None:
        rows = _table(key, names, region.periods, series)
        write_parquet(
            folder / f"{table}.parquet", rows.replace_schema_metadata(metadata | (past if table == "units" else {}))
        )

    write(
        "units",
        "unit",
        region.units.name,
        on=schedule.on,
        mw=schedule.mw,
        reserve_up_mw=schedule.reserve_up_mw,
        reserve_down_mw=schedule.reserve_down_mw,
    )
    write("renewables", "unit", region.renewables.name, mw=schedule.renewable_mw)
    ties, priced = region.ties, {} if tie_price is None else {"price": tie_price}
    limit_mw = ties.period_limit_mw(region.periods)
    write("ties", "line", ties.name, mw=schedule.tie_mw, limit_mw=limit_mw, **priced, **_ends(region))
    write(
        "buses",
        "bus",
        region.buses,
        demand_mw=region.demand_mw,
        unserved_mw=schedule.unserved_mw,
        surplus_mw=schedule.surplus_mw,
        price=schedule.price,
    )
    key, *columns = LATER_TABLES["storage"]
    write("storage", key, region.storage.name, **{column: getattr(schedule, column) for column in columns})
    lines, rated = region.lines, region.lines.rated
    write("links", "line", [lines.name[row] for row in lines.links], mw=schedule.link_mw)
    mw = line_flows(lines, _injection(region, schedule))
    write("lines", "line", [lines.name[row] for row in rated], mw=mw[rated], limit_mw=lines.limit_mw[rated, None])
    if (flowgates := flowgates_table(region, schedule, mw)) is not None:
        write_parquet(folder / "flowgates.parquet", flowgates.replace_schema_metadata(metadata))
    return folder


def region_folders(result_folder: Path) -> dict[str, Path]:
    """The regions whose files are in a result, by name."""
    folders = sorted(result_folder.glob("regions/*/"))
    return {region_name(folder.name): folder for folder in folders if folder.is_dir()}


def predates_later_tables(folder: Path) -> bool:
    """Whether a region's folder has none of them. Its region then had no stores and no links."""
    return not any((folder / f"{table}.parquet").exists() for table in LATER_TABLES)


def has_flowgates(folder: Path) -> bool:
    """A region's folder has none under scheduled flows, nor if release 0.2.0 or an earlier one wrote it."""
    return os.path.lexists(folder / "flowgates.parquet")


def read_table(folder: Path, name: TableName) -> pa.Table:
    """One table of a region's folder."""
    if name == "flowgates" and not has_flowgates(folder):
        return FLOWGATES.empty_table()
    if name in LATER_TABLES and predates_later_tables(folder):
        if name == "lines":
            raise InputError(f"{printable(str(folder))} has no lines.parquet, which release 0.1.0 did not write")
        key, *columns = LATER_TABLES[name]
        return _table(key, (), 1, dict.fromkeys(columns, np.zeros((0, 1))))
    return read_parquet(folder / f"{name}.parquet")


def read_flowgates(folder: Path, names: Sequence[str], periods: int) -> Floats:
    """See `spread`."""
    table = read_table(folder, "flowgates")
    try:
        return spread(table, names, periods)
    except InputError as error:
        raise InputError(printable(f"{folder / 'flowgates.parquet'}: {error}")) from None


def minutes_of(table: pa.Table) -> int | None:
    """The length of a period, if the table says."""
    stated = (table.schema.metadata or {}).get(_MINUTES_KEY)
    return next((minutes for minutes in PERIOD_MINUTES if str(minutes).encode() == stated), None)


def write_parquet(path: Path, table: pa.Table) -> None:
    with path.open("wb") as file:  # Arrow opens only paths that the system's encoding can spell.
        pq.write_table(table, file)


def read_parquet(path: Path) -> pa.Table:
    if not path.is_file():
        raise InputError(f"{printable(str(path))} is missing")
    try:
        with pq.ParquetFile(pa.BufferReader(path.read_bytes())) as file:
            return file.read()
    except (OSError, ValueError, pa.ArrowException):
        raise InputError(f"{printable(str(path))} is damaged, or is not a Parquet file") from None


def _table(key: str, names: Sequence[str], periods: int, series: Mapping[str, _Series]) -> pa.Table:
    columns = {
        key: pa.array(names, pa.string()).take(np.repeat(np.arange(len(names)), periods)),
        "period": np.tile(np.arange(1, periods + 1), len(names)),
    }
    for column, values in series.items():
        cells = np.broadcast_to(values, (len(names), periods)).ravel()
        columns[column] = pa.array(cells, pa.string() if cells.dtype == object else None)
    return pa.table(columns)


def _ends(region: Region) -> dict[str, _Series]:
    """The regions that a positive flow on each tie leaves and enters."""
    enters, other = region.ties.sign[:, None] > 0, np.array(region.ties.neighbour, object)[:, None]
    own = np.full_like(other, region.name)
    return {"from_region": np.where(enters, other, own), "to_region": np.where(enters, own, other)}


def _injection(region: Region, schedule: Schedule) -> Floats:
    lines, ties = region.lines, region.ties
    injection = schedule.unserved_mw - schedule.surplus_mw - region.demand_mw
    for bus, mw in (
        (region.units.bus, schedule.mw),
        (region.renewables.bus, schedule.renewable_mw),
        (region.storage.bus, schedule.discharge_mw - schedule.charge_mw),
        (ties.bus, ties.sign[:, None] * schedule.tie_mw),
        (lines.from_bus[lines.links], -schedule.link_mw),
        (lines.to_bus[lines.links], schedule.link_mw),
    ):
        np.add.at(injection, bus, mw)
    return injection
