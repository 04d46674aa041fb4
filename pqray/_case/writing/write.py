"""Writes a case, or one region's part of it, as clean CSV that reads back to the same numbers."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.additions import filled_in
from pqray._case.formats import format_needed
from pqray._case.grid import Grid, join
from pqray._case.names import to_cell
from pqray._case.reading.contingencies import CONTINGENCY_COLUMNS, CONTINGENCY_FILE
from pqray._case.reading.links import LINK_TABLES
from pqray._case.reading.network import LINE_COLUMNS, TIE_COLUMNS
from pqray._case.reading.reserves import RESERVE_COLUMNS
from pqray._case.reading.startups import STARTUP_COLUMNS
from pqray._case.reading.storage import STORAGE_COLUMNS
from pqray._case.reading.units import UNIT_BLANKS
from pqray._case.settings import SETTINGS_FILE, settings_text
from pqray._case.text.cells import number_text
from pqray._case.types import Lines, Region, Reserves, Ties

_Column = Sequence[str] | Floats


def write_grid(folder: Path, grid: Grid) -> None:
    """Write a whole case into a folder that has none, in the oldest format that can hold it."""
    _write_tables(folder, grid, format_needed(grid))
    _write_link_ranges(folder, grid.demand_mw.shape[1], grid.lines)


def write_region_folder(folder: Path, region: Region) -> None:
    """Write what `load_region` reads. Of any other region it holds only the name, as a tie's neighbour."""
    _write_tables(folder, join([region]), format_needed(region))
    ties = region.ties
    buses, directions = [region.buses[bus] for bus in ties.bus], ["in" if sign > 0 else "out" for sign in ties.sign]
    columns = (ties.name, buses, ties.neighbour, directions, ties.limit_mw, ties.reactance)
    _write_lines(folder / "ties.csv", (*TIE_COLUMNS, "reactance"), columns, ties)
    _write_link_ranges(folder, region.periods, region.lines, ties)


def _write_tables(folder: Path, grid: Grid, version: int) -> None:
    lines = grid.lines
    folder.mkdir(parents=True, exist_ok=True)
    (folder / SETTINGS_FILE).write_text(settings_text(grid.settings, version), encoding="utf-8")
    _write(folder / "buses.csv", ("bus", "region"), (grid.buses, grid.region))
    columns = (lines.name, _named(grid, lines.from_bus), _named(grid, lines.to_bus), lines.reactance, lines.limit_mw)
    _write_lines(folder / "lines.csv", LINE_COLUMNS, columns, lines)
    loaded = np.flatnonzero(grid.demand_mw.any(axis=1))
    _write_series(folder / "demand.csv", _named(grid, loaded), grid.demand_mw[loaded])
    _write_units(folder, grid)
    _write_availability(folder, grid)
    _write_storage(folder, grid)
    _write_reserves(folder, grid.reserves)
    if grid.contingencies.name:
        _write(folder / CONTINGENCY_FILE, CONTINGENCY_COLUMNS, (grid.contingencies.name, grid.contingencies.line))


def _write_lines(path: Path, header: Sequence[str], columns: Sequence[_Column], lines: Lines | Ties) -> None:
    shift_mw = np.where(lines.shift_mw == 0, np.nan, lines.shift_mw)
    added = {"min_mw": lines.min_mw, "shift_mw": shift_mw, "emergency_mw": lines.emergency_mw}
    used = [column for column in filled_in(lines) if column in added]
    _write(path, (*header, *used), (*columns, *(added[column] for column in used)))


def _write_link_ranges(folder: Path, periods: int, *tables: Lines | Ties) -> None:
    names = [name for table in tables for name in table.name]
    for file, blank in LINK_TABLES.items():
        series = [getattr(table, f"{file}_mw") for table in tables]
        if any(np.isfinite(values).any() for values in series):
            whole = np.vstack([np.broadcast_to(values, (len(values), periods)) for values in series])
            _write_stated(folder / f"{file}.csv", names, whole, blank)


