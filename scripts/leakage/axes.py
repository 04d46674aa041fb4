"""A probing coordinator's first step where it names flows: undo the secret map, and find the ties' limits.

Far beyond a tie's limit, both its ends pay the top rate of the miss penalty. The summed slopes at a far point are
therefore a corner of a cube whose edges are the map's rows, and two corners next to each other differ by one row.
"""

import math
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._dialogue import Asking
from pqray._methods.questions import FIRST
from scripts.leakage.probe import Probe

# At this penalty factor a region follows the flows to within a MW if it can, but would rather miss than shed load.
FIRM = 1e4
# At this one it sheds load too, so only a limit makes it miss.
_HARDEST = 1e7
# A far point's cost must stay in range: its length in MW, times the typical price and the root of its size.
_DEAREST_POINT = 4e9
_ROUNDING = 1e-6
_NARROWEST_ARC = 2e-3
_TRIES = 12
# Limits are sought between these multiples of the mean unit size.
_LIMITS = (1e-3, 1e3)
_HALVINGS = 16
_SAME_LIMIT = 0.005
_INSIDE = 0.995


@dataclass(frozen=True, eq=False)
class Axes:
    """`rows` are orthonormal, one for each tie and period. `top_rate` is what one end pays for a far miss if `FIRM`."""

    probe: Probe
    rows: Floats
    top_rate: float
    limit_mw: Floats

    @property
    def ties(self) -> Ints:
        """A number for each row. Those with the same limit are taken for one tie."""
        order, ties = np.argsort(self.limit_mw), np.empty(len(self.rows), dtype=np.int64)
        ties[order] = np.r_[0, np.cumsum(np.diff(np.log(self.limit_mw[order])) > _SAME_LIMIT)]
        return ties

    def cut(self, start: int, flows_mw: Floats) -> Asking[tuple[int, Floats]]:
        """A position at the nearest flows that are inside the limits, and the summed slopes along the rows there."""
        flows_mw = np.clip(flows_mw, -_INSIDE * self.limit_mw, _INSIDE * self.limit_mw)
        position, total = yield from self.probe.cut(start, flows_mw @ self.rows, FIRM)
        assert total.slopes is not None
        return position, self.rows @ total.slopes[0]

    def slopes(self, start: int, flows_mw: Floats) -> Asking[Floats]:
        return (yield from self.cut(start, flows_mw))[1]


def find_axes(probe: Probe) -> Asking[Axes]:
    size, scale, random = len(probe.view.points[FIRST]), probe.scale, probe.random
    radius = min(scale.farthest_mw, _DEAREST_POINT / (scale.price * math.sqrt(size)))
    lengths = []
    for _ in range(_TRIES):
        lengths.append(np.linalg.norm((yield from _slopes(probe, radius * _unit(random.normal(size=size)), FIRM))))
    search = _Search(probe, size, radius, float(max(lengths)) / math.sqrt(size))
    for _ in range(_TRIES):
        yield from search.half_turn(random)
    return Axes(probe, search.rows, search.both_ends / 2, (yield from _find_limits(probe, search.rows)))


class _Search:
    def __init__(self, probe: Probe, size: int, radius: float, both_ends: float) -> None:
        self.rows, self.both_ends, self._radius, self._probe = np.zeros((0, size)), both_ends, radius, probe

    def half_turn(self, random: np.random.Generator) -> Asking[None]:
        """From a far point to its opposite, every flow changes sign once. Halve each arc until only one does."""
        known, size = self.rows.shape
        if known == size:
            return
        unknown = np.eye(size) - self.rows.T @ self.rows
        if known == size - 1:
            self.rows = np.r_[self.rows, [_unit(unknown @ random.normal(size=size))]]
            return
        plane = np.linalg.qr(unknown @ random.normal(size=(size, 2))).Q

        def corner(start: float, end: float) -> Asking[tuple[float, Floats] | None]:
            """Some corner on that arc. Where a flow is too near zero, the slopes are not one."""
            for share in (0.5, 0.3, 0.7):
                angle = start + share * (end - start)
                point = self._radius * plane @ [math.cos(angle), math.sin(angle)]
                signs = unknown @ (yield from _slopes(self._probe, point, FIRM)) / self.both_ends
                if abs(signs @ signs - (size - known)) < _ROUNDING * size:
                    return angle, signs
            return None

        first = yield from corner(0, math.pi)
        arcs = [(first, (first[0] + math.pi, -first[1]))] if first else []
        while arcs:
            start, end = arcs.pop()
            change = (end[1] - start[1]) / 2
            if (flips := round(float(change @ change))) == 1:
                self.rows = np.r_[self.rows, [_unit(change)]]
            elif flips and end[0] - start[0] > _NARROWEST_ARC and (middle := (yield from corner(start[0], end[0]))):
                arcs += [(start, middle), (middle, end)]


def _find_limits(probe: Probe, rows: Floats) -> Asking[Floats]:
    """All at once, by bisection: beyond its limit, a flow's slope is as steep as it gets."""
    low, high = (np.full(len(rows), multiple * probe.scale.mw) for multiple in _LIMITS)
    steepest = rows @ (yield from _slopes(probe, high @ rows, _HARDEST))
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        beyond = rows @ (yield from _slopes(probe, middle @ rows, _HARDEST)) > (1 - _ROUNDING) * steepest
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return low


def _slopes(probe: Probe, point: Floats, penalty_factor: float) -> Asking[Floats]:
    _, total = yield from probe.cut(FIRST, point, penalty_factor)
    assert total.slopes is not None
    return np.asarray(total.slopes[0])


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)
