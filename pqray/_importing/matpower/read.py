"""MATPOWER and PGLib-OPF case files: the network and its demand."""

from collections.abc import Mapping
from itertools import compress
from pathlib import Path

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.faults import Faults
from pqray._case.grid import Grid, stack, take
from pqray._case.text import read_text
from pqray._case.types import Lines, Settings
from pqray._errors import InputError
from pqray._importing.matpower.matlab.interpreter import CaseFile, run_case_file
from pqray._importing.matpower.table import LEFT_OUT, Table
from pqray._importing.matpower.units import read_generators
from pqray._importing.notes import Notes
from pqray._importing.penalties import UNSTATED
from pqray._importing.tables import check_size, renewable_table

_ISOLATED = 4


def read_matpower(path: Path, shape: Floats, faults: Faults, notes: Notes) -> Grid:
    """`shape` scales the file's demand in each period."""
    file = run_case_file(read_text(path, only_ascii_matters=True))
    _check_contents(file, notes)
    bus, gen, cost, branch, dcline = (Table(file, n, faults) for n in ("bus", "gen", "gencost", "branch", "dcline"))
    check_size(len(bus), len(shape))
    numbers = bus.column("BUS_I")
    names = [f"{number:.15g}" for number in numbers]
    bus.refuse(~np.isin(np.arange(len(bus)), np.unique(numbers, return_index=True)[1]), "BUS_I", "the bus is repeated")
    kept = (bus.column("BUS_TYPE") != _ISOLATED) & np.isin(numbers, _attached_buses(gen, branch, dcline))
    index = dict(zip(numbers.tolist(), np.where(kept, np.cumsum(kept) - 1, LEFT_OUT).tolist(), strict=True))

    shunt = bus.column("GS")
    demand = bus.column("PD") + shunt
    notes.changed("shunt conductance counts as demand, at these buses", compress(names, kept & (shunt != 0)))
    lost = (f"{name} with {mw:g} MW" if mw else name for name, mw in compress(zip(names, demand, strict=True), ~kept))
    notes.left_out("isolated buses", lost)
    notes.left_out("reactive power, voltages, losses and emergency ratings, as the model is DC and has no outages")
    notes.left_out("angle limits, which MATPOWER's DC model enforces, as a case limits only flows")
    notes.assumed("the default reserve requirements, which are in case.toml")
    return Grid(
        settings=Settings(energy_penalty=UNSTATED, reserve_penalty=UNSTATED),
        buses=tuple(compress(names, kept)),
        region=tuple(f"R{area:.15g}" for area in bus.column("BUS_AREA")[kept]),
        demand_mw=np.outer(demand[kept], shape),
        lines=stack([_branches(branch, index, notes), _dc_lines(dcline, index, notes)]),
        units=read_generators(gen, cost, index, float(np.abs(demand[kept]).sum()), notes),
        renewables=renewable_table([], len(shape)),
    )


def _check_contents(file: CaseFile, notes: Notes) -> None:
    if missing := [name for name in ("bus", "gen", "branch") if name not in file.tables]:
        raise InputError(f"this is not a MATPOWER case: it has no {' or '.join(missing)} table")
    notes.changed("statements after the tables were applied to them", (f"line {line}" for line in file.edits))
    notes.left_out("fields that pqray does not read", (name for name in file.unread if name != "version"))


def _attached_buses(gen: Table, *line_tables: Table) -> Floats:
    """The numbers of the buses with a line or a unit in service. Any other is isolated, whatever its type says."""
    ends = [table.column(end)[table.column("BR_STATUS") > 0] for table in line_tables for end in ("F_BUS", "T_BUS")]
    return np.concatenate([gen.column("GEN_BUS")[gen.column("GEN_STATUS") > 0], *ends])


def _branches(branch: Table, index: Mapping[float, int], notes: Notes) -> Lines:
    tap, rating = branch.column("TAP"), branch.column("RATE_A", unbounded=True)
    branch.refuse(rating < 0, "RATE_A", "a rating cannot be negative")
    reactance = branch.column("BR_X") * np.where(tap == 0, 1.0, tap)
    lines, live = _in_service(branch, "L", index, reactance, np.where(rating == 0, np.inf, rating), notes)
    notes.changed(
        "a transformer's reactance is multiplied by its tap", compress(lines.name, ~np.isin(tap, (0, 1))[live])
    )
    notes.left_out("the phase shifts of transformers", compress(lines.name, branch.column("SHIFT")[live] != 0))
    return lines


def _dc_lines(dcline: Table, index: Mapping[float, int], notes: Notes) -> Lines:
    low, high = dcline.column("PMIN", unbounded=True), dcline.column("PMAX", unbounded=True)
    limit = np.maximum(np.abs(low), np.abs(high))
    lines, live = _in_service(dcline, "DC", index, np.full(len(dcline), np.nan), limit, notes)
    notes.changed(
        "DC lines may carry their largest flow in either direction", compress(lines.name, (low != -high)[live])
    )
    return lines


def _in_service(
    table: Table, prefix: str, index: Mapping[float, int], reactance: Floats, limit_mw: Floats, notes: Notes
) -> tuple[Lines, Ints]:
    """The lines that take part, named by their rows, and those rows."""
    names = tuple(f"{prefix}{row + 1}" for row in range(len(table)))
    start, end, on = table.buses("F_BUS", index), table.buses("T_BUS", index), table.column("BR_STATUS") > 0
    attached = (start != LEFT_OUT) & (end != LEFT_OUT)
    notes.left_out("lines out of service", compress(names, ~on))
    notes.left_out("lines to isolated buses", compress(names, on & ~attached))
    live = np.flatnonzero(on & attached)
    return take(Lines(names, start, end, reactance, limit_mw), live), live
