"""Islands and DC power flow, for checking cases and results. The model has its own, so that the two can disagree."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pqray._arrays import Floats, Ints
from pqray._case.types import Lines

# A pivot this small beside the weakest line is a zero that rounding has missed.
_VANISHED = 1e-11


class SingularGridError(Exception):
    """Reactances cancel around a loop, so any flow could circulate in it."""


def islands(buses: int, lines: Lines) -> Ints:
    """A label from 0 for each bus. A controllable link does not join its ends."""
    joined = ~np.isnan(lines.reactance)
    graph = sparse.coo_array((np.ones(joined.sum()), (lines.from_bus[joined], lines.to_bus[joined])), (buses, buses))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def incidence(buses: int, lines: Lines) -> sparse.csc_array:
    """By line and bus: 1 where a line starts, and -1 where it ends."""
    count = len(lines.name)
    positions = (np.tile(np.arange(count), 2), np.concatenate([lines.from_bus, lines.to_bus]))
    return sparse.csc_array((np.repeat([1.0, -1.0], count), positions), (count, buses))


def line_flows(lines: Lines, injection_mw: Floats) -> Floats:
    """Flows by line and period; zero on a controllable link. The first bus of an island takes up any imbalance."""
    buses, count = len(injection_mw), len(lines.name)
    free = np.setdiff1d(np.arange(buses), np.unique(islands(buses, lines), return_index=True)[1])
    if not free.size:
        return np.zeros((count, injection_mw.shape[1]))
    susceptance = np.nan_to_num(1 / lines.reactance)
    ends, shift = incidence(buses, lines)[:, free], lines.shift_mw[:, None]
    flow_per_angle = sparse.diags_array(susceptance) @ ends
    try:
        factors = splu((ends.T @ flow_per_angle).tocsc())
    except RuntimeError:
        raise SingularGridError from None
    if np.abs(factors.U.diagonal()).min() < _VANISHED * np.abs(susceptance[susceptance != 0]).min():
        raise SingularGridError
    return np.asarray(shift + flow_per_angle @ factors.solve(injection_mw[free] - ends.T @ shift))
