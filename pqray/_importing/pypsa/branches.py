"""A network's lines, transformers and links."""

from collections.abc import Sequence

import numpy as np

from pqray._case.types import Lines
from pqray._importing.notes import Notes
from pqray._importing.pypsa.components import Component, Components, rated
from pqray._importing.tables import LineRow, Names, line_table, link_row

_BASE_MVA = 100.0  # the usual one; PyPSA's own is 1
_OF_LINKS = (
    *("efficiency", "marginal_cost", "marginal_cost_quadratic", "committable", "maintainable", "delay"),
    *("ramp_limit_up", "ramp_limit_down"),
)


def read_branches(
    lines: Components, transformers: Components, links: Components, carriers: Sequence[str], notes: Notes
) -> Lines:
    """`carriers` go by bus."""
    names = Names(notes)
    rows = [_passive(line, 0.0, carriers, notes) for line in lines]
    for transformer in transformers:
        transformer.leave_out("phase_shift_min", "phase_shift_max")
        rows.append(_passive(transformer, transformer.steady("phase_shift"), carriers, notes))
    rows += [_link(link, notes) for link in links]
    return line_table([row._replace(name=names.claim(row.name)) for row in rows])


def _passive(branch: Component, shift_degrees: float, carriers: Sequence[str], notes: Notes) -> LineRow:
    """In a grid that is not AC, PyPSA divides power by resistance."""
    start, end = branch.bus("bus0"), branch.bus("bus1")
    alternating = carriers[start] == "AC"
    reactance = branch.number("x_pu_eff" if alternating else "r_pu_eff")
    limit = float(rated(branch.number("s_nom", np.inf, signed=False), branch.steady("s_max_pu", np.min, signed=False)))
    shift = -np.radians(shift_degrees) / reactance if reactance else 0.0
    if shift_degrees and not reactance:
        notes.left_out("the phase shifts of lines with no reactance", [branch.name])
    reach = np.radians(branch.number("v_ang_max", np.inf)) / abs(reactance) if alternating and reactance else np.inf
    if reach + abs(shift) < limit:
        notes.changed("angle limits that are tighter than a line's rating become its limit", [branch.name])
        limit = reach + abs(shift)
    if shift and reach - abs(shift) < limit:
        notes.left_out("a phase shifter's angle limit in its tighter direction", [branch.name])
    return LineRow(branch.name, start, end, _BASE_MVA * reactance, limit, shift_mw=shift)


def _link(link: Component, notes: Notes) -> LineRow:
    link.leave_out(*_OF_LINKS)
    nominal, fixed = link.number("p_nom", np.inf, signed=False), link.series("p_set", np.nan)
    if np.all(fixed == fixed[0]):
        low = high = float(fixed[0])
    else:
        link.leave_out("p_set")
        least = 0.0 if link.static["committable"] else np.inf  # such a link can always be off
        low = float(rated(nominal, min(link.steady("p_min_pu", np.max), least)))
        high = float(rated(nominal, link.steady("p_max_pu", np.min)))
    if low > high:
        link.fault("p_min_pu", "no one flow lies between it and p_max_pu in every snapshot")
    return link_row(link.name, link.bus("bus0"), link.bus("bus1"), low, high, notes)
