"""A region's share of a lower bound: the least that it could pay with its border free, at prices agreed with each
neighbour. What one end pays the other earns, so the shares add up to a bound on the pooled optimum.
"""

import math
from functools import cached_property

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._model.model import Instance, Model
from pqray._model.network.border import Border
from pqray._model.solvers.base import Search
from pqray._questions import require

# An excess below this share of the prices that it is the sum of is rounding.
_ROUNDING = 1e-10
_MOST_ISLANDS = 2**20


class Bounder:
    """`price` is the same at both ends of a row, with opposite signs.

    An island's angles can all rise together, so the share is minus infinity unless their prices add up to zero. Each
    island therefore passes its excess to the next on a spanning tree of ties, at whose root all excesses cancel. The
    tree grows meanwhile: an island follows the neighbour that is nearest to the first island of all.
    """

    def __init__(self, model: Model, position: int, typical_price: float) -> None:
        self._model, self._islands, self._typical_price = model, model.layouts[0].angles.islands, typical_price
        self._ties = len(model.layouts[0].region.ties.name)
        # For each island: the first island that it has heard of, the distance to it, and the angle that leads there.
        self._trees = [(position * _MOST_ISLANDS + island, 0, -1) for island in range(self._islands.shape[1])]
        self.price: Floats

    def tell_excess(self) -> Floats:
        """For each angle: its island's place in the tree, and the excess that it hands over there."""
        told = np.zeros((len(self.price), 2 + self.price.shape[1]))
        told[self._ties :, :2] = self._islands @ np.reshape(self._trees, (-1, 3))[:, :2]
        for (_, _, parent), excess in zip(self._trees, self._excess(), strict=True):
            if parent >= 0:
                told[self._ties + parent, 2:] = excess
        return told

    def take_excess(self, heard: Floats) -> None:
        handed = (heard - self.tell_excess())[self._ties :, 2:]
        self.price[self._ties :] += np.linalg.solve(self._model.angle_basis, handed)
        for angle, island in np.argwhere(self._islands).tolist():
            root, distance = heard[self._ties + angle, :2].tolist()
            if (root, distance + 1) < self._trees[island][:2]:
                self._trees[island] = (root, distance + 1, angle)

    @property
    def balanced(self) -> bool:
        sizes = np.abs(self._model.angle_basis) @ (np.abs(self.price[self._ties :]) + self._typical_price)
        return bool((np.abs(self._excess()) <= _ROUNDING * self._islands.T @ sizes).all())

    def share(self, seconds: float, tolerance: float, start: Bools | None) -> float:
        """By the MIP if there are `seconds` for it, or else by the relaxation."""
        require(self.balanced, "a bound is asked before the angles' prices are balanced")
        if seconds > 0:
            first = None if start is None else self._model.status_columns(start)
            mip = self._model.mip()
            Border.free(mip).charge(self.price, np.zeros(1))
            share = mip.search(Search(tolerance=tolerance, seconds=seconds, thorough=True, start=first)).bound
            if share > -math.inf:
                return share
        relaxation, border = self._relaxation
        border.charge(self.price, np.zeros(1))
        return relaxation.optimise().objective

    @cached_property
    def _relaxation(self) -> tuple[Instance, Border]:
        relaxation = self._model.relaxation()
        return relaxation, Border.free(relaxation)

    def _excess(self) -> Floats:
        return np.asarray(self._islands.T @ self._model.angle_basis @ self.price[self._ties :])
