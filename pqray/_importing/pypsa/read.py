"""A PyPSA network, by the rules of PyPSA's own optimiser."""

from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from pqray._case.faults import Faults
from pqray._case.grid import Grid
from pqray._case.names import name_fault
from pqray._case.types import Settings
from pqray._errors import InputError
from pqray._importing.fleet import Fleet
from pqray._importing.notes import Notes
from pqray._importing.penalties import FORBIDDEN, UNSTATED
from pqray._importing.pypsa.attributes import KNOWN, note_undefined, note_unread
from pqray._importing.pypsa.branches import read_branches
from pqray._importing.pypsa.components import OTHER_CARRIER, Components
from pqray._importing.pypsa.generators import Generators
from pqray._importing.pypsa.load import check_tables, opened_network
from pqray._importing.pypsa.storage import add_store
from pqray._importing.tables import check_size

_ELECTRIC = ("", "ac", "dc", "electricity", "low voltage")
_READ = ("buses", "loads", "generators", "storage_units", "lines", "transformers", "links")


def read_pypsa(source: Path, region_column: str | None, faults: Faults, notes: Notes) -> Grid:
    with opened_network(source, notes) as network:
        if network.has_investment_periods or network.has_scenarios:
            what = "scenarios" if network.has_scenarios else "investment periods"
            raise InputError(f"it has {what}, and a case is one horizon that is known in advance; save one of them")
        check_tables(network, _READ, faults)
        tables = network.components
        check_size(len(tables.buses.static), len(network.snapshots), len(tables.generators.static))
        minutes, buses = _minutes(network, notes), _electric_buses(network, faults, notes)
        names = tuple(buses.index)
        index = dict.fromkeys(tables.buses.static.index, OTHER_CARRIER) | {name: row for row, name in enumerate(names)}
        components = partial(Components, network, buses=index, faults=faults, notes=notes)

        demand = np.zeros((len(names), len(network.snapshots)))
        for load in components("loads"):
            demand[load.bus()] -= load.number("sign") * load.series("p_set")
        fleet = Fleet(demand.shape[1], notes)
        charging = sum(add_store(store, fleet, minutes / 60, notes) for store in components("storage_units"))
        Generators(fleet, minutes / 60, notes).add(
            list(components("generators")), np.abs(demand).sum(axis=0) + charging
        )
        branches = components("lines"), components("transformers"), components("links")
        lines = read_branches(*branches, buses["carrier"].tolist(), notes)
        _note_other_tables(network, names, notes)
        note_undefined((tables[kind] for kind in KNOWN), region_column, notes)
        notes.assumed("no reserve, as PyPSA has none; case.toml can ask for it")
        settings = Settings(0.0, 0.0, 0.0, FORBIDDEN, UNSTATED, minutes=minutes, overload_penalty=UNSTATED)
        return fleet.grid(settings, names, _regions(buses, region_column, faults), demand, lines)


def _note_other_tables(network: Any, buses: tuple[str, ...], notes: Notes) -> None:
    """A kind of component that is not known here is left out whole."""
    note_unread(network.components.buses, buses, notes)
    for table in network.components.values():
        if table.list_name not in KNOWN:
            notes.left_out(table.list_name.replace("_", " "), map(str, table.static.index))
        elif table.list_name not in _READ:
            note_unread(table, list(table.static.index), notes)


def _minutes(network: Any, notes: Notes) -> int:
    """The weightings say how long a snapshot is. Its time stamp plays no part in PyPSA."""
    weightings = network.snapshot_weightings
    kinds = ["objective", *(["stores"] if len(network.components.storage_units.static) else [])]
    hours = np.asarray(weightings.reindex(columns=kinds, fill_value=1.0).to_numpy(), dtype=np.float64)
    minutes = next((each for each in range(1, 61) if 60 % each == 0 and np.allclose(hours, each / 60, 1e-4)), None)
    if minutes is None:
        found = f"{hours.min():g}" + (f" to {hours.max():g}" if np.ptp(hours) else "")
        raise InputError(
            f"its snapshot_weightings for {' and '.join(kinds)} are {found} hours, "
            "but a case's periods all have one length, which divides an hour"
        )
    stamps = network.snapshots.to_numpy()
    if stamps.dtype.kind == "M" and np.any(np.diff(stamps) != np.timedelta64(minutes, "m")):
        notes.assumed(f"snapshots follow each other every {minutes} minutes, by their weightings and not their times")
    return minutes


def _electric_buses(network: Any, faults: Faults, notes: Notes) -> Any:
    """Those with a carrier that says so, and those with a line or a transformer."""
    tables = network.components
    buses = tables.buses.static
    wired = {
        bus for table in (tables.lines, tables.transformers) for end in ("bus0", "bus1") for bus in table.static[end]
    }
    carriers = buses["carrier"].to_dict()
    electric = [str(carrier).lower() in _ELECTRIC or name in wired for name, carrier in carriers.items()]
    notes.left_out(
        "buses of other carriers", (f"{name} with {carriers[name]}" for name in buses.index[~np.array(electric)])
    )
    notes.lost_buses += buses.index[~np.array(electric)]
    if not any(electric):
        raise InputError(f"no bus has the carrier AC or DC; the first has {next(iter(carriers.values()))!r:.60}")
    for name in compress(carriers, electric):
        if cause := name_fault(name.strip()):
            faults.add(f"buses / {name[:60]}", cause)
    return buses[electric]


def _regions(buses: Any, column: str | None, faults: Faults) -> tuple[str, ...]:
    if column is None:
        return ("R1",) * len(buses)
    if column not in buses:
        hint = faults.suggestion(column, buses.columns) or f"; they have {', '.join(buses.columns)}"
        raise InputError(f"its buses have no column {column!r:.60}{hint}")
    cells = buses[column].astype(object).fillna("")
    names = tuple(f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in cells)
    for bus, name in zip(buses.index, names, strict=True):
        if cause := name_fault(name):
            faults.add(f"buses / {bus[:60]} / {column}", cause)
    return names
