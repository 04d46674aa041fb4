"""A region's own files in a result: tables with a row per item and period."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pqray._arrays import Bools, Floats
from pqray._case import security
from pqray._case.flows import line_flows
from pqray._case.names import folder_name, printable, region_name
from pqray._case.schedule import TAKEN, Schedule, net_injection
from pqray._case.settings import PERIOD_MINUTES
from pqray._case.types import Region, Storage, Units
from pqray._errors import InputError
from pqray._results.flowgates import FLOWGATES, Flowgate, flowgates_table, listed_flowgates

TableName: TypeAlias = Literal[
    "units",
    "renewables",
    "ties",
    "buses",
    "storage",
    "links",
    "lines",
    "flowgates",
    "reserve",
    "help",
    "security",
    "contingencies",
]
DIRECTIONS = ("up", "down")
# The beginnings of the names of the columns of help, in the order of a schedule's axes.
HELP_COLUMNS = tuple(f"{side}{way}" for side in ("", "given_") for way in DIRECTIONS)
# The tables that release 0.1.0 did not write, with the column that names a row's item and the columns of numbers.
LATER_TABLES: dict[TableName, tuple[str, ...]] = {
    "storage": ("unit", "charge_mw", "discharge_mw", "spill_mw", "level_mwh"),
    "links": ("line", "mw"),
    "lines": ("line", "mw", "limit_mw"),
}
_MINUTES_KEY = b"minutes"
_Series: TypeAlias = Floats | Bools | NDArray[np.object_]


def _schema(key: str, *numbers: str) -> pa.Schema:
    return pa.schema([(key, pa.string()), ("period", pa.int64()), *((column, pa.float64()) for column in numbers)])


# A folder has these only if its run had a use for them, and never from release 0.2.0 or earlier.
OPTIONAL_TABLES: dict[TableName, pa.Schema] = {
    "flowgates": FLOWGATES,
    "reserve": _schema("direction", "required_mw", "held_mw", "help_mw", "credit_mw"),
    "help": _schema(
        "neighbour", *(f"{way}_{end}" for end in ("mw", "price", "marginal_price") for way in HELP_COLUMNS)
    ),
    "security": _schema("line", "mw", "emergency_mw", "overload_mw").insert(2, pa.field("contingency", pa.string())),
    "contingencies": pa.schema([("contingency", pa.string()), ("number", pa.int64()), ("skipped", pa.bool_())]),
}


def write_region(
    result_folder: Path,
    region: Region,
    schedule: Schedule,
    tie_price: Floats | None = None,
    marginal_tie_price: Floats | None = None,
) -> Path:
    """Returns the region's folder. The ties' prices take those of their other ends to work out."""
    folder = result_folder / "regions" / folder_name(region.name)
    folder.mkdir(parents=True, exist_ok=True)
    prices = {"price": tie_price, "marginal_price": marginal_tie_price}
    tables = _schedule_tables(region, schedule, {name: each for name, each in prices.items() if each is not None})
    initial = initial_state(region)
    for name, table in (tables | _reserve_tables(region, schedule) | _security_tables(region, schedule)).items():
        # With the length of a period, a table can be read without the summary.
        metadata = {_MINUTES_KEY: str(region.settings.minutes)} | initial.get(name, {})
        write_parquet(folder / f"{name}.parquet", table.replace_schema_metadata(metadata))
    return folder


def initial_state(region: Region) -> dict[TableName, dict[bytes, str]]:
    """What two of the tables keep of the state that the case starts from, for `next` and `verify`."""

    def column(table: Units | Storage, name: str) -> dict[bytes, str]:
        values = [None if math.isnan(each) else each for each in getattr(table, name).tolist()]
        return {name.encode(): json.dumps(dict(zip(table.name, values, strict=True)))}

    units = column(region.units, "initial_h") | column(region.units, "initial_mw")
    return {"units": units, "storage": column(region.storage, "initial_mwh")}


def region_folders(result_folder: Path) -> dict[str, Path]:
    """The regions whose files are in a result, by name."""
    folders = sorted(result_folder.glob("regions/*/"))
    return {region_name(folder.name): folder for folder in folders if folder.is_dir()}


def predates_later_tables(folder: Path) -> bool:
    """Whether a region's folder has none of them. Its region then had no stores and no links."""
    return not any((folder / f"{table}.parquet").exists() for table in LATER_TABLES)


