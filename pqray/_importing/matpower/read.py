"""MATPOWER and PGLib-OPF case files: the buses and their demand."""

from itertools import compress
from pathlib import Path

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.grid import Grid, stack
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.text.decoding import read_text
from pqray._case.types import Settings
from pqray._errors import InputError
from pqray._importing.fleet import Fleet
from pqray._importing.matpower.lines import read_branches, read_dc_lines
from pqray._importing.matpower.matlab.interpreter import CaseFile, run_case_file
from pqray._importing.matpower.table import LEFT_OUT, MatpowerTable
from pqray._importing.matpower.units import add_generators
from pqray._importing.notes import Notes
from pqray._importing.penalties import UNSTATED
from pqray._importing.tables import check_size

_ISOLATED = 4
_USUAL_BASE_MVA = 100.0


def read_matpower(path: Path, shape: Floats, faults: Faults, notes: Notes) -> Grid:
    """`shape` scales the file's demand in each period."""
    file = run_case_file(read_text(path, only_ascii_matters=True))
    _check_contents(file, notes)
    bus, gen, cost, branch, dcline = (
        MatpowerTable(file, n, faults) for n in ("bus", "gen", "gencost", "branch", "dcline")
    )
    check_size(len(bus), len(shape), len(gen))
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
    notes.left_out("reactive power, voltages and losses, as the model is DC, and RATE_B")
    notes.lost_buses += compress(names, ~kept)
    notes.assumed("the default reserve requirements, which are in case.toml")
    lines = stack([read_branches(branch, index, _base_mva(file), notes), read_dc_lines(dcline, index, notes)])
    fleet = Fleet(len(shape), notes)
    add_generators(gen, cost, index, float(np.abs(demand[kept]).sum()), fleet, notes)
    settings = Settings(energy_penalty=UNSTATED, reserve_penalty=UNSTATED, overload_penalty=UNSTATED)
    region = tuple(f"R{area:.15g}" for area in bus.column("BUS_AREA")[kept])
    return fleet.grid(settings, tuple(compress(names, kept)), region, np.outer(demand[kept], shape), lines)


def _base_mva(file: CaseFile) -> float:
    base = file.tables.get("baseMVA", np.array([_USUAL_BASE_MVA]))
    if base.size != 1 or not 0 < base.item() <= LARGEST_NUMBER:
        raise InputError("baseMVA must be one positive number")
    return float(base.item())


def _check_contents(file: CaseFile, notes: Notes) -> None:
    if missing := [name for name in ("bus", "gen", "branch") if name not in file.tables]:
        raise InputError(f"this is not a MATPOWER case: it has no {' or '.join(missing)} table")
    notes.changed("statements after the tables were applied to them", (f"line {line}" for line in file.edits))
    notes.left_out("fields that pqray does not read", (name for name in file.unread if name != "version"))


def _attached_buses(gen: MatpowerTable, *line_tables: MatpowerTable) -> Floats:
    """The numbers of the buses with a line or a unit in service. Any other is isolated, whatever its type says."""
    ends = [table.column(end)[table.column("BR_STATUS") > 0] for table in line_tables for end in ("F_BUS", "T_BUS")]
    return np.concatenate([gen.column("GEN_BUS")[gen.column("GEN_STATUS") > 0], *ends])
