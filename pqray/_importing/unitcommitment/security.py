"""An instance's contingencies, and its price for exceeding a line's limit after one."""

from collections.abc import Collection, Sequence

from pqray._case.types import Contingencies
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.penalties import FORBIDDEN, UNSTATED
from pqray._importing.unitcommitment.clock import Clock
from pqray._importing.unitcommitment.network import EMERGENCY_LIMITS, FLOW_PENALTY

_LINES = ("Affected branches", "Affected lines")
_UNITS = ("Affected generators", "Affected units")
_DEFAULT_PENALTY = 5000.0


def read_contingencies(section: Entry, lines: Collection[str], notes: Notes) -> Contingencies:
    """`lines` are all that the source has."""
    rows = []
    for entry in section.members():
        lost = _affected_lines(entry, lines)
        if any([entry.get(key) for key in _UNITS]):  # noqa: C419 (each key must count as read)
            notes.left_out("the loss of generators in contingencies, which the source ignores too", [entry.name])
        elif not lost:
            notes.left_out("contingencies that affect nothing", [entry.name])
        if len(lost) > 1:
            notes.changed("all lines of a contingency fail, where the source supports only one", [entry.name])
        rows += [(entry.name, line) for line in lost]
        entry.note_unread("contingencies", notes)
    return Contingencies(tuple(name for name, _ in rows), tuple(line for _, line in rows))


def overload_penalty(lines: Sequence[Entry], clock: Clock, dearest: float, notes: Notes) -> float:
    """One price for all lines that have an emergency limit. The source's default counts if it is above the costs."""
    watched = [line for line in lines if any(key in line for key in EMERGENCY_LIMITS)]
    series = (line.series(FLOW_PENALTY, clock.steps, _DEFAULT_PENALTY, signed=True) for line in watched)
    prices = {FORBIDDEN if price < 0 else price * clock.per_hour for each in series for price in each.tolist()}
    if len(prices) > 1:
        notes.changed("the flow limit penalty, which differs among lines or over time, is set to its highest")
    highest, stated = max(prices, default=0.0), any(FLOW_PENALTY in line for line in watched)
    return highest if highest > (0 if stated else dearest) else UNSTATED


def _affected_lines(entry: Entry, known: Collection[str]) -> list[str]:
    lost = []
    for key in _LINES:
        names = entry.get(key)
        if not isinstance(names, list | None):
            entry.fault(key, "this must be a list of names")
            continue
        for name in names or ():
            if isinstance(name, str) and name in known:
                lost.append(name)
            else:
                entry.fault(key, f"there is no line {name!r:.60}{entry.faults.suggestion(str(name), known)}")
    return list(dict.fromkeys(lost))
