"""A network's lines, transformers and links."""

from collections.abc import Sequence

import numpy as np

from pqray._case.flows import islands
from pqray._case.types import Lines
from pqray._importing.notes import Notes
from pqray._importing.pypsa.components import Component, Components, rated
from pqray._importing.tables import LineRow, Names, line_table, link_row

_BASE_MVA = 100.0  # the usual one; PyPSA's own is 1


def read_branches(
    lines: Components, transformers: Components, links: Components, carriers: Sequence[str], notes: Notes
) -> Lines:
    """`carriers` go by bus. PyPSA gives a whole island the carrier of its first bus."""
    passive = [*((line, False) for line in lines), *((transformer, True) for transformer in transformers)]
    joined = line_table([LineRow(each.name, each.bus("bus0"), each.bus("bus1"), 1.0, np.inf) for each, _ in passive])
    island = islands(len(carriers), joined)
    first_bus = np.unique(island, return_index=True)[1][island]
    rows = []
    for branch, is_transformer in passive:
        static = branch.static
        if (static["type"] and static["num_parallel"] == 0) or (is_transformer and static["s_nom"] == 0):
            notes.left_out("lines and transformers with no circuits, which carry nothing", [branch.name])
        else:
            rows.append(_passive(branch, is_transformer, carriers[first_bus[branch.bus("bus0")]], notes))
    rows += [_link(link, notes) for link in links]
    names = Names(notes)
    return line_table([row._replace(name=names.claim(row.name)) for row in rows])


def _passive(branch: Component, is_transformer: bool, island_carrier: str, notes: Notes) -> LineRow:
    """In an island that is not AC, PyPSA divides power by resistance."""
    reactance = branch.number("x_pu_eff" if island_carrier == "AC" else "r_pu_eff")
    limit = float(rated(branch.number("s_nom", np.inf, signed=False), branch.steady("s_max_pu", np.min, signed=False)))
    shift = np.radians(branch.steady("phase_shift")) if is_transformer else 0.0
    if shift and not reactance:
        notes.left_out("the phase shifts of lines with no reactance", [branch.name])
    if is_transformer or branch.static["carrier"] == "AC":
        limit = _within_angle(branch, limit, shift, notes)
    shift_mw = -shift / reactance if reactance else 0.0
    return LineRow(branch.name, branch.bus("bus0"), branch.bus("bus1"), _BASE_MVA * reactance, limit, shift_mw=shift_mw)


def _within_angle(branch: Component, limit: float, shift: float, notes: Notes) -> float:
    """An angle limit goes by the reactance, whatever divides the power."""
    angle = np.radians(branch.number("v_ang_max", np.inf, signed=False))
    if np.isinf(angle) or not (reactance := branch.number("x_pu_eff")):
        return limit
    if reactance < 0:
        branch.fault("v_ang_max", "PyPSA finds no flow within an angle limit where the reactance is negative")
    elif (looser := float((angle + abs(shift)) / reactance)) < limit:
        notes.changed("angle limits that are tighter than a line's rating become its limit", [branch.name])
        limit = looser
    if shift and (angle - abs(shift)) / reactance < limit:
        notes.left_out("a phase shifter's angle limit in its tighter direction", [branch.name])
    return limit


def _link(link: Component, notes: Notes) -> LineRow:
    nominal = link.number("p_nom", np.inf, signed=False)
    low, high = rated(nominal, link.series("p_min_pu")), rated(nominal, link.series("p_max_pu"))
    if link.static["committable"]:  # Its status is left out, but it can always be off.
        low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
    return link_row(link.name, link.bus("bus0"), link.bus("bus1"), *link.at_set_point(low, high), notes)
