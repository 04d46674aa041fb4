"""The master problem: a quadratic model of the total cost, built from the latest cuts."""

from collections import deque

from pqray._arrays import Floats, dot

_MEMORY = 40
# Powell's damping: a step along which the slopes hardly changed may lengthen the next by at most the inverse of this.
_LEAST_CURVATURE = 0.15


class Master:
    """Limited-memory BFGS. It uses only inner products, so its steps are the same in any orthonormal basis."""

    def __init__(self, stiffness: float) -> None:
        # Two ends resist a change of flow, which bounds the curvature.
        self._safe_length = 1 / (2 * stiffness)
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)

    def step(self, slopes: Floats) -> Floats:
        """The step to the model's minimum from a point with these slopes."""
        step, weights = -slopes, []
        for move, change, curvature in reversed(self._pairs):
            weights.append(dot(move, step) / curvature)
            step -= weights[-1] * change
        step *= self._length()
        for (move, change, curvature), weight in zip(self._pairs, reversed(weights), strict=True):
            step += (weight - dot(change, step) / curvature) * move
        return step

    def learn(self, step: Floats, before: Floats, after: Floats) -> None:
        """Take in the slopes at both ends of a step that this model chose."""
        change, expected = after - before, -dot(step, before)
        if dot(step, change) < _LEAST_CURVATURE * expected:
            trust = (1 - _LEAST_CURVATURE) * expected / (expected - dot(step, change))
            change = trust * change - (1 - trust) * before
        self._pairs.append((step, change, float(dot(step, change))))

    def rescale(self, factor: float) -> None:
        """The regions' miss penalties have been multiplied by `factor`."""
        self._safe_length /= factor
        self._pairs = deque(((move / factor, change, bend / factor) for move, change, bend in self._pairs), _MEMORY)

    def _length(self) -> float:
        if not self._pairs:
            return self._safe_length
        _, change, curvature = self._pairs[-1]
        return max(curvature / float(dot(change, change)), self._safe_length / 2)
