"""Whole statuses and a better bound, from holding parts of the relaxation's status.

On a large problem a solver's search spends minutes on cuts before it finds anything good. Each step here starts from
the last basis. Where a few large units are partly on, a few branches close most of the gap.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._errors import SolverError
from pqray._model.model import WHOLE, Instance
from pqray._model.solvers.base import Optimum

# A dive's step turns each split unit on where it is most on, and wherever it is this far on. The share then shrinks.
_FIRST_SHARE = 0.5
_SHRINKING = 0.8


@dataclass(frozen=True, order=True)
class _Leaf:
    """The relaxation's `cost` and `status`, when that is `held` wherever it is not NaN."""

    cost: float
    held: Floats = field(compare=False)
    status: Floats = field(compare=False)


class Tree:
    """Every lawful status lies in one of its leaves. It changes the `relaxation`, whose optimum is the `root`."""

    def __init__(self, relaxation: Instance, root: Optimum) -> None:
        self._relaxation, self._on = relaxation, relaxation.model.on
        self._held = np.full(self._on.shape, np.nan)
        self._leaves = [_Leaf(root.objective, self._held, root.values[self._on])]
        self._least_cost = np.abs(relaxation.model.program.cost[self._on])

    @property
    def bound(self) -> float:
        return self._leaves[0].cost

    def branch(self) -> bool:
        """Divide the cheapest leaf at the middle of its weightiest split unit, and say whether that could be done."""
        leaf = self._leaves[0]
        split = np.minimum(leaf.status, 1 - leaf.status)
        weight = (self._least_cost * split * (split > WHOLE)).sum(axis=1)
        if not weight.any():
            return False
        unit = weight.argmax()
        period = split[unit].cumsum().searchsorted(split[unit].sum() / 2)
        off, on = leaf.held.copy(), leaf.held.copy()
        off[unit, period], on[unit, period] = 0, 1
        try:
            first, second = map(self._solve, (off, on))
        except SolverError:
            return False
        heapq.heapreplace(self._leaves, first)
        heapq.heappush(self._leaves, second)
        return True

    def dive(self, late: Callable[[], bool]) -> Bools | None:
        """Round the cheapest leaf up a little at a time, which leads to no shortage. None if that is not lawful."""
        leaf, share = self._leaves[0], _FIRST_SHARE
        while (rounded := _to_round_up(leaf.status, share)).any():
            if late():
                return None
            try:
                leaf = self._solve(np.where(rounded, 1, leaf.held))
            except SolverError:  # Each of those periods was open to the unit, but not all of them together.
                return None
            share *= _SHRINKING
        return leaf.status > 0.5

    def _solve(self, held: Floats) -> _Leaf:
        changed = np.nan_to_num(held, nan=-1) != np.nan_to_num(self._held, nan=-1)
        lower, upper = (np.nan_to_num(held[changed], nan=free) for free in (0, 1))
        self._relaxation.problem.set_bounds(self._on[changed], lower, upper)
        self._held, optimum = held, self._relaxation.optimise()
        return _Leaf(optimum.objective, held, optimum.values[self._on])


def _to_round_up(status: Floats, share: float) -> Bools:
    """Where one step turns units on."""
    split = (status > WHOLE) & (status < 1 - WHOLE)
    most = np.where(split, status, 0).max(axis=1, keepdims=True)
    return np.asarray(split & (status > np.minimum(most, share) - WHOLE))
