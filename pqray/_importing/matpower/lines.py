"""MATPOWER's branches and DC lines, as its DC optimal power flow has them."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.grid import take
from pqray._case.types import Lines
from pqray._importing.matpower.table import LEFT_OUT, MatpowerTable
from pqray._importing.notes import Notes
from pqray._importing.tables import DECIMALS, SAME_MW, line_table, link_row

_NO_ANGLE_LIMIT = 360.0


def read_branches(branch: MatpowerTable, index: Mapping[float, int], base_mva: float, notes: Notes) -> Lines:
    names, start, end, live = _in_service(branch, "L", index, notes)
    tap, rating, shift = branch.column("TAP"), branch.column("RATE_A", unbounded=True), branch.column("SHIFT")
    branch.refuse(rating < 0, "RATE_A", "a rating cannot be negative")
    notes.changed("a transformer's reactance is multiplied by its tap", compress(names, live & ~np.isin(tap, (0, 1))))
    reactance, rating = branch.column("BR_X") * np.where(tap == 0, 1.0, tap), np.where(rating == 0, np.inf, rating)
    stiff = reactance == 0
    notes.left_out("the phase shifts of lines with no reactance", compress(names, live & stiff & (shift != 0)))
    mw_per_degree = np.where(stiff, 0.0, np.radians(base_mva / reactance))

    ends = np.where(stiff, np.inf, np.abs((_angle_limits(branch) - shift) * mw_per_degree))
    limit = np.minimum(rating, ends.max(axis=0)).round(DECIMALS)
    notes.changed(
        "angle limits that are tighter than a line's rating become its limit",
        compress(names, live & (limit < rating - SAME_MW)),
    )
    notes.left_out(
        "the tighter of two angle limits, which MATPOWER enforces, as a case limits a flow alike in both directions",
        compress(names, live & (ends.min(axis=0) < limit - SAME_MW)),
    )
    emergency, shift_mw = branch.column("RATE_C", unbounded=True), (-shift * mw_per_degree).round(DECIMALS)
    branch.refuse(emergency < 0, "RATE_C", "a rating cannot be negative")
    notes.assumed(
        "a RATE_C of 0 is a rating that nobody filled in, and not MATPOWER's unlimited, so network.emergency sets it",
        compress(names, live & (emergency == 0) & np.isfinite(limit)),
    )
    lines = Lines(
        names, start, end, reactance, limit, shift_mw=shift_mw, emergency_mw=np.where(emergency, emergency, np.nan)
    )
    return take(lines, np.flatnonzero(live))


def _angle_limits(branch: MatpowerTable) -> Floats:
    """A row for the lowest and one for the highest, in degrees. Two zeros mean none."""
    angles = np.array([branch.optional("ANGMIN"), branch.optional("ANGMAX")])
    return np.where(angles.any(axis=0) & (np.abs(angles) < _NO_ANGLE_LIMIT), angles, np.inf)


def read_dc_lines(dcline: MatpowerTable, index: Mapping[float, int], notes: Notes) -> Lines:
    names, start, end, live = _in_service(dcline, "DC", index, notes)
    low, high = dcline.column("PMIN", unbounded=True), dcline.column("PMAX", unbounded=True)
    dcline.refuse(live & ((low > high) | (low == np.inf) | (high == -np.inf)), "PMIN", "it is above the maximum")
    lossy = (dcline.optional("LOSS0") != 0) | (dcline.optional("LOSS1") != 0)
    notes.left_out("the losses of DC lines", compress(names, live & lossy))
    rows = np.flatnonzero(live).tolist()
    return line_table([link_row(names[row], start[row], end[row], low[row], high[row], notes) for row in rows])


def _in_service(
    table: MatpowerTable, prefix: str, index: Mapping[float, int], notes: Notes
) -> tuple[tuple[str, ...], Ints, Ints, Bools]:
    """Each row's name and ends, and whether it takes part."""
    names = tuple(f"{prefix}{row + 1}" for row in range(len(table)))
    start, end, on = table.buses("F_BUS", index), table.buses("T_BUS", index), table.column("BR_STATUS") > 0
    attached = (start != LEFT_OUT) & (end != LEFT_OUT)
    notes.left_out("lines out of service", compress(names, ~on))
    notes.left_out("lines to isolated buses", compress(names, on & ~attached))
    return names, start, end, on & attached
