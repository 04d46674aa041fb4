"""Find the cheapest tie flows for the regions' LPs as they stand: the method of multipliers, through sums alone.

Each region may miss the asked flows, at its own border prices plus a surcharge that grows with the miss. That rounds
off the corners of its cost, so the master finds the minimum of the sum in a few steps. There the two ends' slopes
cancel, so each region can take its own slopes as its next border prices, and no price has to be sent to anybody.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, Question, Score
from pqray._methods.benders.master import Master

# Prices are renewed after this many steps, or once a step promises less than this share of the surcharges.
_MOST_STEPS = 15
_WORTHWHILE = 0.2
# Progress is measured over this many rounds, and what is still to come is taken to be at most so many times as much.
_WINDOW = 12
_STILL_TO_COME = 3.0
_MOST_ROUNDS = 600
import os
E = lambda k, v: float(os.environ.get(k, v))


@dataclass(frozen=True, eq=False)
class Cut:
    """The regions' total cost at `point`, its slopes, and how much of it is surcharge."""

    point: Floats
    cost: float
    surcharge: float
    slopes: Floats


class Dispatch:
    """One run of the method. `hardness` multiplies the surcharges: soft ones move flows fast, and hard ones prices."""

    here: Cut

    def __init__(self, score: Score, stiffness: float, out_of_time: Callable[[], bool]) -> None:
        self._score, self._stiffness, self._out_of_time = score, stiffness, out_of_time
        self._hardness = 1.0
        self._master = Master(stiffness)
        self._falls: list[float] = []
        self._rises: list[float] = []

    def start(self, point: Floats, hardness: float = 1) -> Asking[None]:
        self._harden(hardness)
        self.here = yield from self._cut("cut", point)

    def converge(self, accuracy: float, cutoff: float = math.inf) -> Asking[None]:
        """Go on until the cost moves by less than the fraction `accuracy`, or will clearly stay above `cutoff`."""
        last = len(self._falls) + _MOST_ROUNDS
        while len(self._falls) < last and not self._out_of_time():
            fall, rise = sum(self._falls[-_WINDOW:]), sum(self._rises[-_WINDOW:])
            settled = max(fall, rise) <= accuracy * max(abs(self.here.cost), 1)
            if len(self._falls) >= _WINDOW and (settled or self.here.cost - E("COME", 3) * fall > cutoff):
                return
            start = self.here
            age = yield from self._descend(int(E("STEPS", 15)))
            fall, rise = start.cost - self.here.cost, 2 * self.here.surcharge
            yield from self._reprice(age, E("FACT", 2) if rise > E("UP", 3) * fall else 0.5 if fall > E("DOWN", 1) * rise else 1)

    def close(self, miss_mw: float, cutoff: float = math.inf) -> Asking[None]:
        """Harden the surcharges until the regions together miss the flows by no more than `miss_mw`."""
        last = len(self._falls) + _MOST_ROUNDS
        while len(self._falls) < last and not self._out_of_time():
            miss = math.sqrt(2 * max(self.here.surcharge, 0) / (self._stiffness * self._hardness))
            if miss <= miss_mw or self.here.cost - E("COME", 3) * sum(self._falls[-_WINDOW:]) > cutoff:
                return
            yield from self._reprice((yield from self._descend(int(E("CSTEPS", 8)))), E("CLOSE", 3))

    def _descend(self, steps: int) -> Asking[int]:
        """Lower the sum at fixed prices, and say how many answers ago the best point was."""
        age = 0
        for taken in range(steps):
            here = self.here
            step = self._master.step(here.slopes)
            promised = -step @ here.slopes
            if promised <= max(E("WORTH", 0.2) * here.surcharge * bool(taken), 1e-13 * abs(here.cost), 1e-9):
                break
            there = yield from self._cut("cut", here.point + step)
            self._master.learn(step, here.slopes, there.slopes)
            self._falls[-1] = max(here.cost - there.cost, 0)
            self.here, age = (there, 0) if there.cost < here.cost else (here, age + 1)
        return age

    def _reprice(self, age: int, hardening: float) -> Asking[None]:
        rise = 2 * self.here.surcharge
        if E("LOG", 0) > 1:
            print(f"{len(self._falls)} {(self.here.cost / E('REF', 1) - 1) * 100:.4f} rise {rise:.2f} miss {math.sqrt(abs(rise)/self._stiffness/self._hardness):.5f} h {self._hardness}")
        self._harden(hardening)
        self.here = yield from self._cut("reprice", self.here.point, age)
        self._rises[-1] = rise

    def _harden(self, factor: float) -> None:
        hardness = min(max(self._hardness * factor, E("SOFT", 1)), 1e6)
        self._master.rescale(hardness / self._hardness)
        self._hardness = hardness

    def _cut(self, kind: str, point: Floats, *numbers: float) -> Asking[Cut]:
        answer = yield Question(kind, np.array([self._hardness, *numbers]), point)
        assert answer.slopes is not None
        cost, surcharge = answer.numbers.tolist()
        self._score.estimate = cost
        self._falls.append(0)
        self._rises.append(0)
        return Cut(point, cost, surcharge, answer.slopes[0])
