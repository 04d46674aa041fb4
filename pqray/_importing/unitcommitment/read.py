"""The JSON instances of UnitCommitment.jl, versions 0.2 to 0.4."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.grid import Grid
from pqray._case.limits import MOST_CELLS
from pqray._case.types import Lines, Settings
from pqray._errors import InputError
from pqray._importing.json_entry import Entry, read_json
from pqray._importing.notes import Notes
from pqray._importing.penalties import FORBIDDEN, UNSTATED, dearest_mwh
from pqray._importing.tables import LineRow, check_size, line_table
from pqray._importing.unitcommitment.units import Clock, Generators

_NEWEST = (0, 4)
_DEFAULT_PENALTY = 1000.0


def read_unitcommitment(path: Path, faults: Faults, notes: Notes) -> Grid:
    root = Entry((), read_json(path, notes), faults)
    if not all(root.get(section) for section in ("Parameters", "Buses")):
        raise InputError("this is not a UnitCommitment.jl instance, which has the sections Parameters and Buses")
    parameters = root.section("Parameters")
    _check_version(parameters)
    clock = _clock(parameters, faults, notes)
    buses, generators = list(root.section("Buses").members()), list(root.section("Generators").members())
    check_size(len(buses), clock.hours)
    reserves = root.section("Reserves")
    if (len(buses) + len(generators) + len(reserves.unread())) * clock.steps > MOST_CELLS:
        raise InputError(f"its time series have more than the limit of {MOST_CELLS:,} values")
    demand = np.array([clock.hourly(bus.series("Load (MW)", clock.steps, signed=True)) for bus in buses])
    names = tuple(bus.name for bus in buses)
    index = {name: row for row, name in enumerate(names)}
    lines = list(root.section("Transmission lines").members())
    if not lines and len(buses) > 1:
        notes.changed(f"without lines the source has no network, so all its buses are merged into {names[0]}")
        names, index, demand = names[:1], dict.fromkeys(index, 0), demand.sum(axis=0, keepdims=True)
    units, renewables = Generators(index, clock, notes).read(generators)
    settings = _settings(parameters, reserves, clock, demand, notes)
    grid = Grid(settings, names, ("R1",) * len(names), demand, _lines(lines, index, clock, notes), units, renewables)
    if parameters.get("Power balance penalty ($/MW)") is None and settings.energy_penalty <= dearest_mwh(grid):
        grid = replace(grid, settings=replace(settings, energy_penalty=UNSTATED))

    for kind, entries in (("buses", buses), ("generators", generators), ("lines", lines)):
        for entry in entries:
            for key in entry.unread():
                notes.left_out(f"`{key}` of {kind}", [entry.name])
    notes.left_out("these parameters", parameters.unread())
    for section in root.unread():
        content = root.get(section)
        notes.left_out(f"the section `{section}`", content if isinstance(content, dict) else None)
    return grid


def _check_version(parameters: Entry) -> None:
    version = re.match(r"v?([0-9]{1,6})\.([0-9]{1,6})", str(parameters.get("Version")))
    if version and (int(version[1]), int(version[2])) > _NEWEST:
        raise InputError(
            f"version {version[0]} of the format is newer than {_NEWEST[0]}.{_NEWEST[1]}, which pqray reads"
        )


def _clock(parameters: Entry, faults: Faults, notes: Notes) -> Clock:
    spellings = (("Time horizon (min)", 1), ("Time (h)", 60))
    key, minutes = next((pair for pair in spellings if parameters.get(pair[0]) is not None), ("Time horizon (h)", 60))
    horizon, step = parameters.number(key) * minutes, parameters.number("Time step (min)", 60.0)
    faults.stop_if_any()
    if horizon % 60:
        parameters.fault(key, f"{horizon:g} minutes are not a whole number of hours, which a case's periods are")
    if step < 1 or 60 % step:
        parameters.fault("Time step (min)", f"steps of {step:g} minutes do not divide an hour")
    faults.stop_if_any()
    if step < 60:
        notes.changed(f"steps of {step:g} minutes are averaged into hours; ramps and costs per step are summed")
    return Clock(int(horizon // 60), int(60 // step))


def _lines(entries: list[Entry], index: dict[str, int], clock: Clock, notes: Notes) -> Lines:
    rows = []
    for line in entries:
        ends = line.reference("Source bus", index), line.reference("Target bus", index)
        key = "Normal flow limit (MW)"
        limit = line.series(key, clock.steps if isinstance(line.get(key), list) else 1, np.inf)
        if limit.min() < limit.max():
            notes.changed("a line's limit that varies over time is set to its lowest", [line.name])
        # The source's own model reads only the susceptance.
        if line.get("Reactance (ohms)") is not None and line.get("Susceptance (S)") is None:
            rows.append(LineRow(line.name, *ends, line.number("Reactance (ohms)", signed=True), limit.min()))
        elif susceptance := line.number("Susceptance (S)", signed=True):
            rows.append(LineRow(line.name, *ends, 1 / susceptance, limit.min()))
        else:
            notes.left_out("lines with no susceptance, which carry nothing", [line.name])
    if rows:
        notes.changed("line limits are hard, where the source lets them be exceeded at a penalty")
    return line_table(rows)


def _settings(parameters: Entry, reserves: Entry, clock: Clock, demand: Floats, notes: Notes) -> Settings:
    energy = parameters.series("Power balance penalty ($/MW)", clock.steps, _DEFAULT_PENALTY)
    if energy.min() < energy.max():
        notes.changed("the power balance penalty, which varies over time, is set to its highest")
    amount, penalty = _spinning_reserve(parameters, reserves, clock, notes)
    up = round(min(clock.hourly(amount).sum() / demand.sum(), 1.0), 6) if demand.sum() > 0 else 0.0
    notes.changed(f"up reserve is {up:.2%} of each region's demand, the source's ratio over the horizon; down is none")
    if up:
        notes.assumed("every thermal unit may hold reserve, at no cost, and the default sharing factor applies")
    return Settings(
        reserve_up=up,
        reserve_down=0.0,
        energy_penalty=energy.max() * clock.steps_per_hour,
        reserve_penalty=penalty * clock.steps_per_hour if penalty >= 0 else FORBIDDEN,
    )


def _spinning_reserve(parameters: Entry, reserves: Entry, clock: Clock, notes: Notes) -> tuple[Floats, float]:
    """The MW of all spinning products together, and their highest shortfall penalty, which is negative for none."""
    if reserves.get("Spinning (MW)") is not None:  # as version 0.2 has it
        notes.left_out("other kinds of reserve", reserves.unread())
        penalties = parameters.series("Reserve shortfall penalty ($/MW)", clock.steps, -1.0, signed=True)
        return reserves.series("Spinning (MW)", clock.steps), penalties.max()
    amount, penalty = np.zeros(clock.steps), -1.0
    for product in reserves.members():
        if str(product.get("Type")).lower() == "spinning":
            amount += product.series("Amount (MW)", clock.steps)
            penalty = max(penalty, product.series("Shortfall penalty ($/MW)", clock.steps, -1.0, signed=True).max())
        else:
            notes.left_out("other kinds of reserve", [product.name])
    return amount, penalty