def _write_units(folder: Path, grid: Grid) -> None:
    units = grid.units

    def write_points(file: str, header: Sequence[str], points: Sequence[object]) -> None:
        first, second = ([getattr(own, column) for own in points] for column in header[1:])
        owners = [name for name, values in zip(units.name, first, strict=True) for _ in values]
        _write(folder / file, header, (owners, np.concatenate([[], *first]), np.concatenate([[], *second])))

    columns = (units.name, _named(grid, units.bus), *(getattr(units, column) for column in UNIT_BLANKS))
    _write(folder / "units.csv", ("unit", "bus", *UNIT_BLANKS), columns)
    write_points("costs.csv", ("unit", "mw", "cost"), units.curve)
    if any(units.startups):
        write_points("startups.csv", STARTUP_COLUMNS, units.startups)
    words = np.where(np.isnan(units.status), "", np.where(units.status == 1, "on", "off"))
    if (rows := np.flatnonzero((words != "").any(axis=1))).size:
        periods = np.arange(1.0, words.shape[1] + 1)
        _write(folder / "status.csv", ("period", *(units.name[row] for row in rows)), (periods, *words[rows].tolist()))


def _write_availability(folder: Path, grid: Grid) -> None:
    units, renewables = grid.units, grid.renewables
    if renewables.name:
        costs = {"cost": renewables.cost} if renewables.cost.any() else {}
        columns: list[_Column] = [renewables.name, _named(grid, renewables.bus), *costs.values()]
        _write(folder / "renewables.csv", ("unit", "bus", *costs), columns)
    available = np.array([*renewables.available_mw, *units.available_mw]).reshape(-1, grid.demand_mw.shape[1])
    _write_stated(folder / "availability.csv", (*renewables.name, *units.name), available, np.inf)
    minimum = np.vstack([renewables.minimum_mw, units.minimum_mw])
    _write_stated(folder / "minimum.csv", (*renewables.name, *units.name), minimum, 0.0)


def _write_storage(folder: Path, grid: Grid) -> None:
    storage = grid.storage
    if storage.name:
        columns = (storage.name, _named(grid, storage.bus), *(getattr(storage, column) for column in STORAGE_COLUMNS))
        _write(folder / "storage.csv", ("unit", "bus", *STORAGE_COLUMNS), columns)
    _write_stated(folder / "inflow.csv", storage.name, storage.inflow_mw, 0.0)


def _write_reserves(folder: Path, reserves: Reserves) -> None:
    rows, periods = np.nonzero(~np.isnan(reserves.up_mw) | ~np.isnan(reserves.down_mw))
    if rows.size:
        regions = [reserves.name[row] for row in rows]
        columns = (
            periods.astype(np.float64) + 1,
            regions,
            reserves.up_mw[rows, periods],
            reserves.down_mw[rows, periods],
        )
        _write(folder / "reserve.csv", RESERVE_COLUMNS, columns)


def _named(grid: Grid, buses: Ints) -> list[str]:
    return [grid.buses[bus] for bus in buses]


def _write_stated(path: Path, names: Sequence[str], values: Floats, absent: float) -> None:
    """Only the series that say more than a missing column would, and no file if there are none."""
    if (rows := np.flatnonzero((values != absent).any(axis=1))).size:
        _write_series(path, [names[row] for row in rows.tolist()], values[rows])


def _write_series(path: Path, names: Sequence[str], values: Floats) -> None:
    _write(path, ("period", *names), (np.arange(1.0, values.shape[1] + 1), *values))


def _write(path: Path, header: Sequence[str], columns: Iterable[_Column]) -> None:
    cells = [
        map(_number, column.tolist()) if isinstance(column, np.ndarray) else map(to_cell, column) for column in columns
    ]
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(to_cell, header))
        writer.writerows(zip(*cells, strict=True))


def _number(value: float) -> str:
    """Blank stands for both no limit and no value."""
    return number_text(value) if math.isfinite(value) else ""
