"""The pooled MIP: what the regions would get by handing all their data to one party. It is the reference."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from pqray._case.schedule import Schedule
from pqray._case.types import Case
from pqray._dialogue import Score
from pqray._model.model import Model
from pqray._model.solvers.base import Search, SolverSetup
from pqray._options import Options


@dataclass(frozen=True)
class Pooled:
    schedules: tuple[Schedule, ...] | None
    lower_bound: float | None
    solver_seconds: float


def solve_pooled(case: Case, options: Options, *, halt: threading.Event, on_score: Callable[[Score], None]) -> Pooled:
    started = time.monotonic()
    model = Model(case.regions, SolverSetup(options.solver, os.cpu_count() or 1, options.seed, halt))
    bound = model.relaxation().optimise().objective
    on_score(Score("relax", None, bound))
    found = model.commitment().search(Search(gap=options.gap, seconds=options.time_limit))
    if found.on is None:
        return Pooled(None, bound, time.monotonic() - started)
    dispatch = model.dispatch(found.on)
    return Pooled(tuple(dispatch.schedules(dispatch.optimise())), max(bound, found.bound), time.monotonic() - started)
