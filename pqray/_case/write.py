"""Writes a case, or one region's part of it, as clean CSV that reads back to the same numbers."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.grid import Grid, join
from pqray._case.names import to_cell
from pqray._case.read_network import LINE_COLUMNS, TIE_COLUMNS
from pqray._case.read_units import UNIT_BLANKS
from pqray._case.settings import SETTINGS_FILE, settings_text
from pqray._case.types import Region


def write_grid(folder: Path, grid: Grid) -> None:
    """Write a whole case into a folder that has none."""
    lines, units, renewables = grid.lines, grid.units, grid.renewables

    def named(buses: Ints) -> list[str]:
        return [grid.buses[bus] for bus in buses]

    folder.mkdir(parents=True, exist_ok=True)
    (folder / SETTINGS_FILE).write_text(settings_text(grid.settings), encoding="utf-8")
    _write(folder / "buses.csv", ("bus", "region"), (grid.buses, grid.region))
    line_columns = (lines.name, named(lines.from_bus), named(lines.to_bus), lines.reactance, lines.limit_mw)
    _write(folder / "lines.csv", LINE_COLUMNS, line_columns)
    unit_columns = (units.name, named(units.bus), *(getattr(units, column) for column in UNIT_BLANKS))
    _write(folder / "units.csv", ("unit", "bus", *UNIT_BLANKS), unit_columns)
    owners = [name for name, curve in zip(units.name, units.curve, strict=True) for _ in curve.mw]
    mw, cost = (np.array([value for curve in units.curve for value in getattr(curve, key)]) for key in ("mw", "cost"))
    _write(folder / "costs.csv", ("unit", "mw", "cost"), (owners, mw, cost))
    loaded = np.flatnonzero(grid.demand_mw.any(axis=1))
    _write_series(folder / "demand.csv", named(loaded), grid.demand_mw[loaded])
    if renewables.name:
        _write(folder / "renewables.csv", ("unit", "bus"), (renewables.name, named(renewables.bus)))
        _write_series(folder / "availability.csv", renewables.name, renewables.available_mw)


def write_region_folder(folder: Path, region: Region) -> None:
    """Write what `load_region` reads. Of any other region it holds only the name, as a tie's neighbour."""
    write_grid(folder, join([region]))
    ties = region.ties
    buses, directions = [region.buses[bus] for bus in ties.bus], ["in" if sign > 0 else "out" for sign in ties.sign]
    columns = (ties.name, buses, ties.neighbour, directions, ties.limit_mw, ties.reactance)
    _write(folder / "ties.csv", (*TIE_COLUMNS, "reactance"), columns)


def _write_series(path: Path, names: Sequence[str], values: Floats) -> None:
    _write(path, ("period", *names), (np.arange(1.0, values.shape[1] + 1), *values))


def _write(path: Path, header: Sequence[str], columns: Iterable[Sequence[str] | Floats]) -> None:
    cells = [
        map(_number, column.tolist()) if isinstance(column, np.ndarray) else map(to_cell, column) for column in columns
    ]
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(to_cell, header))
        writer.writerows(zip(*cells, strict=True))


def _number(value: float) -> str:
    """Blank stands for both no limit and no value."""
    return repr(value + 0.0).removesuffix(".0") if math.isfinite(value) else ""
