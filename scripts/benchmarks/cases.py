"""Larger and different cases, made from the built-in ones."""

from dataclasses import replace

import numpy as np

from pqray._case.grid import Grid, join, stack
from pqray._case.load import load_case
from pqray._case.types import Lines
from pqray._importing.partition import partition

_LINK_MW = 200.0


def built_in(name: str) -> Grid:
    return join(load_case(name).regions)


def with_periods(grid: Grid, periods: int) -> Grid:
    """The same day again and again."""
    hours = np.arange(periods) % grid.demand_mw.shape[1]
    renewables = replace(grid.renewables, available_mw=grid.renewables.available_mw[:, hours])
    return replace(grid, demand_mw=grid.demand_mw[:, hours], renewables=renewables)


def chained(grid: Grid, copies: int) -> Grid:
    """Copies in a row, each with a tie from its first bus to the last bus of the next."""
    size, each = len(grid.buses), range(copies)

    def named(names: tuple[str, ...], copy: int) -> tuple[str, ...]:
        return tuple(f"{copy}-{name}" for name in names)

    lines, units, renewables = grid.lines, grid.units, grid.renewables
    inner = [
        replace(lines, name=named(lines.name, k), from_bus=lines.from_bus + k * size, to_bus=lines.to_bus + k * size)
        for k in each
    ]
    starts = size * np.arange(copies - 1)
    names = tuple(f"link-{k}" for k in range(copies - 1))
    links = Lines(names, starts, starts + 2 * size - 1, np.full(copies - 1, 0.1), np.full(copies - 1, _LINK_MW))
    return Grid(
        settings=grid.settings,
        buses=sum((named(grid.buses, k) for k in each), ()),
        region=sum((named(grid.region, k) for k in each), ()),
        demand_mw=np.tile(grid.demand_mw, (copies, 1)),
        lines=stack([*inner, links]),
        units=stack([replace(units, name=named(units.name, k), bus=units.bus + k * size) for k in each]),
        renewables=stack(
            [replace(renewables, name=named(renewables.name, k), bus=renewables.bus + k * size) for k in each]
        ),
    )


def varied(grid: Grid, regions: int, periods: int, seed: int) -> Grid:
    """Other borders, another horizon, a few per cent less demand, and each unit's costs scaled by 0.85 to 1.15."""
    random = np.random.default_rng(seed)
    grid = with_periods(grid, periods)
    curves = tuple(replace(curve, cost=curve.cost * random.uniform(0.85, 1.15)) for curve in grid.units.curve)
    owner = partition(len(grid.buses), grid.lines, regions)
    lines = grid.lines
    crossing = owner[lines.from_bus] != owner[lines.to_bus]
    lines = replace(
        lines,
        limit_mw=np.where(crossing & np.isinf(lines.limit_mw), _LINK_MW, lines.limit_mw),
        reactance=np.where(~crossing & np.isnan(lines.reactance), 0.1, lines.reactance),
    )
    return replace(
        grid,
        region=tuple(f"R{index + 1}" for index in owner),
        demand_mw=grid.demand_mw * random.uniform(0.92, 0.98, periods),
        lines=lines,
        units=replace(grid.units, curve=curves),
    )
