"""Larger and different cases, made from the built-in ones."""

from dataclasses import replace

import numpy as np

from pqray._case.grid import Grid, join, stack
from pqray._case.load import load_case
from pqray._case.types import NO_RESERVES, NO_STORAGE, Lines, Storage
from pqray._importing.partition import partition

_LINK_MW = 200.0
_STORE_SHARE, _STORE_HOURS, _EFFICIENCY = 0.05, 4, 0.93


def built_in(name: str) -> Grid:
    return join(load_case(name).regions)


def with_periods(grid: Grid, periods: int) -> Grid:
    """The same day again and again, for a grid without stores."""
    hours = np.arange(periods) % grid.demand_mw.shape[1]
    units, renewables = grid.units, grid.renewables
    return replace(
        grid,
        demand_mw=grid.demand_mw[:, hours],
        units=replace(units, status=units.status[:, hours], available_mw=units.available_mw[:, hours]),
        renewables=replace(
            renewables, available_mw=renewables.available_mw[:, hours], minimum_mw=renewables.minimum_mw[:, hours]
        ),
        storage=NO_STORAGE,
        reserves=NO_RESERVES,
    )


def in_quarter_hours(grid: Grid) -> Grid:
    """Demand runs straight between the hours. Each region's largest load gets a battery for a twentieth of its peak."""
    hours = np.arange(grid.demand_mw.shape[1])
    quarters = (np.arange(4 * len(hours)) - 1.5) / 4
    demand = np.array([np.interp(quarters, hours, row) for row in grid.demand_mw])
    names = sorted(set(grid.region))
    own = [np.flatnonzero(np.array(grid.region) == name) for name in names]
    power = np.array([round(_STORE_SHARE * demand[buses].sum(axis=0).max()) for buses in own], dtype=float)
    efficiency = np.full(len(names), _EFFICIENCY)
    storage = Storage(
        name=tuple(f"battery-{name}" for name in names),
        bus=np.array([buses[demand[buses].sum(axis=1).argmax()] for buses in own]),
        charge_mw=power,
        discharge_mw=power,
        max_mwh=_STORE_HOURS * power,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
    )
    longer = with_periods(grid, len(quarters))
    return replace(longer, settings=replace(grid.settings, minutes=15), demand_mw=demand, storage=storage)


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
