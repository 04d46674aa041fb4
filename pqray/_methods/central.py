"""The pooled MIP: what the regions would get by handing all their data to one party. It is the reference."""

import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._case.types import Case
from pqray._dialogue import Score
from pqray._errors import HaltedError
from pqray._methods.scale import Scale
from pqray._model.model import Instance, Model, neighbourhood
from pqray._model.solvers.base import Search, SolverSetup
from pqray._model.tree import Tree
from pqray._model.units.unit_by_unit import is_large_fleet, relax_unit_by_unit
from pqray._options import Options

# The search near the relaxation, which gives the full search its start, gets this much of the time and of the tree.
_NEARBY_SHARE = 0.5
_NEARBY_NODES = 500
# A relaxation that is solved in rounds may leave this share of the gap, and take this share of the time.
_RELAXING_GAP_SHARE = 0.2
_RELAXING_SHARE = 0.6
# Branches are made in these batches, with a dive after each. The later ones gain at most so many times the last.
_BATCHES = (3, 3, 6, 12, 24)
_STILL_TO_COME = 2


@dataclass(frozen=True)
class Pooled:
    schedules: tuple[Schedule, ...] | None
    lower_bound: float | None
    solver_seconds: float


def solve_pooled(
    case: Case,
    options: Options,
    *,
    halt: threading.Event,
    on_score: Callable[[Score], None],
    threads: int | None = None,
) -> Pooled:
    """Solve to the gap, the time limit or `halt`, whichever comes first."""
    started = time.monotonic()
    solver = SolverSetup(options.solver, threads or os.cpu_count() or 1, options.seed, halt)
    scale = Scale.of(case.regions)
    model = Model(case.regions, solver, scale.reach_mw, scale.price)
    pool = _Pool(model, options.gap, started + options.time_limit, on_score)
    with suppress(HaltedError):
        pool.solve()
    return Pooled(pool.schedules(), pool.score.lower_bound, time.monotonic() - started)


class _Pool:
    def __init__(self, model: Model, gap: float, deadline: float, on_score: Callable[[Score], None]) -> None:
        self._model, self._gap, self._deadline, self._on_score = model, gap, deadline, on_score
        self.score = Score("relax")
        self._dispatch: Instance | None = None
        self._on: Bools | None = None

    def solve(self) -> None:
        model = self._model
        tree = Tree(self._relax())
        self._report(stage="commit")
        self._keep(tree.dive(self._finished))
        if not is_large_fleet(model):  # Its relaxation holds most of the status, and bounds nothing.
            self._branch(tree)
        assert self.score.lower_bound is not None
        enough = self.score.lower_bound + self._gap * abs(self.score.lower_bound)
        nearby = Search(self._gap, seconds=_NEARBY_SHARE * self._seconds_left(), nodes=_NEARBY_NODES, target=enough)
        for _ in range(2):
            if self._finished() or self._search(neighbourhood(tree.root.status, self._on), nearby):
                break
        self._report(stage="improve")
        while not self._finished():
            if self._search(None, Search(self._gap, seconds=self._seconds_left(), thorough=True, watch=self._watch)):
                break

    def schedules(self) -> tuple[Schedule, ...] | None:
        """The best that was found, with its prices."""
        if self._dispatch is None:
            return None
        return tuple(self._dispatch.priced_schedules(self._dispatch.optimise()))

    def _relax(self) -> Instance:
        if not is_large_fleet(self._model):
            relaxation = self._model.relaxation()
            self._report(lower_bound=relaxation.optimise().objective)
            return relaxation
        spare, best = (1 - _RELAXING_SHARE) * self._seconds_left(), -math.inf
        for relaxation, relaxed, bound in relax_unit_by_unit(self._model):  # noqa: B007 (the last is returned)
            best = max(best, bound)
            self._report(lower_bound=best)
            if relaxed.objective - best <= _RELAXING_GAP_SHARE * self._gap * abs(best) or self._seconds_left() < spare:
                break
        return relaxation

    def _branch(self, tree: Tree) -> None:
        """For as long as the pace at which that closes the gap promises to prove it."""
        for batch in _BATCHES:
            before = self.score.gap
            for _ in range(batch):
                if self._finished() or not tree.branch():
                    return
                self._watch(math.inf, tree.bound)
            self._keep(tree.dive(self._finished))
            if not before or not (gap := self.score.gap) or gap - _STILL_TO_COME * (before - gap) > self._gap:
                return

    def _search(self, status: Floats | None, search: Search) -> bool:
        """Keep what a search finds, and say whether it had every line limit that it needed."""
        model = self._model
        start = None if self._on is None else model.status_columns(self._on)
        found = model.mip(status).search(replace(search, start=start))
        if status is None:
            self._watch(math.inf, found.bound)
        self._keep(found.on)
        return found.exact

    def _keep(self, on: Bools | None) -> None:
        """Dispatch a status, and keep it if it is the best."""
        if on is None or (self._on is not None and np.array_equal(on, self._on)):
            return
        dispatch = self._model.dispatch(on, haltable=False)
        cost = sum(schedule.cost for schedule in dispatch.schedules(dispatch.optimise()))
        if self.score.cost is None or cost < self.score.cost:
            self._dispatch, self._on = dispatch, on
            self._report(cost=cost)

    def _watch(self, estimate: float, bound: float) -> None:
        assert self.score.lower_bound is not None
        self._report(lower_bound=max(bound, self.score.lower_bound), estimate=estimate if estimate < math.inf else None)

    def _report(self, **changes: str | float | None) -> None:
        score = replace(self.score, **changes)  # type: ignore[arg-type]
        if score != self.score:
            self.score = score
            self._on_score(score)

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _finished(self) -> bool:
        proved = self.score.gap is not None and self.score.gap <= self._gap
        return proved or self._seconds_left() <= 0 or self._model.solver.halt.is_set()
