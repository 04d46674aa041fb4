"""An instance's demand and lines."""

from collections.abc import Mapping, Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Lines
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.tables import LineRow, line_table
from pqray._importing.unitcommitment.clock import Clock

_DEFAULT_BASE_MVA = 100.0
_LIMITS = ("Normal flow limit (MVA)", "Normal flow limit (MW)")
EMERGENCY_LIMITS = ("Emergency flow limit (MVA)", "Emergency flow limit (MW)")
FLOW_PENALTY = "Flow limit penalty ($/MW)"
_SUSCEPTANCES = ("Susceptance (S)", "Susceptance (p.u.)")


def read_demand(
    buses: Sequence[Entry],
    shunts: Sequence[Entry],
    index: Mapping[str, int],
    parameters: Entry,
    clock: Clock,
    notes: Notes,
) -> Floats:
    demand = np.array([bus.series("Load (MW)", clock.steps, signed=True) for bus in buses])
    base_mva = parameters.number("Base MVA", _DEFAULT_BASE_MVA)
    for shunt in shunts:
        bus, active = shunt.reference("Bus", index), shunt.flags("Status", clock.steps) != 0
        if conductance := shunt.number("Conductance (p.u.)", 0.0, signed=True):
            notes.changed("the conductance of shunts counts as demand", [shunt.name])
            demand[bus] += base_mva * conductance * active
    return demand


def read_lines(
    entries: Sequence[Entry], index: Mapping[str, int], clock: Clock, notes: Notes, *, secure: bool
) -> Lines:
    """Unless the instance is `secure`, with contingencies, a missing emergency limit says nothing and stays blank."""
    rows = []
    for line in entries:
        ends = line.reference("Source bus", index), line.reference("Target bus", index)
        limit, emergency = (_limit(line, keys, clock, notes) for keys in (_LIMITS, EMERGENCY_LIMITS))
        emergency = emergency if secure or emergency < np.inf else np.nan
        penalty = line.get(FLOW_PENALTY)
        if limit < np.inf and not (isinstance(penalty, float) and penalty < 0):
            notes.changed("normal line limits are hard, where the source lets them be exceeded at a penalty")
        if np.isfinite(reactance := _reactance(line)):
            rows.append(LineRow(line.name, *ends, reactance, limit, emergency_mw=emergency))
        else:
            notes.left_out("lines with no susceptance, which carry nothing", [line.name])
    return line_table(rows)


def _limit(line: Entry, keys: Sequence[str], clock: Clock, notes: Notes) -> float:
    key = next((key for key in keys if line.get(key) is not None), keys[0])
    limit = line.series(key, clock.steps if isinstance(line.get(key), list) else 1, np.inf)
    if limit.min() < limit.max():
        notes.changed(
            f"a line's {'' if keys == _LIMITS else 'emergency '}limit that varies over time is set to its lowest",
            [line.name],
        )
    return float(limit.min())


def _reactance(line: Entry) -> float:
    """The inverse of the susceptance that the source's DC model uses. That model applies no tap and no phase shift."""
    ohms = line.get("Reactance (ohms)")
    for key in _SUSCEPTANCES:
        if line.get(key) is not None:
            return 1 / susceptance if (susceptance := line.number(key, signed=True)) else np.inf
    if ohms is not None:
        return line.number("Reactance (ohms)", signed=True)
    if "Reactance (p.u.)" not in line:
        line.fault("Reactance (p.u.)", "it is missing, and so is the Susceptance (S) of versions before 0.5")
        return np.inf
    x, r = line.number("Reactance (p.u.)", signed=True), line.number("Resistance (p.u.)", 0.0, signed=True)
    return x + r * r / x if x else np.inf if r else 0.0
