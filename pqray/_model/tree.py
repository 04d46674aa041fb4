"""Branch and bound on the units' status, in a relaxation that stays loaded.

A solver's own search spends most of a short budget on cuts, and does not know the line limits that are still to be
written. Each node here starts from the last basis, and obeys them all.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._errors import SolverError
from pqray._model.model import WHOLE, Instance, Model

# A dive's step turns each split unit on where it is most on, and wherever it is this far on. The share then shrinks.
_FIRST_SHARE = 0.5
_SHRINKING = 0.8


@dataclass(frozen=True, order=True)
class Node:
    """The relaxation's `cost` and `status`, when that is `held` wherever it is not NaN."""

    cost: float
    held: Floats = field(compare=False)
    status: Floats = field(compare=False)


def most_in_doubt(model: Model, status: Floats) -> tuple[int, int, float]:
    """The unit that a status leaves furthest from whole in MW, the middle period of that, and the mean of those MW."""
    size_mw = np.concatenate([layout.ceilings.unit_mw for layout in model.layouts])[:, None]
    doubt_mw = np.minimum(status, 1 - status).clip(0) * (size_mw + WHOLE)
    if not doubt_mw.size:
        return 0, 0, 0.0
    unit = int(doubt_mw.sum(axis=1).argmax())
    so_far = doubt_mw[unit].cumsum()
    return unit, int(so_far.searchsorted(so_far[-1] / 2)), float(doubt_mw[unit].mean())


class Tree:
    """It changes the `relaxation`. Where the status is `relaxed`, it may stay split."""

    def __init__(self, relaxation: Instance, relaxed: Bools | bool = False) -> None:
        self._relaxation, self._on, self._relaxed = relaxation, relaxation.model.on, relaxed
        self._held = np.full(self._on.shape, np.nan)
        self.root = self._solve(self._held)
        self._leaves, self._given_up = [self.root], math.inf

    @property
    def bound(self) -> float:
        """No whole status costs less."""
        return min(self._leaves[0].cost, self._given_up)

    def branch(self) -> bool:
        """Divide the cheapest leaf, and say whether it was split."""
        if not self._split(self._leaves[0]).any():
            return False
        heapq.heappush(self._leaves, self._divide(heapq.heappop(self._leaves)))
        return True

    def search(self, start: Bools, tolerance: float, nodes: int, late: Callable[[], bool]) -> Node:
        """Better a lawful status. Each plunge follows the cheaper branches, and none begins after so many `nodes`.

        One that is `late` ends with a dive.
        """
        best = self._solve(np.where(self._relaxed, np.nan, start))
        while nodes > 0 and self._leaves[0].cost < best.cost - tolerance:
            leaf = heapq.heappop(self._leaves)
            while leaf.cost < best.cost and self._split(leaf).any() and not late():
                leaf, nodes = self._divide(leaf), nodes - 1
            heapq.heappush(self._leaves, leaf)
            best = min(best, self._rounded_up(leaf, best.cost, lambda: False))
            nodes *= not late()
        return best

    def dive(self, late: Callable[[], bool]) -> Bools | None:
        """A whole status from the cheapest leaf, unless it is `late` or comes to none that is lawful."""
        leaf = self._rounded_up(self._leaves[0], math.inf, late)
        return leaf.status > 0.5 if leaf.cost < math.inf and not self._split(leaf).any() else None

    def _rounded_up(self, leaf: Node, cutoff: float, late: Callable[[], bool]) -> Node:
        """A little at a time, which leads to no shortage. It is left split once it costs as much as `cutoff`."""
        share = _FIRST_SHARE
        while leaf.cost < cutoff and (split := self._split(leaf)).any() and not late():
            rounded = (split > 0) & (split > np.minimum(split.max(axis=1, keepdims=True), share) - WHOLE)
            leaf, share = self._try(np.where(rounded, 1, leaf.held)), _SHRINKING * share
        return leaf

    def _split(self, node: Node) -> Floats:
        """Its status where that is not whole, and zero elsewhere."""
        return np.where((np.abs(node.status - 0.5) < 0.5 - WHOLE) & np.logical_not(self._relaxed), node.status, 0)

    def _divide(self, leaf: Node) -> Node:
        """Gives the cheaper half, and keeps the other."""
        unit, period, _ = most_in_doubt(self._relaxation.model, self._split(leaf))
        off, on = leaf.held.copy(), leaf.held.copy()
        off[unit, period], on[unit, period] = 0, 1
        cheaper, dearer = sorted(map(self._try, (off, on)))
        heapq.heappush(self._leaves, dearer)
        if dearer.cost == math.inf:
            self._given_up = min(self._given_up, leaf.cost)
        return cheaper

    def _try(self, held: Floats) -> Node:
        """Its cost is infinite if the units' rules do not allow it, or the solver fails."""
        try:
            return self._solve(held)
        except SolverError:
            return Node(math.inf, held, held)

    def _solve(self, held: Floats) -> Node:
        changed = np.nan_to_num(held, nan=-1) != np.nan_to_num(self._held, nan=-1)
        lower, upper = (np.nan_to_num(held[changed], nan=free) for free in (0, 1))
        self._relaxation.problem.set_bounds(self._on[changed], lower, upper)
        self._held = held
        optimum = self._relaxation.optimise()
        return Node(optimum.objective, held, optimum.values[self._on])
