"""Starts all parties of a case, starts again any that dies, and gathers what they report. It carries no packets."""

import asyncio
import logging
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pqray._case.names import printable
from pqray._case.types import Case, Region
from pqray._protocol.messages import HaltCause
from pqray._protocol.reports import (
    Aborted,
    Certified,
    Checkpoint,
    Failed,
    Finished,
    Heard,
    Progress,
    Recorded,
    Report,
    Timings,
)
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.session import RunConfig
from pqray._protocol.stopwatch import CriticalPath
from pqray._results.wording import dollars
from pqray._runtime.alone_search import SolvedAlone
from pqray._runtime.host import TICK
from pqray._runtime.parties import PartyFactory, PartySpec
from pqray._runtime.recording import RecordDraft
from pqray._runtime.trace import RunTrace
from pqray._runtime.transports.base import Transport
from pqray._runtime.worker import Handle, WorkerLostError

MOST_RESTARTS = 10  # Of one party. After that it counts as silent.
_OTHER_ABORTS_SECONDS = 1.0  # The wait, after one party has aborted, for what the others saw.

_log = logging.getLogger(__name__)


class Driver:
    """`clock` counts from the start of the run. Setting `halt` ends the run with the best that there is."""

    def __init__(
        self,
        case: Case,
        config: RunConfig,
        transport: Transport,
        factory: PartyFactory,
        *,
        clock: Callable[[], float],
        halt: threading.Event,
        on_progress: Callable[[Progress], None],
        draft: RecordDraft | None = None,
        alone: bool = False,
        witnesses: tuple[str, ...] = (),
    ) -> None:
        self._config, self._transport, self._factory = config, transport, factory
        self._clock, self._halt, self._on_progress, self._draft = clock, halt, on_progress, draft
        threads = max(1, transport.cores // len(case.regions))
        self._specs = {COORDINATOR: PartySpec(config)} | {
            region.name: PartySpec(config, region, threads, alone=alone) for region in case.regions
        }
        self._specs |= {name: PartySpec(config, witness=name) for name in witnesses}
        self._parties, self._witnesses = tuple(self._specs), witnesses
        if factory.relay:
            self._specs[factory.relay] = PartySpec(config)
        self._handles: dict[str, Handle] = {}
        self._keys: dict[str, bytes] = {}
        self._outcomes: dict[str, Finished | Aborted | Failed] = {}
        self._schedules: dict[Region, Certified] = {}
        self._critical_path = CriticalPath()
        self._trace = RunTrace(witnesses=witnesses)
        self._introduced = False
        self._cause: HaltCause | None = None
        self._stopped_at = self._gives_up_at = math.inf

    async def run(self) -> RunTrace:
        self._changed = asyncio.Event()
        supervising = [asyncio.create_task(self._supervise(name)) for name in self._specs]
        try:
            while not self._is_over():
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._changed.wait(), TICK)
                self._changed.clear()
                for task in supervising:
                    if task.done():
                        task.result()
                self._stop_if_due()
        finally:
            for task in supervising:
                task.cancel()
            for handle in self._handles.values():
                handle.kill()
        return self._conclude()

    def give_up(self) -> None:
        """End at once, from any thread."""
        self._gives_up_at = 0.0

    async def _supervise(self, name: str) -> None:
        for restarts in range(MOST_RESTARTS + 1):
            if restarts:
                _log.warning("%s has died, and is being started again", printable(name))
                self._outcomes = {party: end for party, end in self._outcomes.items() if not isinstance(end, Finished)}
            relay = None if name == self._factory.relay else self._factory.relay
            self._keys.pop(name, None)
            self._handles[name] = handle = self._transport.spawn(
                name, self._factory.assign(name, self._specs[name]), relay
            )
            try:
                self._keys[name] = await handle.ask("public_key")
                self._introduce()
                while True:
                    for report in await handle.ask("reports"):
                        self._take(name, report)
            except WorkerLostError:
                handle.kill()

    def _introduce(self) -> None:
        if len(self._keys) < len(self._specs):
            return
        if not self._introduced:
            self._introduced, self._trace.startup_seconds = True, self._clock()
        roster = Roster({name: self._keys[name] for name in self._parties}, self._witnesses)
        for handle in self._handles.values():
            handle.tell("introduce", roster, dict(self._handles), self._clock())
            if self._stopped_at < math.inf:
                handle.tell("stop")

    def _take(self, name: str, report: Report) -> None:
        self._factory.observe(report, self._handles[name].kill)
        if isinstance(report, Progress):
            self._trace.history.append(report)
            self._on_progress(report)
        elif isinstance(report, Timings):
            self._critical_path.add(report)
        elif isinstance(report, Checkpoint):
            self._specs[name] = replace(self._specs[name], checkpoint=report.data)
        elif isinstance(report, Recorded) and self._draft:
            self._draft.add(report)
        elif isinstance(report, Heard):
            self._trace.heard.setdefault(name, []).append(report)
        elif isinstance(report, Certified) and (region := self._specs[name].region):
            self._schedules[region] = report
        elif isinstance(report, SolvedAlone):
            self._trace.alone[name], self._specs[name] = report, replace(self._specs[name], alone=False)
            self._changed.set()
        elif isinstance(report, Finished | Aborted | Failed):
            self._outcomes[name] = report
            self._changed.set()
            if not isinstance(report, Finished):
                self._gives_up_at = min(self._gives_up_at, self._clock() + _OTHER_ABORTS_SECONDS)

    def _stop_if_due(self) -> None:
        now = self._clock()
        if self._stopped_at == math.inf and (self._halt.is_set() or now >= self._config.deadline):
            self._stopped_at = now
            if COORDINATOR not in self._outcomes:  # A party's clock may not have reached the deadline yet.
                self._cause = "interrupted" if self._halt.is_set() else "time-limit"
            # The parties give up on one another sooner than this, unless none of them is left to say so.
            self._gives_up_at = min(self._gives_up_at, now + 3 * self._config.patience if self._introduced else now)
            for handle in self._handles.values():
                handle.tell("stop")

    def _is_over(self) -> bool:
        ends = self._outcomes.values()
        scheduled = all(isinstance(end, Finished) and end.cost is not None for end in ends)
        searching = scheduled and any(spec.alone for spec in self._specs.values())
        return (len(ends) == len(self._parties) and not searching) or self._clock() >= self._gives_up_at

    def _conclude(self) -> RunTrace:
        trace, outcomes = self._trace, self._outcomes.values()
        trace.seconds = self._critical_path.by_round()
        trace.rounds = max((row.round for row in trace.history), default=0)
        if not self._introduced:
            trace.startup_seconds, trace.cause = self._clock(), self._cause or "interrupted"
            return trace
        for outcome in outcomes:
            if isinstance(outcome, Failed):
                raise outcome.error
        if aborts := [outcome for outcome in outcomes if isinstance(outcome, Aborted)]:
            trace.abort = min(aborts, key=lambda abort: (abort.hearsay, len(abort.parties)))
            trace.rounds = max(abort.round for abort in aborts)
        elif silent := tuple(sorted(set(self._parties) - self._outcomes.keys())):
            trace.abort = Aborted("timeout", silent, trace.rounds)
        elif isinstance(finished := self._outcomes[COORDINATOR], Finished):
            self._accept(finished)
        return trace

    def _accept(self, finished: Finished) -> None:
        """Whoever runs the whole case has every region's schedule, and need not take a region's word for its cost."""
        trace = self._trace
        trace.rounds, trace.cost, trace.lower_bound = finished.rounds, finished.cost, finished.lower_bound
        trace.cause = self._cause or finished.cause
        if finished.cost is None:
            return
        trace.schedules = self._schedules
        trace.alone |= {name: SolvedAlone() for name, spec in self._specs.items() if spec.alone}
        cost = math.fsum(held.schedule.cost for held in self._schedules.values())
        if not math.isclose(cost, finished.cost, rel_tol=1e-9, abs_tol=1e-6):
            _log.warning(
                "the regions certified a cost of %s, but their schedules cost %s: one of them has lied, "
                "so the lower bound proves nothing and is left out",
                dollars(finished.cost),
                dollars(cost),
            )
            trace.cost, trace.lower_bound = cost, None
