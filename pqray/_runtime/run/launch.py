"""Runs a whole case, pooled or as parties, to a `RunTrace`."""

import asyncio
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
from pqray._case.types import Case, Region
from pqray._dialogue import Method, Score
from pqray._errors import HaltedError, InputError
from pqray._model.units.costing import rounded_away
from pqray._options import Options
from pqray._protocol.messages import HaltCause
from pqray._protocol.reports import Certified, Progress
from pqray._protocol.roles.terms import check_witnessed
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.session import RunConfig, own_cause
from pqray._runtime.alone_search import AloneSearch
from pqray._runtime.deployment import Deployment
from pqray._runtime.interrupts import in_background
from pqray._runtime.parties import PartyFactory
from pqray._runtime.recording import RecordDraft
from pqray._runtime.run.driver import Driver
from pqray._runtime.trace import RunTrace
from pqray._runtime.transports.base import Transport
from pqray._runtime.transports.inline import inline_transport
from pqray._runtime.transports.ray.local import local_ray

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
    transport: Transport | None = None  # One that is open already.

    @property
    def deadline(self) -> float:
        return method_deadline(self.options.time_limit)

    def as_parties(
        self, method: Method, factory: PartyFactory, deployment: Deployment, draft: RecordDraft | None = None
    ) -> RunTrace:
        from pqray._model.solvers import require_solver  # The model is slow to import.

        if taken := {region.name for region in self.case.regions} & {COORDINATOR, *deployment.witnesses}:
            raise InputError(f"a region cannot be called {min(taken)!r}, which is the name of another party")
        if deployment.witness:
            check_witnessed(self.options.method)
        if not _is_on_cluster(deployment):  # There, it is the nodes that need the solver.
            require_solver(self.options.solver)
        if self.halt.is_set() or self.clock() >= self.deadline:  # Starting Ray cannot be cut short.
            return RunTrace(startup_seconds=self.clock(), cause=self._cause())
        config = RunConfig(self.options, method, self.deadline, deployment.patience, record=draft is not None)
        opened = nullcontext(self.transport) if self.transport else open_transport(deployment, self.case, factory)
        with opened as transport:
            driver = Driver(
                self.case,
                config,
                transport,
                factory,
                clock=self.clock,
                halt=self.halt,
                on_progress=self.on_progress,
                draft=draft,
                alone=deployment.alone,
                witnesses=deployment.witnesses,
            )
            trace = in_background(lambda: asyncio.run(driver.run()), driver.give_up)
            trace.note_wait_for_alone(self.clock())
        return _checked(trace, physical=self.case.settings.flows == "physical")

    def pooled(self, *, alone: bool = False) -> RunTrace:
        """With `alone`, each region's own search runs beside the pooled one."""
        from pqray._model.solvers import require_solver  # The model is slow to import.

        require_solver(self.options.solver)
        seconds, regions = self.deadline - self.clock(), self.case.regions if alone else ()
        searches = {region.name: AloneSearch(region, self.options, seconds, threads=1) for region in regions}
        try:
            trace = self._solve_pooled()
            if trace.schedules:
                trace.alone = {name: search.wait(self.halt.is_set) for name, search in searches.items()}
                trace.note_wait_for_alone(self.clock())
            return trace
        finally:
            for search in searches.values():
                search.halt()

    def _cause(self) -> HaltCause:
        return "interrupted" if self.halt.is_set() else own_cause(self.clock(), self.deadline)

    def _solve_pooled(self) -> RunTrace:
        """With nobody to ask, a round is each step that the solver reports."""
        from pqray._methods.central import solve_pooled

        trace = RunTrace()

        def on_score(score: Score) -> None:
            trace.rounds += 1
            trace.history.append(Progress(trace.rounds, self.clock(), replace(score)))
            self.on_progress(trace.history[-1])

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
            return replace(trace, cause=self._cause())
        trace.cause, trace.lower_bound = self._cause(), pooled.lower_bound
        if pooled.schedules:
            trace.cost = sum(schedule.cost for schedule in pooled.schedules)
            trace.schedules = _with_tie_prices(self.case.regions, pooled.schedules)
        on_score(Score("done", trace.cost, trace.lower_bound))
        trace.seconds = {trace.rounds: Counter({"solver": pooled.solver_seconds})}
        return _checked(trace, physical=False)  # Pooled, the physics is exact.


def _checked(trace: RunTrace, *, physical: bool) -> RunTrace:
    dust = sum(rounded_away(region, held.schedule) for region, held in trace.schedules.items())
    trace.check_bound(physical=physical, rounded_away=dust)
    return trace


def _with_tie_prices(regions: Sequence[Region], schedules: Sequence[Schedule]) -> dict[Region, Certified]:
    """Apart, the two ends of a tie tell each other these prices."""
    ends: dict[str, list[Floats]] = {}
    for region, schedule in zip(regions, schedules, strict=True):
        prices = schedule.settlement_range
        for name, bus in zip(region.ties.name, region.ties.bus, strict=True):
            ends.setdefault(name, []).append(prices[:, bus])
    certified = {}
    for region, schedule in zip(regions, schedules, strict=True):
        means = np.reshape([np.mean(ends[name], axis=0) for name in region.ties.name], (-1, 2, region.periods))
        certified[region] = Certified(schedule, means[:, 0], means[:, 1])
    return certified


def _is_on_cluster(deployment: Deployment) -> bool:
    joined = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    return deployment.runtime == "ray" and (deployment.address is not None or joined)


@contextmanager
def open_transport(deployment: Deployment, case: Case, factory: PartyFactory) -> Iterator[Transport]:
    with ExitStack() as stack:
        if deployment.runtime == "inline":
            yield stack.enter_context(inline_transport())
            return
        workers = len(case.regions) + 1 + deployment.witness + bool(factory.relay)
        private_folder = None if _is_on_cluster(deployment) else stack.enter_context(local_ray(workers))
        from pqray._runtime.transports.ray.actors import ray_transport  # Ray is slow to import.

        largest_first = [region.name for region in sorted(case.regions, key=lambda region: -len(region.units.name))]
        yield stack.enter_context(ray_transport(deployment.address, private_folder, largest_first))
