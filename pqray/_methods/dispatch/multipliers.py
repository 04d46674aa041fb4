"""Find the cheapest tie flows for the regions' LPs as they stand: the method of multipliers, through sums alone.

Each region may miss the asked flows, at its own border prices plus a miss penalty that grows with the miss. That rounds
off the corners of its cost, so the master finds the minimum of the sum in a few steps. There the two ends' slopes
cancel, so each region can take its own slopes as its next border prices, and no price has to be sent to anybody.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pqray._arrays import Floats, dot
from pqray._dialogue import Asking, Score
from pqray._methods.dispatch.master import Master
from pqray._methods.dispatch.questions import MOST_STEPS, Evaluate, Reprice
from pqray._methods.ranges import FARTHEST_POINT
from pqray._methods.scale import Scale

# Prices are renewed after `MOST_STEPS`, or once a step promises less than this share of the miss penalties.
_HASTY_STEPS = 8
_WORTHWHILE = 0.2
_ROUNDING = 1e-13
# Miss penalties harden when renewing the prices raises the cost more than the first of these times as much as the
# steps lowered it, and soften below the second. The prices of angles have further to go.
_PRICES_LAG, _WITH_ANGLES = (3, 1), (1, 0.5)
# At this many times as much, the flows have nowhere to go, and the penalties harden as fast as in closing.
_SHORTAGE = 30
_LARGEST_FACTOR = 1e6
_CLOSING_RATE = 4
_HALVING_STEPS = 2
# Progress is measured over this many rounds, and what is still to come is taken to be at most so many times as much.
_WINDOW = 12
_STILL_TO_COME = 3.0
_MOST_ROUNDS = 600
# Each try at settling: the miss to close to first, in mean unit sizes at the finest accuracy, and the largest
# penalty factor to spend on that.
CLOSINGS = ((4e-3, 1e3), (1e-4, 3e4), (1e-6, 1e6))
# A total near zero counts as this share of what a typical unit costs in a period.
_LEAST_COST = 1e-3


def least_cost(scale: Scale) -> float:
    """A floor for the size of a total, of which accuracies are fractions."""
    return _LEAST_COST * scale.mw * scale.price


@dataclass(frozen=True, eq=False)
class Cut:
    """The regions' total cost at `point`, its slopes, and how much of it is miss penalty."""

    point: Floats
    cost: float
    miss_penalty: float
    slopes: Floats


