"""The units, renewables and stores that a reader collects one at a time, and the tables that they become."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.grid import Grid
from pqray._case.limits import MOST_CELLS
from pqray._case.reading.storage import STORAGE_COLUMNS
from pqray._case.reading.units import UNIT_BLANKS
from pqray._case.types import NO_STARTUPS, Curve, Lines, Renewables, Settings, Startups, Storage, Units
from pqray._importing.notes import Notes
from pqray._importing.tables import DECIMALS, SAME_MW, Names

_MOST_CELLS_FOR_PRICES = MOST_CELLS // 10  # that splitting renewables by their prices may add to a table


@dataclass(frozen=True)
class UnitRow:
    """`columns` go by their names in units.csv, and are blank unless given. The curve's ends are the output limits."""

    name: str
    bus: int
    curve: Curve
    columns: Mapping[str, float]
    startups: Startups = NO_STARTUPS
    status: Floats | float = np.nan
    available_mw: Floats | float = np.inf
    minimum_mw: Floats | float = 0.0


@dataclass(frozen=True)
class StoreRow:
    """`columns` go by their names in storage.csv."""

    name: str
    bus: int
    columns: Mapping[str, float]
    inflow_mw: Floats | float = 0.0


class Offer(NamedTuple):
    """Any output from `low` to `high` at `price` per MWh. Each is one number, or one for each period."""

    low: Floats | float
    high: Floats | float
    price: Floats | float = 0.0


class _RenewableRow(NamedTuple):
    name: str
    bus: int
    offer: Offer


class Fleet:
    def __init__(self, periods: int, notes: Notes) -> None:
        self._periods, self._notes = periods, notes
        self._names = Names(notes)
        self._units: list[UnitRow] = []
        self._renewables: list[_RenewableRow] = []
        self._stores: list[StoreRow] = []
        self._cells_for_prices = 0

    def add_unit(self, row: UnitRow) -> None:
        available = np.where(row.available_mw < row.curve.mw[-1] - SAME_MW, row.available_mw, np.inf)
        minimum = np.where(row.minimum_mw > row.curve.mw[0] + SAME_MW, np.minimum(row.minimum_mw, row.curve.mw[-1]), 0)
        self._units.append(replace(row, name=self._names.claim(row.name), available_mw=available, minimum_mw=minimum))

    def add_store(self, row: StoreRow) -> None:
        self._stores.append(replace(row, name=self._names.claim(row.name)))

    def add_renewable(self, name: str, bus: int, *offers: Offer) -> None:
        """A renewable has one price, so one with several becomes a renewable for each."""
        low, high, price = (self._series(column) for column in zip(*offers, strict=True))
        used = (low != 0) | (high != 0)
        prices = np.unique(price[used]) if used.any() else price[0, :1]
        cells = (len(prices) - 1) * self._periods
        if self._cells_for_prices + cells > _MOST_CELLS_FOR_PRICES:
            self._notes.changed("prices are averaged, where a renewable for each would be too many", [name])
            prices = np.array([np.average(price, weights=np.abs(low) + np.abs(high))])
            price = np.full_like(price, prices[0])
        elif cells:
            self._cells_for_prices += cells
            self._notes.changed("a unit or load with several prices becomes a numbered renewable for each", [name])
        for number, each in enumerate(prices.tolist(), 1):
            offer = Offer(low.sum(axis=0, where=price == each), high.sum(axis=0, where=price == each), each)
            part = name if len(prices) == 1 else f"{name}.{number}"
            self._renewables.append(_RenewableRow(self._names.claim(part), bus, offer))

    def grid(
        self, settings: Settings, buses: tuple[str, ...], region: tuple[str, ...], demand_mw: Floats, lines: Lines
    ) -> Grid:
        tables = self._unit_table(), self._renewable_table(), self._storage_table()
        return Grid(settings, buses, region, demand_mw, lines, *tables)

    def _unit_table(self) -> Units:
        rows = self._units
        columns = _columns(rows, UNIT_BLANKS)
        columns["min_mw"], columns["max_mw"] = (np.array([row.curve.mw[end] for row in rows]) for end in (0, -1))
        return Units(
            name=tuple(row.name for row in rows),
            bus=_buses(rows),
            curve=tuple(row.curve for row in rows),
            startups=tuple(row.startups for row in rows),
            status=self._series(row.status for row in rows),
            available_mw=self._series(row.available_mw for row in rows),
            minimum_mw=self._series(row.minimum_mw for row in rows),
            **columns,
        )

    def _renewable_table(self) -> Renewables:
        rows = self._renewables
        return Renewables(
            name=tuple(row.name for row in rows),
            bus=_buses(rows),
            available_mw=self._series(row.offer.high for row in rows),
            cost=np.array([row.offer.price for row in rows], dtype=np.float64).round(DECIMALS),
            minimum_mw=self._series(row.offer.low for row in rows),
        )

    def _storage_table(self) -> Storage:
        rows = self._stores
        blanks = {
            column.name: column.metadata.get("blank") for column in fields(Storage) if column.name in STORAGE_COLUMNS
        }
        inflow = self._series(row.inflow_mw for row in rows)
        return Storage(tuple(row.name for row in rows), _buses(rows), inflow_mw=inflow, **_columns(rows, blanks))

    def _series(self, rows: Iterable[Floats | float]) -> Floats:
        full = [np.broadcast_to(row, self._periods) for row in rows]
        return np.array(full, dtype=np.float64).reshape(-1, self._periods).round(DECIMALS)


def _buses(rows: Iterable[UnitRow | StoreRow | _RenewableRow]) -> Ints:
    return np.array([row.bus for row in rows], dtype=np.int64)


def _columns(rows: list[UnitRow] | list[StoreRow], blanks: Mapping[str, Any]) -> dict[str, Floats]:
    return {
        key: np.array([row.columns.get(key, blank) for row in rows], dtype=np.float64).round(DECIMALS)
        for key, blank in blanks.items()
    }
