"""An import's regions, and the reserve that each of them holds."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pqray._case.grid import Grid
from pqray._case.limits import MOST_REGIONS
from pqray._case.types import Reserves
from pqray._errors import InputError
from pqray._importing.notes import Notes
from pqray._importing.partition import partition
from pqray._importing.region_file import read_region_file
from pqray._importing.tables import DECIMALS


def with_regions(grid: Grid, regions: int | Path | None, notes: Notes) -> Grid:
    """`regions` is how many to cut, or a file that names them. None keeps the source's areas."""
    if regions is None:
        areas = len(set(grid.region))
        if areas > MOST_REGIONS:
            raise InputError(
                f"its {areas} areas are more than the limit of {MOST_REGIONS} regions; use --regions or --region-file"
            )
        if areas == 1 and len(grid.buses) > 1:
            notes.assumed("one region, as the source has no areas to divide it by; --regions makes more")
        return grid
    region = read_region_file(regions, grid.buses, notes) if isinstance(regions, Path) else _cut(grid, regions, notes)
    return replace(grid, region=region, reserves=_moved_reserves(grid, region, notes))


def _cut(grid: Grid, regions: int, notes: Notes) -> tuple[str, ...]:
    if regions > len(grid.buses):
        raise InputError(f"{regions} regions need as many buses, and the source has {len(grid.buses)}")
    part = partition(len(grid.buses), grid.lines, regions)
    sizes = np.bincount(part)
    notes.assumed(f"regions of {sizes.min():,} to {sizes.max():,} buses, cut for few ties, in place of any areas")
    return tuple(f"R{index + 1}" for index in part)


def _moved_reserves(grid: Grid, region: tuple[str, ...], notes: Notes) -> Reserves:
    """Each area's requirement goes where the units are that can hold it."""
    if not grid.reserves.name:
        return grid.reserves
    if len(set(zip(grid.region, region, strict=True))) > len(set(grid.region)):
        notes.changed(
            "the reserve requirement is shared among the regions by the capacity of the units that may hold it"
        )
    names, owner = np.unique(np.array(region, dtype=object), return_inverse=True)
    able = np.where(np.isfinite(grid.units.reserve_up_cost), grid.units.max_mw, 0.0)
    capacity, area = np.bincount(grid.units.bus, able, len(region)), np.array(grid.region, dtype=object)
    up = np.zeros((len(names), grid.demand_mw.shape[1]))
    for name, required in zip(grid.reserves.name, grid.reserves.up_mw, strict=True):
        own = area == name
        weight = np.bincount(owner[own], capacity[own] if capacity[own].any() else None, len(names))
        up += np.outer(weight / weight.sum(), required)
    return Reserves(tuple(names), up.round(DECIMALS))