class Dispatch:
    """One run of the method. `penalty_factor` scales the miss penalty: a low one moves flows, a high one prices."""

    here: Cut

    def __init__(self, score: Score, scale: Scale, penalty_factor: float) -> None:
        self._score, self._scale, self.penalty_factor = score, scale, penalty_factor
        self._master = Master(scale.stiffness * penalty_factor, max(scale.reach_mw, scale.mw))
        self._falls: list[float] = []
        self._rises: list[float] = []

    @property
    def miss_mw(self) -> float:
        """The length of all the regions' misses together."""
        return math.sqrt(max(self._rise(), 0) / (self._scale.stiffness * self.penalty_factor))

    def start(self, point: Floats) -> Asking[None]:
        self.here = yield from self._cut(Evaluate(point, self.penalty_factor))

    def restart(self, penalty_factor: float | None = None) -> Asking[None]:
        """From where it is, after the regions' problems have changed a little, or with another penalty factor."""
        self._rescale(penalty_factor or self.penalty_factor)
        return self.start(self.here.point)

    def converge(self, accuracy: float, cutoff: float, late: Callable[[], bool]) -> Asking[None]:
        """Go on until the cost moves by less than the fraction `accuracy`, or will clearly stay above `cutoff`."""
        last = len(self._falls) + _MOST_ROUNDS
        while len(self._falls) < last and not late() and not self.is_still(accuracy):
            if len(self._falls) >= _WINDOW and self.here.cost - _STILL_TO_COME * sum(self._falls[-_WINDOW:]) > cutoff:
                return
            yield from self.cycle()

    def is_still(self, accuracy: float) -> bool:
        if not (self.here.miss_penalty or self.here.slopes.any()):
            return True
        moved = max(sum(self._falls[-_WINDOW:]), sum(self._rises[-_WINDOW:]))
        return len(self._falls) >= _WINDOW and moved <= accuracy * max(abs(self.here.cost), least_cost(self._scale))

    def cycle(self) -> Asking[None]:
        """Find the least sum, renew the prices, and suit the penalty factor to whichever of the two lags."""
        before = self.here.cost
        age = yield from self._descend(MOST_STEPS)
        fall, rise = before - self.here.cost, self._rise()
        much, little = _WITH_ANGLES if self._scale.has_angles else _PRICES_LAG
        factor = 2 if rise > much * fall else 0.5 if rise < little * fall else 1
        factor = _CLOSING_RATE if rise > _SHORTAGE * fall and self.penalty_factor >= _CLOSING_RATE else factor
        yield from self._reprice(age, min(max(factor * self.penalty_factor, 1), _LARGEST_FACTOR))

    def close(
        self, miss_mw: float, largest_factor: float, late: Callable[[], bool], cutoff: float = math.inf
    ) -> Asking[bool]:
        """Harden the miss penalties until the regions together miss the flows by `miss_mw`, and say whether they do.

        At the largest factor it goes on for as long as the miss keeps shrinking.
        """
        at_the_top: list[float] = []
        while self.miss_mw > miss_mw:
            if self.penalty_factor >= largest_factor:
                at_the_top.append(self._rise())
            stuck = len(at_the_top) > _HALVING_STEPS and at_the_top[-1] > at_the_top[-1 - _HALVING_STEPS] / 2
            if stuck or self.here.cost > cutoff or late():
                return False
            yield from self.advance(max(min(_CLOSING_RATE * self.penalty_factor, largest_factor), self.penalty_factor))
        return True

    def advance(self, penalty_factor: float, otherwise: float | None = None) -> Asking[bool]:
        """Take a few steps, renew the prices, and change to this penalty factor. Say whether the steps were enough.

        If they were not, it changes to the factor `otherwise`, if there is one.
        """
        before = len(self._falls)
        age = yield from self._descend(_HASTY_STEPS)
        enough = len(self._falls) - before < _HASTY_STEPS
        yield from self._reprice(age, penalty_factor if enough else otherwise or penalty_factor)
        return enough

    def _descend(self, steps: int) -> Asking[int]:
        """Lower the sum at fixed prices, and say how many answers ago the best point was."""
        age = 0
        for taken in range(steps):
            here = self.here
            step = self._master.step(here.slopes)
            worthwhile = _WORTHWHILE * here.miss_penalty if taken else 0
            rounding = _ROUNDING * max(abs(here.cost), self._scale.mw * self._scale.price)
            point = here.point + step
            too_far = dot(point, point) > (FARTHEST_POINT * self._scale.mw) ** 2
            if too_far or -dot(step, here.slopes) <= max(worthwhile, rounding):
                break
            there = yield from self._cut(Evaluate(point, self.penalty_factor))
            self._master.learn(step, here.slopes, there.slopes)
            self._falls[-1] = max(here.cost - there.cost, 0)
            self.here, age = (there, 0) if there.cost < here.cost else (here, age + 1)
        return age

    def _rise(self) -> float:
        """What renewing the prices adds to the cost: the miss times the change of price."""
        return 2 * self.here.miss_penalty

    def _reprice(self, age: int, penalty_factor: float) -> Asking[None]:
        rise = self._rise()
        self._rescale(penalty_factor)
        self.here = yield from self._cut(Reprice(self.here.point, penalty_factor, age))
        self._rises[-1] = rise

    def _rescale(self, penalty_factor: float) -> None:
        self._master.rescale(penalty_factor / self.penalty_factor)
        self.penalty_factor = penalty_factor

    def _cut(self, question: Evaluate) -> Asking[Cut]:
        answer = yield question
        assert answer.slopes is not None
        cost, miss_penalty = answer.numbers.tolist()
        self._score.estimate = cost
        self._falls.append(0)
        self._rises.append(0)
        return Cut(question.point, cost, miss_penalty, answer.slopes[0])
