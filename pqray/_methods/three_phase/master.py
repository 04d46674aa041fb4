"""The master problem: a pool of cuts over the box of tie limits, with or without a proximal term."""

from dataclasses import dataclass, replace

import daqp
import numpy as np
from scipy import sparse

from pqray._arrays import Floats, dot
from pqray._errors import SolverError
from pqray._model import solvers
from pqray._model.solvers.base import Solver, SolverSetup
from pqray._model.solvers.program import Program

_MOST_CUTS = 800
_OLDEST = 30
# Removing cuts costs the LP its basis, so those past their age go together, once they are this share of the pool.
_STALE_SHARE = 0.15
# DAQP wants curvature in the epigraph variable too. This much changes the proximal weight by at most this fraction.
_EPIGRAPH_CURVATURE = 1e-3


@dataclass(frozen=True, eq=False)
class Floor:
    """The minimum of the cuts, which bounds the optimum, and the dual weight of each cut that was ever added."""

    flows: Floats
    value: float
    weights: Floats


class BundleMaster:
    """A cut's age is the number of iterations since it last carried weight in either problem."""

    def __init__(self, limit_mw: Floats, least_depth: float = 1.0) -> None:
        self._limit_mw, self._least_depth = limit_mw, least_depth
        self._slopes, self._offsets = np.zeros((0, len(limit_mw))), np.zeros(0)
        self._serials, self._ages = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        self._added = 0
        self._lp: Solver | None = None
        self._floor: Floor | None = None

    def __len__(self) -> int:
        return len(self._offsets)

    def add(self, flows: Floats, cost: float, slopes: Floats) -> None:
        self._slopes, self._offsets = np.vstack([self._slopes, slopes]), np.r_[self._offsets, cost - dot(slopes, flows)]
        self._serials, self._ages = np.r_[self._serials, self._added], np.r_[self._ages, 0]
        self._added += 1
        if self._lp:
            self._lp.add_rows(_rows(slopes[None]), self._offsets[-1:], np.array([np.inf]))

    def value(self, flows: Floats) -> float:
        return float((self._offsets + dot(self._slopes, flows)).max())

    def grow_older(self) -> None:
        self._ages += 1
        stale = self._ages > _OLDEST
        if stale.mean() < _STALE_SHARE and len(self) <= _MOST_CUTS:
            return
        kept = np.sort(np.lexsort((-self._serials, self._ages))[: min(np.count_nonzero(~stale), _MOST_CUTS)])
        self._slopes, self._offsets = self._slopes[kept], self._offsets[kept]
        self._serials, self._ages, self._lp = self._serials[kept], self._ages[kept], None

    def floor(self) -> Floor:
        """If nearly parallel cuts defeat the solver, the last floor stands, since its cuts are still valid."""
        self._lp = self._lp or solvers.load(self._program(), SolverSetup())
        try:
            optimum = self._lp.optimise()
        except SolverError:
            if self._floor is None:
                raise
            return replace(
                self._floor, weights=np.pad(self._floor.weights, (0, self._added - len(self._floor.weights)))
            )
        self._ages[optimum.duals > 0] = 0
        weights = np.zeros(self._added)
        weights[self._serials] = optimum.duals
        self._floor = Floor(optimum.values[:-1], optimum.objective, weights)
        return self._floor

    def step(self, centre: Floats, weight: float, floor: Floor) -> Floats:
        """The flows that minimise the cuts plus `weight` / 2 times their squared distance from `centre`."""
        heights = self._offsets + dot(self._slopes, centre)
        depth = max(heights.max() - floor.value, self._least_depth)
        size = len(centre)
        # The unknowns are the step and the change in the epigraph variable. Bounds on the step come before the rows.
        found, _, status, info = daqp.solve(
            np.diag(np.r_[np.full(size, weight), _EPIGRAPH_CURVATURE / depth]),
            np.r_[np.zeros(size), 1.0],
            np.c_[self._slopes, -np.ones(len(self))],
            np.r_[self._limit_mw - centre, heights.max() - heights],
            np.r_[-self._limit_mw - centre, np.full(len(self), -np.inf)],
            primal_tol=1e-9,
        )
        if status < 1:  # Nearly parallel cuts can defeat it. Any point gives a valid cut, so go on from a sensible one.
            way = floor.flows - centre
            return centre + way / float(1 + weight * dot(way, way) / depth)
        self._ages[info["lam"][size:] > 0] = 0
        return np.asarray(np.clip(centre + found[:-1], -self._limit_mw, self._limit_mw))

    def _program(self) -> Program:
        size = len(self._limit_mw)
        return Program(
            cost=np.r_[np.zeros(size), 1.0],
            offset=0.0,
            lower=np.r_[-self._limit_mw, -np.inf],
            upper=np.r_[self._limit_mw, np.inf],
            integer=np.zeros(size + 1, dtype=bool),
            matrix=_rows(self._slopes),
            row_lower=self._offsets,
            row_upper=np.full(len(self), np.inf),
        )


def _rows(slopes: Floats) -> sparse.csr_array:
    return sparse.csr_array(np.c_[-slopes, np.ones(len(slopes))])
