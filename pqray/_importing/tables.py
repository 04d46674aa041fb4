"""Rows that a reader collects one at a time, and the tables that they become."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqray._arrays import Floats
from pqray._case.limits import MOST_BUSES, MOST_CELLS, MOST_PERIODS
from pqray._case.read_units import UNIT_BLANKS
from pqray._case.types import NO_STARTUPS, Curve, Lines, Renewables, Units
from pqray._errors import InputError
from pqray._importing.notes import Notes

# Enough to keep any source's digits, and few enough to hide the noise of arithmetic on them.
DECIMALS = 9
_RESERVE_PRICE_SHARES = {"reserve_up_cost": 0.10, "reserve_down_cost": 0.05}


class LineRow(NamedTuple):
    """NaN reactance is a controllable link, and an infinite limit is none."""

    name: str
    from_bus: int
    to_bus: int
    reactance: float
    limit_mw: float


class RenewableRow(NamedTuple):
    name: str
    bus: int
    available_mw: Floats


@dataclass(frozen=True)
class UnitRow:
    """`columns` go by their names in units.csv, and are blank unless given. The curve's ends are the output limits."""

    name: str
    bus: int
    curve: Curve
    columns: dict[str, float]


def line_table(rows: Sequence[LineRow]) -> Lines:
    ends = np.array([row[1:3] for row in rows], dtype=np.int64).reshape(-1, 2)
    values = np.array([row[3:] for row in rows], dtype=np.float64).reshape(-1, 2)
    return Lines(tuple(row.name for row in rows), ends[:, 0], ends[:, 1], values[:, 0], values[:, 1])


def renewable_table(rows: Sequence[RenewableRow], periods: int) -> Renewables:
    available = np.array([row.available_mw for row in rows]).reshape(-1, periods).round(DECIMALS)
    return Renewables(tuple(row.name for row in rows), np.array([row.bus for row in rows], dtype=np.int64), available)


def unit_table(rows: Sequence[UnitRow]) -> Units:
    curves = tuple(row.curve for row in rows)
    columns = {
        key: np.array([row.columns.get(key, blank) for row in rows], dtype=np.float64).round(DECIMALS)
        for key, blank in UNIT_BLANKS.items()
    }
    columns["min_mw"], columns["max_mw"] = (np.array([curve.mw[end] for curve in curves]) for end in (0, -1))
    bus = np.array([row.bus for row in rows], dtype=np.int64)
    return Units(
        name=tuple(row.name for row in rows), bus=bus, curve=curves, startups=(NO_STARTUPS,) * len(rows), **columns
    )


def assumed_reserve_prices(curve: Curve, notes: Notes) -> dict[str, float]:
    """Tied to the unit's own cost, so that the rule suits a file in any currency."""
    up, down = _RESERVE_PRICE_SHARES.values()
    notes.assumed(f"up and down reserve cost {up:.0%} and {down:.0%} of a unit's cost per MWh at full output")
    price = max(curve.cost[-1], 0.0) / curve.mw[-1]
    return {key: round(share * price, 4) for key, share in _RESERVE_PRICE_SHARES.items()}


def check_size(buses: int, periods: int) -> None:
    """Refuse a grid that is too large before any time series is made for it."""
    for count, what, limit in (
        (buses, "buses", MOST_BUSES),
        (periods, "periods", MOST_PERIODS),
        (buses * periods, "values of demand", MOST_CELLS),
    ):
        if not count:
            raise InputError(f"there are no {what}")
        if count > limit:
            raise InputError(f"{count:,} {what} are more than the limit of {limit:,}")
