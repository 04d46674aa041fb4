"""A case as its files hold it, in one set of tables, and its division into regions."""
# ruff: noqa: RUF009 (each call returns a dataclass field)

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.additions import added, over_horizon
from pqray._case.types import (
    NO_CONTINGENCIES,
    NO_RESERVES,
    NO_STORAGE,
    TABLES_WITH_SERIES,
    Contingencies,
    Lines,
    Region,
    Renewables,
    Reserves,
    Settings,
    Storage,
    Ties,
    Units,
)

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Table = TypeVar("_Table", bound="DataclassInstance")
_AtBus = TypeVar("_AtBus", Ties, Units, Renewables, Storage)
_TIE_TERMS = sorted({field.name for field in fields(Lines)} & {field.name for field in fields(Ties)} - {"name"})


@dataclass(frozen=True, eq=False)
class Grid:
    """Tables in any order, whose `bus` columns index `buses`. `lines` includes the ties, and `region` goes by bus."""

    settings: Settings
    buses: tuple[str, ...]
    region: tuple[str, ...]
    demand_mw: Floats
    lines: Lines
    units: Units
    renewables: Renewables
    storage: Storage = added(NO_STORAGE)
    reserves: Reserves = added(NO_RESERVES)
    contingencies: Contingencies = added(NO_CONTINGENCIES, since=3)

    def __post_init__(self) -> None:
        for table in TABLES_WITH_SERIES:
            object.__setattr__(self, table, over_horizon(getattr(self, table), self.demand_mw.shape[1]))


def divide(grid: Grid, outer_ties: Ties | None = None) -> tuple[Region, ...]:
    """The grid's regions. `outer_ties` lead to regions that it does not hold."""
    names, owner = np.unique(np.array(grid.region, dtype=object), return_inverse=True)
    lines, units, renewables = grid.lines, grid.units, grid.renewables
    crossing = owner[lines.from_bus] != owner[lines.to_bus]
    ends = outer_ties or _tie_ends(take(lines, np.flatnonzero(crossing)), grid.region)
    local = np.zeros(len(grid.buses), dtype=np.int64)
    listed, regions = grid.contingencies, []
    holder = np.zeros(len(listed.name)) if outer_ties else answerable(listed, lines, owner)
    for index, name in enumerate(names):
        own = owner == index
        buses = _by_name(grid.buses, own)
        local[buses] = np.arange(len(buses))
        inner = take(lines, _by_name(lines.name, own[lines.from_bus] & ~crossing))
        regions.append(
            Region(
                name=name,
                settings=grid.settings,
                buses=tuple(grid.buses[bus] for bus in buses),
                demand_mw=grid.demand_mw[buses],
                lines=over_horizon(replace(inner, from_bus=local[inner.from_bus], to_bus=local[inner.to_bus]), 1),
                ties=over_horizon(_at_own_buses(ends, own, local), 1),
                units=_at_own_buses(units, own, local),
                renewables=_at_own_buses(renewables, own, local),
                storage=_at_own_buses(grid.storage, own, local),
                reserves=take(grid.reserves, np.flatnonzero([other == name for other in grid.reserves.name])),
                contingencies=take(listed, _by_name(listed.name, holder == index)),
            )
        )
    return tuple(regions)


def join(regions: Sequence[Region]) -> Grid:
    """The inverse of `divide`, with buses in the order of the regions. A tie needs both its ends to be kept."""
    lines, units, renewables, storage, ends = [], [], [], [], []
    offset = 0
    for region in regions:
        lines.append(
            replace(region.lines, from_bus=region.lines.from_bus + offset, to_bus=region.lines.to_bus + offset)
        )
        units.append(replace(region.units, bus=region.units.bus + offset))
        renewables.append(replace(region.renewables, bus=region.renewables.bus + offset))
        storage.append(replace(region.storage, bus=region.storage.bus + offset))
        ends.append(replace(region.ties, bus=region.ties.bus + offset))
        offset += len(region.buses)
    return Grid(
        settings=regions[0].settings,
        buses=tuple(bus for region in regions for bus in region.buses),
        region=tuple(region.name for region in regions for _ in region.buses),
        demand_mw=np.vstack([region.demand_mw for region in regions]),
        lines=stack([*lines, _whole_ties(stack(ends))]),
        units=stack(units),
        renewables=stack(renewables),
        storage=stack(storage),
        reserves=stack([region.reserves for region in regions]),
        contingencies=stack([region.contingencies for region in regions]),
    )


def stack(tables: Sequence[_Table]) -> _Table:
    """The rows of several tables, one after another."""
    arrays = [getattr(table, field.name) for table in tables for field in fields(table)]
    periods = max((array.shape[1] for array in arrays if getattr(array, "ndim", 1) == 2), default=1)
    tables = [over_horizon(table, periods) for table in tables]
    columns: dict[str, Any] = {}
    for field in fields(tables[0]):
        parts = [getattr(table, field.name) for table in tables]
        columns[field.name] = tuple(chain(*parts)) if isinstance(parts[0], tuple) else np.concatenate(parts)
    return type(tables[0])(**columns)


def take(table: _Table, rows: Ints) -> _Table:
    """Those rows of a table."""
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    for name, column in columns.items():
        columns[name] = tuple(column[row] for row in rows) if isinstance(column, tuple) else column[rows]
    return type(table)(**columns)


def answerable(listed: Contingencies, lines: Lines, owner: Ints) -> Ints:
    """For each row, the region in which all lines of its contingency have an end, or -1.

    Where both ends of the first line would do, it is that of the `from_bus`.
    """
    ends = dict(zip(lines.name, zip(owner[lines.from_bus], owner[lines.to_bus], strict=True), strict=True))
    common: dict[str, list[int]] = {}
    for name, line in zip(listed.name, listed.line, strict=True):
        common[name] = [region for region in common.get(name, ends[line]) if region in ends[line]]
    return np.array([[*common[name], -1][0] for name in listed.name], dtype=np.int64)


def _at_own_buses(table: _AtBus, own: Bools, local: Ints) -> _AtBus:
    part = take(table, _by_name(table.name, own[table.bus]))
    return replace(part, bus=local[part.bus])


def _by_name(names: Sequence[str], chosen: Bools) -> Ints:
    return np.array(sorted(np.flatnonzero(chosen).tolist(), key=names.__getitem__), dtype=np.int64)


def _tie_ends(ties: Lines, region: Sequence[str]) -> Ties:
    return Ties(
        name=ties.name * 2,
        bus=np.concatenate([ties.from_bus, ties.to_bus]),
        neighbour=tuple(region[bus] for bus in (*ties.to_bus, *ties.from_bus)),
        sign=np.repeat([-1.0, 1.0], len(ties.name)),
        **{term: np.concatenate([getattr(ties, term)] * 2) for term in _TIE_TERMS},
    )


def _whole_ties(ends: Ties) -> Lines:
    arrival = {name: bus for name, bus, sign in zip(ends.name, ends.bus, ends.sign, strict=True) if sign > 0}
    leaving = take(ends, _by_name(ends.name, (ends.sign < 0) & np.array([name in arrival for name in ends.name], bool)))
    to_bus = np.array([arrival[name] for name in leaving.name], dtype=np.int64)
    return Lines(leaving.name, leaving.bus, to_bus, **{term: getattr(leaving, term) for term in _TIE_TERMS})
