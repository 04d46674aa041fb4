"""How units start and stop, where several sources have it alike."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Curve, Startups
from pqray._importing.notes import Notes
from pqray._importing.tables import DECIMALS, SAME_MW


def startup_tiers(unit: str, off_h: Floats, cost: Floats, min_down_h: float, notes: Notes) -> tuple[float, Startups]:
    """The cost of the earliest start, and the tiers that cost more. The source's first tier has no lower end."""
    if np.any(np.diff(cost) < 0):
        notes.changed("a start-up cost below that of a shorter stop is raised to it", [unit])
    cost = np.maximum.accumulate(cost).round(DECIMALS)
    off_h = np.maximum.accumulate(np.r_[min_down_h, off_h[1:]])
    reached = np.diff(off_h, append=np.inf) > 0
    off_h, cost = off_h[reached], cost[reached]
    dearer = np.flatnonzero(np.diff(cost) > 0) + 1
    return float(cost[0]), Startups(off_h[dearer], cost[dearer])


def ramped_limits(
    unit: str, curve: Curve, ramps: tuple[float, float], limits: tuple[float, float], notes: Notes, *, reserve: bool
) -> dict[str, float]:
    """The start-up and shut-down limits of a source that ramps output above the minimum through a switch too.

    `ramps` are up and down, for one period. `reserve` says whether the unit may hold any.
    """
    start, stop = np.minimum(limits, curve.mw[0] + np.array(ramps)).tolist()
    if reserve and stop < min(limits[1], curve.mw[-1]) - SAME_MW:
        notes.changed("before a stop, the ramp limits a unit's reserve as well as its output", [unit])
    return {"startup_mw": start, "shutdown_mw": stop}


def initial_state(unit: str, curve: Curve, hours: float, mw: float, notes: Notes) -> dict[str, float]:
    within = float(np.clip(mw, curve.mw[0], curve.mw[-1])) if hours > 0 else np.nan
    if abs(mw - (within if hours > 0 else 0.0)) > SAME_MW:
        notes.changed("an initial power that the unit cannot have is moved within its limits", [unit])
    return {"initial_h": hours, "initial_mw": within}
