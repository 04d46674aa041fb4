"""Reads what there is in a folder: a whole result, an aborted one, or the files of one region."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.names import from_system, region_name
from pqray._errors import InputError
from pqray._results.account import Account, read_account
from pqray._results.coverage import Coverage, read_coverage
from pqray._results.history import Round, read_history
from pqray._results.region import (
    TableName,
    curtailed_mw,
    minutes_of,
    predates_later_tables,
    read_flowgates,
    read_optional,
    read_series,
    read_table,
    region_folders,
    tie_ends,
)
from pqray._results.steps import STEPS_FILE, left_open
from pqray._results.summary import Summary, read_summary, well_typed


@dataclass(frozen=True, eq=False)
class Stores:
    names: list[str]
    charge_mw: Floats
    discharge_mw: Floats
    spill_mw: Floats
    level_mwh: Floats


@dataclass(frozen=True, eq=False)
class Branches:
    """Ties, or the lines inside a region that have a limit."""

    names: list[str]
    mw: Floats
    limit_mw: Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """A region's schedule, as items by periods. `tie_ends` has the regions that a tie runs from and to, if known.

    `shadow_prices` are those of its flowgates in the intact grid, by the line's name. `emergency_prices` add up
    those after contingencies.
    """

    name: str
    minutes: int
    units: list[str]
    on: Bools
    mw: Floats
    renewable_mw: Floats
    stores: Stores
    ties: Branches
    lines: Branches
    links: list[str]
    link_mw: Floats
    buses: list[str]
    demand_mw: Floats
    unserved_mw: Floats
    surplus_mw: Floats
    price: Floats
    tie_ends: Mapping[str, tuple[str, str]]
    shadow_prices: Mapping[str, Floats]
    emergency_prices: Mapping[str, Floats]
    curtailed_mw: Floats | None

    @property
    def periods(self) -> list[int]:
        return list(range(1, self.demand_mw.shape[1] + 1))

    def mwh(self, mw: Floats) -> float:
        return float(mw.sum()) * self.minutes / 60

    @property
    def net_import_mw(self) -> Floats:
        """From the balance, since release 0.1.0 did not write which way a tie points."""
        taken = (self.demand_mw - self.unserved_mw + self.surplus_mw).sum(axis=0)
        taken += (self.stores.charge_mw - self.stores.discharge_mw).sum(axis=0)
        return np.asarray(taken - self.mw.sum(axis=0) - self.renewable_mw.sum(axis=0))


@dataclass(frozen=True, eq=False)
class StoredResult:
    label: str
    folder: Path
    summary: Summary | None
    history: tuple[Round, ...]
    plans: tuple[Plan, ...]
    accounts: tuple[Account, ...]
    coverage: Coverage
    left_open: float | None


def read_source(folder: Path) -> StoredResult:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name one that a run wrote")
    label = folder.resolve().name
    regions = {region_name(label): folder} if (folder / "buses.parquet").exists() else region_folders(folder)
    summary = well_typed(read_summary(folder), folder / "summary.json") if (folder / "summary.json").exists() else None
    if summary is None and not regions:
        raise InputError(f"{folder} is not a result: it has neither summary.json nor a region's tables")
    # The rounds of a run in steps are of different problems, and make no curve.
    history = (
        read_history(folder) if (folder / "history.parquet").exists() and not (folder / STEPS_FILE).exists() else ()
    )
    plans = tuple(_read_plan(name, path, summary) for name, path in regions.items())
    if len({(len(plan.periods), plan.minutes) for plan in plans}) > 1:
        raise InputError(f"{folder}: the regions have different numbers or lengths of periods")
    rounds = tuple(well_typed(row, folder / "history.parquet") for row in history)
    accounts = tuple(account for name, path in regions.items() if (account := read_account(path, name)))
    coverage = read_coverage(regions, summary, plans[0].minutes if plans else 60)
    return StoredResult(
        from_system(label), folder, summary, rounds, plans, accounts, coverage, left_open(folder, summary)
    )


def _read_plan(name: str, folder: Path, summary: Summary | None) -> Plan:
    buses, by_bus = read_series(folder, "buses", "bus", None, "demand_mw", "unserved_mw", "surplus_mw", "price")
    periods = by_bus[0].shape[1]
    minutes = minutes_of(read_table(folder, "buses")) or (summary and summary.minutes) or 60

    def branches(table: TableName) -> Branches:
        names, columns = read_series(folder, table, "line", periods, "mw", "limit_mw")
        return Branches(names, *columns)

    units, (on, mw) = read_series(folder, "units", "unit", periods, "on", "mw")
    _, (renewable_mw,) = read_series(folder, "renewables", "unit", periods, "mw")
    stores, by_store = read_series(
        folder, "storage", "unit", periods, "charge_mw", "discharge_mw", "spill_mw", "level_mwh"
    )
    links, (link_mw,) = read_series(folder, "links", "line", periods, "mw")
    lines = Branches([], link_mw[:0], link_mw[:0]) if predates_later_tables(folder) else branches("lines")
    ties = branches("ties")
    network, limited = (ties, lines, links, link_mw), [*lines.names, *ties.names]
    intact: dict[str, Floats] = {}
    emergency: dict[str, Floats] = {}
    watched = read_optional(folder, "security")["line"].unique().to_pylist()
    for each in read_flowgates(folder, [*limited, *watched], periods):
        priced = intact if each.contingency is None else emergency
        priced.setdefault(each.line, np.zeros(periods))[each.period - 1] += each.shadow_price
    supply = (units, on > 0.5, mw, renewable_mw, Stores(stores, *by_store))
    demand_mw, unserved_mw, surplus_mw, price = by_bus
    by_line = tie_ends(folder), intact, emergency, curtailed_mw(folder, periods)
    return Plan(name, minutes, *supply, *network, buses, demand_mw, unserved_mw, surplus_mw, price, *by_line)