def has_table(folder: Path, name: TableName) -> bool:
    return os.path.lexists(folder / f"{name}.parquet")


def read_table(folder: Path, name: TableName) -> pa.Table:
    """One table of a region's folder."""
    if name in OPTIONAL_TABLES and not has_table(folder, name):
        return OPTIONAL_TABLES[name].empty_table()
    if name in LATER_TABLES and predates_later_tables(folder):
        if name == "lines":
            raise InputError(f"{printable(str(folder))} has no lines.parquet, which release 0.1.0 did not write")
        key, *columns = LATER_TABLES[name]
        return _table(key, (), 1, dict.fromkeys(columns, np.zeros((0, 1))))
    return read_parquet(folder / f"{name}.parquet")


def read_optional(folder: Path, name: TableName) -> pa.Table:
    """One of the `OPTIONAL_TABLES`, with the right columns and a value in every cell that needs one."""
    schema, path = OPTIONAL_TABLES[name], printable(str(folder / f"{name}.parquet"))
    try:
        table = read_table(folder, name).select(schema.names).cast(schema)
    except (KeyError, pa.ArrowException):
        raise InputError(
            f"{path} lacks one of the columns {', '.join(schema.names)}, or has the wrong thing in it"
        ) from None
    for column in (each for each in schema if (name, each.name) != ("security", "contingency")):
        values = table[column.name]
        if values.null_count or (column.type == pa.float64() and not np.isfinite(values.to_numpy()).all()):
            raise InputError(f"{path} has a blank or an infinity in its column {column.name}")
    return table


def read_flowgates(folder: Path, names: Sequence[str], periods: int) -> list[Flowgate]:
    table = read_table(folder, "flowgates")
    try:
        return listed_flowgates(table, names, periods)
    except InputError as error:
        raise InputError(printable(f"{folder / 'flowgates.parquet'}: {error}")) from None


def tie_ends(folder: Path) -> dict[str, tuple[str, str]]:
    table, columns = read_table(folder, "ties"), ("line", "from_region", "to_region")
    if not set(columns) <= set(table.column_names):
        return {}
    rows = zip(*(map(str, table[column].to_pylist()) for column in columns), strict=True)
    return {name: (source, target) for name, source, target in rows if source != target}


def read_series(
    folder: Path, name: TableName, key: str, periods: int | None, *columns: str
) -> tuple[list[str], list[Floats]]:
    """The names in a table, and an array of names by periods for each of `columns`."""
    table, path = read_table(folder, name), folder / f"{name}.parquet"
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


def curtailed_mw(folder: Path, periods: int) -> Floats | None:
    """By period. None for a result that does not say what was available. A bidding load is never curtailed."""
    table = read_table(folder, "renewables")
    if "available_mw" not in table.column_names:
        return None if len(table) else np.zeros(periods)
    _, (mw, available_mw) = read_series(folder, "renewables", "unit", periods, "mw", "available_mw")
    return np.asarray(np.maximum(available_mw - np.maximum(mw, 0), 0).sum(axis=0))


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
        # If one of Arrow's threads is the last to hold Python's bytes, it can abort the process as that exits.
        with pq.ParquetFile(pa.BufferReader(path.read_bytes()), pre_buffer=False) as file:
            return file.read(use_threads=False)
    except (OSError, ValueError, pa.ArrowException):
        raise InputError(f"{printable(str(path))} is damaged, or is not a Parquet file") from None


