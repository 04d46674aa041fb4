"""Runs a whole case, pooled or as parties, to a `Record`."""

import asyncio
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

from pqray._case.types import Case
from pqray._dialogue import Method, Score
from pqray._errors import HaltedError, InputError
from pqray._options import Options
from pqray._protocol.reports import Progress
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.session import Brief
from pqray._runtime.deployment import Setting
from pqray._runtime.interrupts import in_background
from pqray._runtime.parties import Cast
from pqray._runtime.run.driver import Driver
from pqray._runtime.trace import Record
from pqray._runtime.transports.base import Crew
from pqray._runtime.transports.inline import inline_crew

# The method stops this much before the time limit, which leaves time to certify, write and shut down.
_CLOSING_FRACTION = 0.05
_LONGEST_CLOSING = 2.0


def method_deadline(time_limit: float) -> float:
    return time_limit - min(_CLOSING_FRACTION * time_limit, _LONGEST_CLOSING)


@dataclass(frozen=True)
class Launch:
    """`clock` counts from the start of the run. Setting `halt` ends the run with the best that there is."""

    case: Case
    options: Options
    clock: Callable[[], float]
    halt: threading.Event
    on_progress: Callable[[Progress], None]

    @property
    def deadline(self) -> float:
        return method_deadline(self.options.time_limit)

    def as_parties(self, method: Method, cast: Cast, setting: Setting) -> Record:
        if any(region.name == COORDINATOR for region in self.case.regions):
            raise InputError(f"a region cannot be called {COORDINATOR!r}, which is the name of another party")
        if self.halt.is_set() or self.clock() >= self.deadline:  # Starting Ray cannot be cut short.
            return Record(startup_seconds=self.clock())
        brief = Brief(self.options, method, self.deadline, setting.patience)
        with _crew(setting, self.case, cast) as crew:
            driver = Driver(
                self.case, brief, crew, cast, clock=self.clock, halt=self.halt, on_progress=self.on_progress
            )
            return in_background(lambda: asyncio.run(driver.run()), driver.give_up)

    def pooled(self, folder: Path) -> Record:
        """The regions' files go straight into `folder`. A row of its history is each step that the solver reports."""
        from pqray._methods.central import solve_pooled
        from pqray._results.region import write_region

        record = Record()

        def on_score(score: Score) -> None:
            record.history.append(Progress(len(record.history) + 1, self.clock(), replace(score)))
            self.on_progress(record.history[-1])

        halt = threading.Event()
        seconds_left = max(self.deadline - self.clock(), 1e-3)
        options = replace(self.options, time_limit=seconds_left)

        def watch() -> None:
            if self.halt.is_set() or self.clock() >= self.options.time_limit:
                halt.set()

        try:
            pooled = in_background(
                lambda: solve_pooled(self.case, options, halt=halt, on_score=on_score), halt.set, watch
            )
        except HaltedError:
            return record
        record.lower_bound = pooled.lower_bound
        if pooled.schedules:
            record.cost = sum(schedule.cost for schedule in pooled.schedules)
            record.lower_bound = None if pooled.lower_bound is None else min(pooled.lower_bound, record.cost)
            for region, schedule in zip(self.case.regions, pooled.schedules, strict=True):
                write_region(folder, region, schedule)
        on_score(Score("done", record.cost, record.lower_bound))
        record.seconds = {len(record.history): Counter({"solver": pooled.solver_seconds})}
        return record


def _crew(setting: Setting, case: Case, cast: Cast) -> AbstractContextManager[Crew]:
    if setting.runtime == "inline":
        return inline_crew()
    from pqray._runtime.transports.ray.actors import ray_crew  # Ray is slow to import.

    largest_first = sorted(case.regions, key=lambda region: -len(region.units.name))
    return ray_crew(setting.address, len(case.regions) + 1 + bool(cast.relay), [each.name for each in largest_first])
