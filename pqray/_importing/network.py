"""What every imported grid needs before it is a case: usable lines, regions, and a limit on each tie."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.flows import SingularGridError, islands, line_flows
from pqray._case.grid import Grid, take
from pqray._case.limits import MOST_REGIONS
from pqray._case.types import Lines
from pqray._errors import InputError
from pqray._importing.notes import Notes
from pqray._importing.partition import partition

_ZERO_REACTANCE = 1e-9
_SMALL_REACTANCE = 1e-3  # of the median
_REACTANCE_DECIMALS = 14
_TIE_MARGIN = 2.0
_TIE_FLOOR = 0.1  # of the smaller region's peak demand
_SMALLEST_TIE_MW = 1.0


def complete(grid: Grid, regions: int | None, notes: Notes) -> Grid:
    grid = replace(grid, lines=_usable(grid.lines, notes))
    grid = replace(grid, region=_regions(grid, regions, notes))
    lines, region = grid.lines, np.unique(np.array(grid.region, dtype=object), return_inverse=True)[1]
    inner_link = np.isnan(lines.reactance) & (region[lines.from_bus] == region[lines.to_bus])
    notes.left_out("DC lines inside a region, as only a tie can be controllable", compress(lines.name, inner_link))
    grid = replace(grid, lines=take(lines, np.flatnonzero(~inner_link)))
    _warn_of_shortages(grid, notes)
    return replace(grid, lines=_rated(grid, region, notes))


def _usable(lines: Lines, notes: Notes) -> Lines:
    loop = lines.from_bus == lines.to_bus
    notes.left_out("lines from a bus to itself", compress(lines.name, loop))
    lines = take(lines, np.flatnonzero(~loop))
    size = np.abs(lines.reactance)
    zero, usual = size < _ZERO_REACTANCE, size[size >= _ZERO_REACTANCE]
    small = float(f"{_SMALL_REACTANCE * (np.median(usual) if usual.size else 1):.1g}")
    notes.changed(f"lines with zero reactance get {small:g}, a thousandth of the median", compress(lines.name, zero))
    return replace(lines, reactance=np.where(zero, small, lines.reactance).round(_REACTANCE_DECIMALS))


def _regions(grid: Grid, regions: int | None, notes: Notes) -> tuple[str, ...]:
    if regions is None:
        areas = len(set(grid.region))
        if areas > MOST_REGIONS:
            raise InputError(f"its {areas} areas are more than the limit of {MOST_REGIONS} regions; use --regions")
        if areas == 1:
            notes.assumed("one region, as the source has no areas to divide it by; --regions makes more")
        return grid.region
    if regions > len(grid.buses):
        raise InputError(f"{regions} regions need as many buses, and there are {len(grid.buses)}")
    part = partition(len(grid.buses), grid.lines, regions)
    sizes = np.bincount(part)
    notes.assumed(f"regions of {sizes.min():,} to {sizes.max():,} buses, cut for few ties, in place of any areas")
    return tuple(f"R{index + 1}" for index in part)


def _capacity_mw(grid: Grid, period: int) -> Floats:
    capacity = np.zeros(len(grid.buses))
    np.add.at(capacity, grid.units.bus, grid.units.max_mw)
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


def _rated(grid: Grid, region: Ints, notes: Notes) -> Lines:
    lines = grid.lines
    unrated = np.isinf(lines.limit_mw) & (region[lines.from_bus] != region[lines.to_bus])
    if not unrated.any():
        return lines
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
    limit = np.where(unrated, np.ceil(np.maximum(_TIE_MARGIN * np.abs(flow), floor).round(6)), lines.limit_mw)
    notes.assumed(
        f"an unrated tie can carry {_TIE_MARGIN:g} times its flow at peak with all units equally loaded, "
        f"and at least {_TIE_FLOOR:.0%} of the smaller region's demand",
        (f"{lines.name[tie]}: {limit[tie]:,.0f} MW" for tie in np.flatnonzero(unrated).tolist()),
    )
    return replace(lines, limit_mw=limit)
