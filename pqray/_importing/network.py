"""What every imported grid needs before it is a case: usable lines, regions, and a limit on each tie."""

from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.flows import SingularGridError, islands, line_flows
from pqray._case.grid import Grid, take
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.types import Lines
from pqray._errors import InputError
from pqray._importing.notes import Notes
from pqray._importing.regions import with_regions
from pqray._importing.security import with_usable_contingencies

_ZERO_REACTANCE = 1e-9
_SMALL_REACTANCE = 1e-3  # of the median
_REACTANCE_DECIMALS = 14
_TIE_MARGIN = 2.0
_TIE_FLOOR = 0.1  # of the smaller region's peak demand
_SMALLEST_TIE_MW = 1.0


def complete(grid: Grid, regions: int | Path | None, notes: Notes) -> Grid:
    grid = with_regions(replace(grid, lines=_usable(grid.lines, notes)), regions, notes)
    _warn_of_shortages(grid, notes)
    lines, region = grid.lines, np.unique(np.array(grid.region, dtype=object), return_inverse=True)[1]
    tie, unrated = region[lines.from_bus] != region[lines.to_bus], np.isinf(lines.limit_mw)
    # Where a tie's headroom counts as reserve, an ample limit would be reserve for nothing.
    credited = unrated & tie & (grid.settings.sharing > 0)
    ample = unrated & ~credited & (tie | np.isnan(lines.reactance))
    limit = np.where(ample, _ample_mw(grid), lines.limit_mw)
    notes.assumed(
        f"unrated ties and links can carry {_ample_mw(grid):,.0f} MW, as much as the whole grid can take",
        compress(lines.name, ample),
    )
    if credited.any():
        limit = np.where(credited, _usual_limits(grid, region, credited, notes), limit)
    lines = replace(lines, limit_mw=limit, emergency_mw=_emergency_mw(grid, notes))
    return with_usable_contingencies(replace(grid, lines=lines), notes)


def _emergency_mw(grid: Grid, notes: Notes) -> Floats:
    """A blank would follow the normal limit, so a rated line that is to have no emergency limit gets an ample one."""
    lines = grid.lines
    unlimited = np.isinf(lines.emergency_mw)
    ample = unlimited & np.isfinite(lines.limit_mw) & (grid.settings.emergency == 1)
    notes.assumed(
        "lines with no emergency limit can carry as much after a contingency as the whole grid can take",
        compress(lines.name, ample),
    )
    return np.where(ample, np.maximum(_ample_mw(grid), lines.limit_mw), np.where(unlimited, np.nan, lines.emergency_mw))


def _usable(lines: Lines, notes: Notes) -> Lines:
    loop = lines.from_bus == lines.to_bus
    notes.left_out("lines from a bus to itself", compress(lines.name, loop))
    lines = take(lines, np.flatnonzero(~loop))
    size = np.abs(lines.reactance)
    zero, usual = size < _ZERO_REACTANCE, size[size >= _ZERO_REACTANCE]
    small = float(f"{_SMALL_REACTANCE * (np.median(usual) if usual.size else 1):.1g}")
    notes.changed(f"lines with zero reactance get {small:g}, a thousandth of the median", compress(lines.name, zero))
    return replace(lines, reactance=np.where(zero, small, lines.reactance).round(_REACTANCE_DECIMALS))


def _ample_mw(grid: Grid) -> float:
    """All that can be drawn in one period, and all that phase shifters and links can drive around loops."""
    lines = grid.lines
    drawn = np.maximum(grid.demand_mw, 0).sum(axis=0) - np.minimum(grid.renewables.minimum_mw, 0).sum(axis=0)
    forced = np.c_[lines.link_min_mw, -lines.link_max_mw].max(axis=1, initial=0)[np.isinf(lines.limit_mw)]
    driven = np.r_[lines.shift_mw, lines.limit_mw[lines.links], lines.min_mw[lines.links], forced]
    total = drawn.max() + grid.storage.charge_mw.sum() + np.abs(driven[np.isfinite(driven)]).sum()
    return float(np.clip(np.ceil(total), _SMALLEST_TIE_MW, LARGEST_NUMBER))


def _capacity_mw(grid: Grid, period: int) -> Floats:
    capacity = np.zeros(len(grid.buses))
    np.add.at(capacity, grid.units.bus, np.minimum(grid.units.max_mw, grid.units.available_mw[:, period]))
    np.add.at(capacity, grid.storage.bus, grid.storage.discharge_mw)
    np.add.at(capacity, grid.renewables.bus, grid.renewables.available_mw[:, period])
    return capacity


def _warn_of_shortages(grid: Grid, notes: Notes) -> None:
    peak = int(grid.demand_mw.sum(axis=0).argmax())
    joined = replace(grid.lines, reactance=np.ones(len(grid.lines.name)))  # a DC line can feed an island too
    island = islands(len(grid.buses), joined)
    short = np.bincount(island, grid.demand_mw[:, peak] - _capacity_mw(grid, peak))
    first = np.unique(island, return_index=True)[1]
    places = (f"{mw:,.6g} MW around bus {grid.buses[bus]}" for bus, mw in zip(first, short, strict=True) if mw > 1e-6)
    notes.warning("peak demand exceeds all the units that can reach it, so some will go unserved", places)


def _usual_limits(grid: Grid, region: Ints, ties: Bools, notes: Notes) -> Floats:
    lines = grid.lines
    peak = int(grid.demand_mw.sum(axis=0).argmax())
    demand, capacity = grid.demand_mw[:, peak], _capacity_mw(grid, peak)
    island = islands(len(grid.buses), lines)
    island_capacity = np.bincount(island, capacity)
    loading = np.bincount(island, demand) / np.where(island_capacity > 0, island_capacity, 1.0)
    try:
        flow = line_flows(lines, (capacity * loading[island] - demand)[:, None])[:, 0]
    except SingularGridError:
        raise InputError("reactances cancel around a loop, so the grid's flows are undefined") from None
    regional = np.bincount(region, demand)[region]
    floor = np.maximum(_TIE_FLOOR * np.minimum(regional[lines.from_bus], regional[lines.to_bus]), _SMALLEST_TIE_MW)
    limit = np.ceil(np.maximum(np.maximum(_TIE_MARGIN * np.abs(flow), floor), lines.min_mw).round(6))
    notes.assumed(
        f"an unrated tie can carry {_TIE_MARGIN:g} times its flow at peak with all units equally loaded, "
        f"and at least {_TIE_FLOOR:.0%} of the smaller region's demand",
        (f"{lines.name[tie]}: {limit[tie]:,.0f} MW" for tie in np.flatnonzero(ties).tolist()),
    )
    return np.asarray(limit)
