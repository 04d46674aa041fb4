"""What a region would do with no neighbours: the measure of what it gains by cooperating."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from pqray._case.grid import take
from pqray._case.schedule import Schedule
from pqray._case.types import Case, Region
from pqray._errors import HaltedError
from pqray._gap import refutes, relative_gap
from pqray._model.units.costing import rounded_away
from pqray._options import Options

_ROUNDING = 1e-7  # Of a gap. Asked for none, a solver still leaves this much.


@dataclass(frozen=True)
class Alone:
    """The best schedule that was found for `isolated(region)`, if any. It is `proved` if it is within the run's gap.

    Nothing is kept of a search that gave a `false_bound`, which its own schedule refutes.
    """

    schedule: Schedule | None = None
    lower_bound: float | None = None
    proved: bool = False
    false_bound: bool = False


def isolated(region: Region) -> Region:
    """The region with its ties open, so that they carry nothing and count for no reserve.

    A tie that stayed closed at zero flow would still hold the angles at its ends together, and a fixed link could not
    be at zero at all.
    """
    on_lines = np.flatnonzero([line not in region.ties.name for line in region.contingencies.line])
    return replace(region, ties=take(region.ties, on_lines[:0]), contingencies=take(region.contingencies, on_lines))


def solve_alone(region: Region, options: Options, threads: int, halt: threading.Event) -> Alone:
    """Solve to the gap, the time limit or `halt`, whichever comes first."""
    from pqray._methods.central import solve_pooled  # The model is slow to import.

    if halt.is_set():
        return Alone()
    case = Case(region.name, (isolated(region),))
    try:
        found = solve_pooled(case, options, halt=halt, on_score=lambda _: None, threads=threads)
    except HaltedError:
        return Alone()
    if not found.schedules or found.lower_bound is None:
        return Alone()
    (schedule,) = found.schedules
    if refutes(schedule.cost, found.lower_bound, rounded_away(case.regions[0], schedule)):
        return Alone(false_bound=True)
    bound = min(found.lower_bound, schedule.cost)
    return Alone(schedule, bound, relative_gap(schedule.cost, bound) <= options.gap + _ROUNDING)
