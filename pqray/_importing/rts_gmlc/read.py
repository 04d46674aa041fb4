"""The source folder of RTS-GMLC, for one day or several."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.grid import Grid, stack
from pqray._case.text.decoding import follow
from pqray._case.text.sheet import Sheet
from pqray._case.types import Lines, Reserves, Settings
from pqray._importing.notes import Notes
from pqray._importing.penalties import UNSTATED
from pqray._importing.rts_gmlc.series import HOURS, DayAhead, required_sheet
from pqray._importing.rts_gmlc.units import read_generators
from pqray._importing.tables import check_size

_SETTINGS = Settings(0.0, 0.0, 0.0, UNSTATED, UNSTATED, overload_penalty=UNSTATED)
_ENDS = ("UID", "From Bus", "To Bus")


def source_data(folder: Path) -> Path | None:
    """The folder with `bus.csv`, from itself or from either of the two above it in the data set."""
    found = (follow(folder, f"{way}bus.csv") for way in ("", "SourceData/", "RTS_Data/SourceData/"))
    return next((path.parent for path in found if path.is_file()), None)


def read_rts_gmlc(folder: Path, date: datetime.date | None, days: int, faults: Faults, notes: Notes) -> Grid:
    bus = required_sheet(folder / "bus.csv", faults, ("Bus ID", "MW Load", "Area"), ("MW Shunt G",))
    check_size(len(bus), HOURS * days)
    names, areas = bus.unique_names("Bus ID"), bus.names("Area")
    index = {name: row for row, name in enumerate(names)}
    day = DayAhead(folder, date, days, faults)
    fleet = read_generators(folder, index, day, faults, notes)
    notes.left_out("resistance, reactive power, LTE ratings, outage rates, emissions and real-time series")
    demand, lines = _demand(bus, names, np.array(areas, dtype=object), day, notes), _lines(folder, index, faults, notes)
    grid = fleet.grid(_SETTINGS, names, tuple(f"R{area}" for area in areas), demand, lines)
    return replace(grid, reserves=_spinning_reserve(grid.region, day, notes))


def _spinning_reserve(region: tuple[str, ...], day: DayAhead, notes: Notes) -> Reserves:
    products = {name: f"Spin_Up_{name}" for name in dict.fromkeys(region)}
    series = {name: day.series("Reserve", product, "Requirement") for name, product in products.items()}
    stated = {name: mw for name, mw in series.items() if mw is not None}
    notes.assumed("areas with no series of spinning reserve need none", (name for name in series if name not in stated))
    notes.assumed("spinning reserve is what an area's thermal units can reach in an hour, not in ten minutes", stated)
    notes.left_out("other reserve products", (name for name in day.objects("Reserve") if name not in products.values()))
    return Reserves(tuple(stated), np.array(list(stated.values())).reshape(-1, day.hours))


def _demand(bus: Sheet, names: tuple[str, ...], areas: NDArray[np.object_], day: DayAhead, notes: Notes) -> Floats:
    notes.assumed("each area's day-ahead load is shared among its buses in proportion to their MW Load")
    weight, shunt = bus.numbers("MW Load"), bus.numbers("MW Shunt G", 0.0)
    notes.changed("shunt conductance counts as demand, at these buses", compress(names, shunt != 0))
    demand = np.repeat(shunt[:, None], day.hours, axis=1)
    for area in dict.fromkeys(areas):
        own, load = areas == area, day.series("Area", area, "MW Load")
        total = weight[own].sum()
        if load is not None and total:
            demand[own] += np.outer(weight[own] / total, load)
        elif load is not None or total:
            lacking = "no day-ahead load in timeseries_pointers.csv" if total else "load, but no bus with MW Load"
            bus.fault(int(own.argmax()), "Area", f"area {area!r} has {lacking}")
    return demand


def _lines(folder: Path, index: Mapping[str, int], faults: Faults, notes: Notes) -> Lines:
    def lines(sheet: Sheet, reactance: Floats, limit_column: str) -> Lines:
        start, end = (sheet.references(column, index, "bus.csv") for column in _ENDS[1:])
        limit = sheet.numbers(limit_column, signed=False)
        return Lines(sheet.unique_names("UID"), start, end, reactance, np.where(limit == 0, np.inf, limit))

    branch = required_sheet(folder / "branch.csv", faults, (*_ENDS, "X", "Cont Rating"), ("Tr Ratio", "STE Rating"))
    tap = branch.numbers("Tr Ratio", 0.0)
    ac = lines(branch, branch.numbers("X") * np.where(tap == 0, 1.0, tap), "Cont Rating")
    emergency = branch.numbers("STE Rating", 0.0, signed=False)
    ac = replace(ac, emergency_mw=np.where(emergency, emergency, np.nan))
    notes.changed("a transformer's reactance is multiplied by its tap", compress(ac.name, ~np.isin(tap, (0, 1))))
    if not follow(folder, "dc_branch.csv").exists():
        return ac
    dc = required_sheet(folder / "dc_branch.csv", faults, (*_ENDS, "MW Load"))
    links = lines(dc, np.full(len(dc), np.nan), "MW Load")
    notes.assumed("a DC line may carry up to its MW Load in either direction", links.name)
    return stack([ac, links])
