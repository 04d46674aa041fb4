"""The cost curve of a thermal unit, which the source lets vary over time."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.reading.units import SLOPE_DIP
from pqray._importing.curves import MOST_POINTS, points_between
from pqray._importing.json_entry import Entry
from pqray._importing.notes import Notes
from pqray._importing.tables import SAME_MW
from pqray._importing.unitcommitment.clock import Clock

_MW, _COST = "Production cost curve (MW)", "Production cost curve ($)"


def read_points(entry: Entry, clock: Clock, notes: Notes) -> tuple[Floats, Floats] | None:
    """Outputs and costs per hour, with a row for each point, and a column for each time step if any point varies."""
    mw, cost = _points(entry, _MW, clock), _points(entry, _COST, clock)
    if mw is None or cost is None:
        return None
    if len(mw) != len(cost) or np.any(np.diff(mw, axis=0) < 0):
        entry.fault(_MW, "the points must rise, and each must have its cost")
        return None
    mw, cost = np.broadcast_arrays(mw, cost * clock.per_hour)
    widths = np.diff(mw, axis=0)
    slopes = np.where(widths > SAME_MW, np.diff(cost, axis=0) / widths, -np.inf)
    raised = np.maximum.accumulate(slopes, axis=0)
    if np.any((raised > slopes + SLOPE_DIP) & (widths > SAME_MW)):
        notes.changed("a segment that is cheaper than the one before is raised to it, as the source does", [entry.name])
    return mw, np.cumsum(np.vstack([cost[:1], np.where(widths > SAME_MW, raised * widths, 0.0)]), axis=0)


def common_curve(mw: Floats, cost: Floats) -> tuple[Floats, Floats] | None:
    """The one curve of which every step's is the lower part, if there is one. A step with no output needs none."""
    widest = int(mw[-1].argmax())
    steps = (mw[-1] > 0) | (np.arange(mw.shape[1]) == widest)
    curve = mw[:, widest], cost[:, widest]
    for own_mw, own_cost in zip(mw.T[steps], cost.T[steps], strict=True):
        at = np.r_[own_mw, curve[0][curve[0] < own_mw[-1]]]
        if own_mw[0] != curve[0][0] or not np.allclose(np.interp(at, own_mw, own_cost), np.interp(at, *curve), 1e-9):
            return None
    return curve


def mean_curve(mw: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """The mean over the steps with any output, from the lowest minimum to the highest maximum."""
    steps = (mw[-1] > 0) | (not mw[-1].any())
    mw, cost = mw[:, steps], cost[:, steps]
    at = np.unique(np.r_[mw.min(), mw[:, mw[-1].argmax()]])
    costs = []
    for own_mw, own_cost in zip(mw.T, cost.T, strict=True):
        distinct = np.diff(own_mw, prepend=-np.inf) > SAME_MW
        costs.append(np.interp(at, *points_between(own_mw[distinct], own_cost[distinct], at[0], at[-1])))
    return at, np.mean(costs, axis=0)


def _points(entry: Entry, key: str, clock: Clock) -> Floats | None:
    points = entry.get(key)
    if not isinstance(points, list) or not 0 < len(points) <= MOST_POINTS:
        entry.fault(key, f"a list of 1 to {MOST_POINTS} points is needed")
        return None
    steps = clock.steps if any(isinstance(point, list) for point in points) else 1
    return np.array([entry.numbers(key, point, steps, signed=key == _COST) for point in points])