def _schedule_tables(region: Region, schedule: Schedule, tie_prices: dict[str, Floats]) -> dict[TableName, pa.Table]:
    def table(key: str, names: Sequence[str], *as_they_are: str, **series: _Series) -> pa.Table:
        return _table(key, names, region.periods, {name: getattr(schedule, name) for name in as_they_are} | series)

    ties, lines, rated, renewables = region.ties, region.lines, region.lines.rated, region.renewables
    line_mw, limit_mw = line_flows(lines, net_injection(region, schedule)), ties.period_limit_mw(region.periods)
    buses = {"demand_mw": region.demand_mw, "unserved_mw": schedule.unserved_mw, "surplus_mw": schedule.surplus_mw}
    tables: dict[TableName, pa.Table] = {
        "units": table("unit", region.units.name, "on", "mw", "reserve_up_mw", "reserve_down_mw"),
        "renewables": table("unit", renewables.name, mw=schedule.renewable_mw, available_mw=renewables.available_mw),
        "ties": table("line", ties.name, mw=schedule.tie_mw, limit_mw=limit_mw, **tie_prices, **_ends(region)),
        "buses": table(
            "bus", region.buses, **buses, price=schedule.price, settlement_price=schedule.settlement_range[0]
        ),
        "storage": table("unit", region.storage.name, *LATER_TABLES["storage"][1:]),
        "links": table("line", [lines.name[row] for row in lines.links], mw=schedule.link_mw),
        "lines": table(
            "line", [lines.name[row] for row in rated], mw=line_mw[rated], limit_mw=lines.limit_mw[rated, None]
        ),
    }
    flowgates = flowgates_table(region, schedule, line_mw)
    return tables if flowgates is None else tables | {"flowgates": flowgates}


def _reserve_tables(region: Region, schedule: Schedule) -> dict[TableName, pa.Table]:
    settings, periods = region.settings, region.periods
    headroom_mw = (region.ties.period_limit_mw(periods) - np.abs(schedule.tie_mw)).sum(axis=0)
    series = {
        "required_mw": region.required_reserve_mw,
        "held_mw": schedule.held_mw,
        "help_mw": schedule.help_mw[:, TAKEN].sum(axis=0),
        "credit_mw": np.zeros(periods) if settings.backed else settings.sharing * headroom_mw,
    }
    tables: dict[TableName, pa.Table] = {"reserve": _table("direction", DIRECTIONS, periods, series)}
    if settings.backed:
        by_kind = np.array([schedule.help_mw, *schedule.help_price_range]).transpose(0, 2, 3, 1, 4)
        names = OPTIONAL_TABLES["help"].names[2:]
        columns = by_kind.reshape(len(names), -1, periods) if len(schedule.help_mw) else np.zeros((len(names), 1, 1))
        tables["help"] = _table("neighbour", region.neighbours, periods, dict(zip(names, columns, strict=True)))
    return tables


def _security_tables(region: Region, schedule: Schedule) -> dict[TableName, pa.Table]:
    tables: dict[TableName, pa.Table] = {}
    if own := [name for name, _ in security.outages(region)]:
        columns = [own, np.arange(1, len(own) + 1), np.isin(own, schedule.skipped)]
        tables["contingencies"] = pa.table(columns, schema=OPTIONAL_TABLES["contingencies"])
    if len(schedule.worst_mw):
        names, emergency_mw = (*region.lines.name, *region.ties.name), security.emergency_mw(region)
        watched = np.flatnonzero(np.isfinite(emergency_mw))
        causes = np.array([*schedule.contingency_names.tolist(), None], dtype=object)
        series = {
            "contingency": causes[schedule.worst_contingency[watched]],
            "mw": schedule.worst_mw[watched],
            "emergency_mw": emergency_mw[watched, None],
            "overload_mw": schedule.overload_mw[watched],
        }
        tables["security"] = _table("line", [names[row] for row in watched], region.periods, series)
    return tables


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
