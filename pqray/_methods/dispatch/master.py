"""The master problem: a quadratic model of the total cost, built from the latest cuts."""

import math
from collections import deque

import numpy as np

from pqray._arrays import Floats, dot

_MEMORY = 40
# Powell's damping: a step along which the slopes hardly changed may lengthen the next by at most the inverse of this.
_LEAST_CURVATURE = 0.15


class Master:
    """Limited-memory BFGS. It uses only inner products, so its steps are the same in any orthonormal basis.

    No step is more than `longest` in the mean of its coordinates. Where the total falls without end, the steps would
    run too far to come back. `curvature` is the most that the total can have.
    """

    def __init__(self, curvature: float, longest: float) -> None:
        self._longest, self._share, self._safe_length = longest, 1.0, 1 / curvature
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)

    def step(self, slopes: Floats) -> Floats:
        """The step towards the model's minimum from a point with these slopes."""
        step, weights = -slopes, []
        for move, change, curvature in reversed(self._pairs):
            weights.append(dot(move, step) / curvature)
            step -= weights[-1] * change
        step *= self._length()
        for (move, change, curvature), weight in zip(self._pairs, reversed(weights), strict=True):
            step += (weight - dot(change, step) / curvature) * move
        length, longest = math.sqrt(dot(step, step)), self._longest * math.sqrt(len(step))
        self._share = longest / length if length > longest else 1.0
        return self._share * step

    def learn(self, step: Floats, before: Floats, after: Floats) -> None:
        """Take in the slopes at both ends of the last step."""
        change, foreseen = after - before, -self._share * before
        expected = dot(step, foreseen)
        if dot(step, change) < _LEAST_CURVATURE * expected:
            trust = (1 - _LEAST_CURVATURE) * expected / (expected - dot(step, change))
            change = trust * change + (1 - trust) * foreseen
        self._pairs.append((step, change, float(dot(step, change))))

    def rescale(self, factor: float) -> None:
        """The curvature has been multiplied by `factor`."""
        self._safe_length /= factor
        self._pairs = deque(((move / factor, change, bend / factor) for move, change, bend in self._pairs), _MEMORY)

    def extend(self, rows: int) -> None:
        """Vectors have so many more coordinates, along which it has not moved."""
        padded = ((np.pad(move, (0, rows)), np.pad(change, (0, rows)), bend) for move, change, bend in self._pairs)
        self._pairs = deque(padded, _MEMORY)

    def _length(self) -> float:
        if not self._pairs:
            return self._safe_length
        _, change, curvature = self._pairs[-1]
        return max(curvature / float(dot(change, change)), self._safe_length / 2)
