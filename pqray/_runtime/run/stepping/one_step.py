"""Solves one step, jointly and for each region alone, and writes the periods that are kept."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from pqray._case.schedule import Schedule
from pqray._case.stepping.course import Stride, take_step
from pqray._case.stepping.state import State
from pqray._case.types import Case, Region
from pqray._results.steps import Step, read_steps, write_steps
from pqray._runtime.accounting import daily_gains, shortened, shortened_alone
from pqray._runtime.alone_search import AloneSearch, SolvedAlone
from pqray._runtime.recording import RecordDraft
from pqray._runtime.run.job import Job
from pqray._runtime.run.launch import method_deadline
from pqray._runtime.run.stepping.finished import FinishedSteps, state_arrays, states_in
from pqray._runtime.trace import RunTrace

_JOINT = "joint"


def gains_key(place: int) -> str:
    """Of a region's `daily_gains` among a step's arrays."""
    return f"gains.{place}"


@dataclass
class _Apart:
    """A region's step alone: the `window` that it solved, its kept periods, and its one state after them, if any."""

    window: Region
    solved: SolvedAlone = field(default_factory=SolvedAlone)
    states: list[State] = field(default_factory=list)


@dataclass
class OneStep:
    """The next of the steps that are `finished`. `trace` is that of its last joint solve."""

    job: Job
    case: Case
    stride: Stride
    finished: FinishedSteps
    trace: RunTrace = field(default_factory=lambda: RunTrace(cause="interrupted"))
    _draft: RecordDraft | None = None
    _windows: tuple[Region, ...] = ()
    _over: threading.Event = field(default_factory=threading.Event)
    _stack: ExitStack = field(default_factory=ExitStack)

    def take(self, run_clock: Callable[[], float]) -> Step | None:
        """None if it has no schedule, or was interrupted, since going on later may give a better one."""
        with self._stack:
            step = self._attempt()
            if step is None:
                self._say_why_not(run_clock())
        return step

    def _attempt(self) -> Step | None:
        if self.job.halt.is_set():
            return None
        began, regions = time.perf_counter(), self.case.regions
        before = self.finished.arrays(self.finished.count) if self.finished.count else {}
        with ThreadPoolExecutor(len(regions), thread_name_prefix="pqray-step") as pool:
            try:
                places = range(len(regions) if self.job.deployment.alone else 0)
                searches = [pool.submit(self._alone, place, before) for place in places]
                states = take_step(regions, states_in(before, _JOINT), self.stride, self._solve)
                joint_seconds = time.perf_counter() - began
                apart = [] if states is None else [search.result() for search in searches]
            finally:
                self._over.set()
            if states is None or self.job.halt.is_set():
                return None
            seconds = time.perf_counter() - began
            self.trace.alone_seconds = seconds - joint_seconds if apart else 0.0
            return self._keep(states, apart, seconds)

    def _solve(self, windows: tuple[Region, ...]) -> list[Schedule]:
        began, job = time.perf_counter(), replace(self.job, deployment=replace(self.job.deployment, alone=False))
        self._windows, self._draft = windows, self._stack.enter_context(job.drafting())
        self.trace = job.solve(Case(self.case.name, windows), lambda: time.perf_counter() - began, self._draft)
        return [self.trace.schedules[window].schedule for window in windows] if self.trace.schedules else []

    def _alone(self, place: int, before: Mapping[str, Any]) -> _Apart:
        """Once a step has found no schedule for a region alone, the later ones have no state to start from."""
        options, region, states = self.job.options, self.case.regions[place], states_in(before, f"alone-{place}")
        apart = _Apart(region)

        def solve(windows: tuple[Region, ...]) -> list[Schedule]:
            search = AloneSearch(windows[0], options, method_deadline(options.time_limit), threads=1)
            solved = search.wait(lambda: self._over.is_set() or self.job.halt.is_set())
            found = solved.alone.schedule
            apart.window = windows[0]
            apart.solved = replace(solved, alone=shortened_alone(apart.window, solved.alone, self.stride.kept))
            return [found] if found else []

        if states or not before:
            apart.states = take_step([region], states, self.stride, solve) or []
        return apart

    def _say_why_not(self, seconds: float) -> None:
        """Make the folder of the finished steps a result with no schedule."""
        job, finished = self.job, self.finished
        cause = "interrupted" if job.halt.is_set() else self.trace.cause
        trace = replace(self.trace, cost=None, lower_bound=None, false_bound=None, schedules={}, cause=cause)
        write_steps(
            finished.folder, (step for at in range(finished.count) for step in read_steps(finished.path(at + 1)))
        )
        job.write(finished.folder, self.case, trace, job.summary(self.case, trace, seconds), self._draft)

    def _keep(self, states: list[State], apart: list[_Apart], seconds: float) -> Step:
        trace, stride, arrays = self.trace, self.stride, state_arrays(_JOINT, states)
        kept = dict(shortened(window, trace.schedules[window], stride.kept) for window in self._windows)
        for place, ((region, held), own) in enumerate(zip(kept.items(), apart, strict=False)):
            trace.alone[region.name] = own.solved
            arrays |= state_arrays(f"alone-{place}", own.states)
            arrays[gains_key(place)] = daily_gains(region, held, own.window, own.solved.alone, stride.first)
        case, trace = Case(self.case.name, tuple(kept)), replace(trace, schedules=kept)
        summary = self.job.summary(case, trace, seconds)
        step = Step(
            step=self.finished.count + 1,
            first_period=stride.first + 1,
            last_period=stride.first + stride.kept,
            cost=sum(held.schedule.cost for held in kept.values()),
            gap=summary.gap,
            seconds=seconds,
        )
        with self.finished.adding(arrays) as folder:
            self.job.write(folder, case, trace, replace(summary, cost=step.cost, lower_bound=None), self._draft)
            write_steps(folder, [step])
        return step
