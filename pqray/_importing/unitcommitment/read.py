"""An instance of UnitCommitment.jl, in versions 0.2 to 0.5 of its format, by the rules of its default model."""

import re
from dataclasses import replace

from pqray._case.grid import Grid
from pqray._case.types import Reserves, Settings
from pqray._errors import InputError
from pqray._importing.fleet import Fleet
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.penalties import FORBIDDEN, UNSTATED, dearest_mwh
from pqray._importing.tables import check_size
from pqray._importing.unitcommitment.clock import Clock
from pqray._importing.unitcommitment.network import read_demand, read_lines
from pqray._importing.unitcommitment.offers import add_load, add_profiled, add_virtual
from pqray._importing.unitcommitment.reserve import read_reserve
from pqray._importing.unitcommitment.security import overload_penalty, read_contingencies
from pqray._importing.unitcommitment.storage import add_store
from pqray._importing.unitcommitment.units import ThermalUnits

_NEWEST = (0, 5)
_REGION = "R1"
_PENALTY, _DEFAULT_PENALTY = "Power balance penalty ($/MW)", 1000.0
_SECTIONS = (
    "Buses",
    "Shunt devices",
    "Branches",
    "Transmission lines",
    "Generators",
    "Storage units",
    "Price-sensitive loads",
    "Virtual transactions",
)


def is_unitcommitment(root: Entry) -> bool:
    return all(root.get(section) for section in ("Parameters", "Buses"))


def read_unitcommitment(root: Entry, notes: Notes) -> Grid:
    parameters = root.section("Parameters")
    _check_version(parameters)
    clock = Clock.of(parameters)
    parts = {section: _existing(root.section(section), notes) for section in _SECTIONS}
    names, branches = tuple(bus.name for bus in parts["Buses"]), parts["Branches"] + parts["Transmission lines"]
    others = sum(map(len, parts.values())) - len(names) - len(branches) + len(root.section("Reserves").unread())
    check_size(len(names), clock.steps, others)
    index = {name: row for row, name in enumerate(names)}
    demand = read_demand(parts["Buses"], parts["Shunt devices"], index, parameters, clock, notes)
    if not any(root.get(section) for section in ("Branches", "Transmission lines")) and len(names) > 1:
        notes.changed(f"without lines the source has no network, so all its buses are merged into {names[0]}")
        notes.lost_buses += names[1:]
        names, index, demand = names[:1], dict.fromkeys(index, 0), demand.sum(axis=0, keepdims=True)

    reserve, fleet = read_reserve(parameters, root.section("Reserves"), clock, notes), Fleet(clock.steps, notes)
    thermal = ThermalUnits(fleet, clock, reserve, notes)
    for entry in parts["Generators"]:
        bus, kind = entry.reference("Bus", index), str(entry.get("Type") or "thermal").lower()
        if kind == "thermal":
            thermal.add(entry, bus)
        elif kind == "profiled":
            add_profiled(entry, bus, fleet, clock)
        else:
            entry.fault("Type", f"the types are Thermal and Profiled, not {kind[:40]!r}")
    for entry in parts["Storage units"]:
        add_store(entry, entry.reference("Bus", index), fleet, clock, notes)
    for entry in parts["Price-sensitive loads"]:
        add_load(entry, entry.reference("Bus", index), fleet, clock)
    for entry in parts["Virtual transactions"]:
        add_virtual(entry, index, fleet, clock, notes)

    settings = Settings(0.0, 0.0, 0.0, reserve_penalty=reserve.penalty, minutes=clock.minutes, reserve_rule="ramp")
    every_line = {name for section in ("Branches", "Transmission lines") for name in root.get(section) or ()}
    listed = read_contingencies(root.section("Contingencies"), every_line, notes)
    lines = read_lines(branches, index, clock, notes, secure=bool(listed.name))
    grid = fleet.grid(settings, names, (_REGION,) * len(names), demand, lines)
    dearest = dearest_mwh(grid)
    energy, overload = (
        _energy_penalty(parameters, dearest, clock, notes),
        overload_penalty(branches, clock, dearest, notes),
    )
    grid = replace(
        grid, settings=replace(settings, energy_penalty=energy, overload_penalty=overload), contingencies=listed
    )
    _note_unread(root, parameters, parts, notes)
    return replace(grid, reserves=Reserves((_REGION,), reserve.mw[None])) if reserve.mw.any() else grid


def _check_version(parameters: Entry) -> None:
    version = re.match(r"v?([0-9]{1,6})\.([0-9]{1,6})", str(parameters.get("Version")))
    if version and (int(version[1]), int(version[2])) > _NEWEST:
        raise InputError(
            f"version {version[0]} of the format is newer than {_NEWEST[0]}.{_NEWEST[1]}, which pqray reads"
        )


def _existing(section: Entry, notes: Notes) -> list[Entry]:
    """A section's members, but for those that have yet to be built."""
    members = []
    for entry in section.members():
        if entry.number("Investment cost ($)", 0.0):
            notes.left_out("candidates for investment, as a case does no planning", [entry.name])
        else:
            members.append(entry)
    return members


def _energy_penalty(parameters: Entry, dearest: float, clock: Clock, notes: Notes) -> float:
    penalty = parameters.series(_PENALTY, clock.steps, _DEFAULT_PENALTY, signed=True) * clock.per_hour
    if penalty.min() < 0:
        return FORBIDDEN
    if penalty.min() < penalty.max():
        notes.changed("the power balance penalty, which varies over time, is set to its highest")
    too_low = parameters.get(_PENALTY) is None and penalty.max() <= dearest
    return UNSTATED if too_low else float(penalty.max())


def _note_unread(root: Entry, parameters: Entry, parts: dict[str, list[Entry]], notes: Notes) -> None:
    for section, entries in parts.items():
        for entry in entries:
            entry.note_unread(section.lower(), notes)
    notes.left_out("these parameters", parameters.unread())
    for section in root.unread():
        content = root.get(section)
        notes.left_out(f"the section `{section}`", content if isinstance(content, dict) else None)
