"""Close the coupling rows at the least cost, for the regions' LPs as they stand, through sums alone.

Each region has an aim and a price in each row. It pays the price for missing its aim, and a miss penalty that grows
with the miss. That rounds off the corners of its cost, so the master needs few steps. The master moves one of the two,
and the regions then renew the other by themselves.

- Where every row has just two regions, the master names the flows and lowers the total. At the least total the two
  ends' slopes cancel, so each takes its slopes as its prices. This is the method of multipliers.
- A balance or a flowgate has all regions in it, and a share for each would make long sums. So there the master names
  the prices and raises the total. At its top the contributions cancel, so each region takes its own as its aim. This
  is the proximal point method.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Floats, dot
from pqray._dialogue import Asking
from pqray._methods.dispatch.master import Master
from pqray._methods.questions import Evaluate
from pqray._methods.scale import Scale
from pqray._methods.steps import Steps

# The regions renew after so many steps, or once a step promises less than the first share of the miss penalties
# or the second of the accuracy.
_MOST_STEPS, _HASTY_STEPS = 15, 8
_WORTHWHILE, _NEGLIGIBLE = 0.2, 0.1
_ROUNDING = 1e-13
# Miss penalties harden when moving the prices raises the cost more than the first of these times as much as moving
# the aims lowers it, and soften below the second.
_PRICES_LAG = (3, 1)
# At this many times as much, the flows have nowhere to go, and the penalties harden as fast as in closing.
_SHORTAGE = 30
# Prices and aims can circle each other, and a hardness that swings with them keeps that going. After so many swings
# it softens no more.
_MOST_SWINGS = 2
# The aims are still on their way while a cycle's move of them saves this share of the cost.
_ON_THE_WAY = 1e-3
_SOFTEST, _HARDEST = 0.001, 1e6
# Where the master names prices, a hardness of one is this penalty factor, and no step is longer than so many typical
# prices.
_FACTOR_FOR_PRICES, _LONGEST_PRICE_STEP = 0.03, 30
_CLOSING_RATE = 4
# Prices are pulled back to where their cycle began, by this share of the most curvature that the total can have.
# Without that, a shortage would send them to the price of slack in a few steps, and the way back is long.
_PULL = 0.01
_HALVING_STEPS = 2
# Progress is measured over this many rounds, and what is still to come is taken to be at most so many times as much.
_WINDOW = 8
_STILL_TO_COME = 3.0
_MOST_ROUNDS = 600
# A flowgate is added if it is broken by this much more than the rows of energy are, in their mean.
_BROKEN_MW, _IMBALANCE = 0.02, 0.05
# A total near zero counts as this share of what a typical unit costs in a period.
_LEAST_COST = 1e-3


def least_cost(scale: Scale) -> float:
    """A floor for the size of a total, of which accuracies are fractions."""
    return _LEAST_COST * scale.mw * scale.price


def _lately(moves: list[float]) -> float:
    return math.fsum(moves[-_WINDOW:])


@dataclass(frozen=True, eq=False)
class Cut:
    """The `total` at a position, how much of it is miss penalty, its slopes, and the `cost` that it foretells."""

    position: int
    total: float
    miss_penalty: float
    slopes: Floats
    cost: float


class Dispatch:
    """One run of the method. `hardness` scales the miss penalty: a low one moves flows, a high one prices."""

    here: Cut

    def __init__(self, steps: Steps, hardness: float = 1) -> None:
        self._steps, self._scale, self.hardness = steps, steps.scale, hardness
        self._names_prices, self._sense = bool(steps.balances), -1 if steps.balances else 1
        longest = (
            _LONGEST_PRICE_STEP * self._scale.price if steps.balances else max(self._scale.reach_mw, self._scale.mw)
        )
        self._master = Master(self._curvature, longest)
        self._size, self._swings, self._softening = steps.size, 0, False
        self._falls: list[float] = []
        self._rises: list[float] = []
        self._price_moves: list[float] = []

    @property
    def miss_mw(self) -> float:
        """How far all rows together are from closed."""
        if self._names_prices:
            return math.sqrt(dot(self.here.slopes, self.here.slopes))
        return math.sqrt(max(2 * self.here.miss_penalty, 0) / (self._scale.stiffness * self._factor))

    def start(self, position: int, hardness: float | None = None, *, renew: bool = False) -> Asking[None]:
        """Also to go on after the regions' problems have changed a little, or with another hardness."""
        curvature, self.hardness = self._curvature, hardness or self.hardness
        self._master.rescale(self._curvature / curvature)
        self._master.extend(self._steps.size - self._size)
        self._size = self._steps.size
        self.here = yield from self._cut(Evaluate(np.zeros(self._size), position, self._factor, renew))

    def converge(self, accuracy: float, cutoff: float = math.inf, *, screening: bool = False) -> Asking[None]:
        """Go on until the cost moves by less than the fraction `accuracy`, or will clearly stay above `cutoff`.

        It looks for broken flowgates at the end. While it is `screening`, or finds some, it does so in every cycle.
        """
        last, found, self._swings = len(self._falls) + _MOST_ROUNDS, False, 0
        while len(self._falls) < last and not self._steps.setup.late:
            if self.is_still(accuracy) and not (found := (yield from self.screen())):
                return
            if len(self._falls) >= _WINDOW and self.here.cost - _STILL_TO_COME * _lately(self._falls) > cutoff:
                return
            found = yield from self.cycle(accuracy, screening=screening or found)

    def is_still(self, accuracy: float) -> bool:
        if not (self.here.miss_penalty or self.here.slopes.any()):
            return True
        moved = max(_lately(self._falls), _lately(self._rises))
        return len(self._falls) >= _WINDOW and moved <= accuracy * self._size_of_cost

    def prices_rest(self, accuracy: float) -> bool:
        """Whether their moves have lately raised the cost by less than this fraction. A shortage keeps them rising."""
        return _lately(self._rises) <= accuracy * self._size_of_cost

    def screen(self) -> Asking[bool]:
        """Add the flowgates that are broken, and say whether there were any."""
        if found := (yield from self._add_flowgates()):
            yield from self.start(self.here.position)
        return found

    def cycle(self, accuracy: float, *, screening: bool = False, least_rate: float = 0) -> Asking[bool]:
        """Take steps, renew, and suit the hardness to what lags. Say whether flowgates were added on the way.

        The hardness grows at the `least_rate`, if one is given, unless the aims are still on their way.
        """
        before = self.here.total
        yield from self._descend(_MOST_STEPS, _NEGLIGIBLE * accuracy * self._size_of_cost)
        fall, rise = (abs(before - self.here.total), 2 * self.here.miss_penalty)[:: self._sense]
        factor = 2 if rise > _PRICES_LAG[0] * fall else 0.5 if rise < _PRICES_LAG[1] * fall else 1
        factor = _CLOSING_RATE if rise > _SHORTAGE * fall and self.hardness >= _CLOSING_RATE else factor
        self._swings += self._softening and factor > 1
        self._softening = factor < 1 or (self._softening and factor == 1)
        factor = max(factor, least_rate * (fall < _ON_THE_WAY * self._size_of_cost), self._swings >= _MOST_SWINGS)
        found = screening and (yield from self._add_flowgates())
        yield from self._renew(min(max(factor * self.hardness, 1), _HARDEST))
        return found

    def close(self, miss_mw: float, hardest: float, cutoff: float = math.inf) -> Asking[bool]:
        """Harden the miss penalties until the rows are within `miss_mw` of closed, and say whether they are.

        At the `hardest` it goes on for as long as the miss keeps shrinking.
        """
        at_the_top: list[float] = []
        while self.miss_mw > miss_mw or (yield from self.screen()):
            if self.hardness >= hardest:
                at_the_top.append(self.miss_mw * self.miss_mw)
            stuck = len(at_the_top) > _HALVING_STEPS and at_the_top[-1] > at_the_top[-1 - _HALVING_STEPS] / 2
            if stuck or self.here.cost > cutoff:
                return False
            yield from self.advance(max(min(_CLOSING_RATE * self.hardness, hardest), self.hardness))
        return True

    def advance(self, hardness: float) -> Asking[None]:
        """Take a few steps, renew, and change to this hardness."""
        yield from self._descend(_HASTY_STEPS)
        yield from self._renew(hardness)

    def rest(self, hardness: float, cycles: int, price_move: float, miss_mw: float) -> Asking[bool]:
        """Advance until two cycles move the prices by less than that, or the rows are that near to closed."""
        for cycle in range(cycles):
            yield from self.advance(hardness)
            moved = math.fsum(self._price_moves[-2:])
            if cycle and (moved <= price_move * math.sqrt(self._size) or self.miss_mw < miss_mw):
                return True
        return False

    @property
    def _size_of_cost(self) -> float:
        return max(abs(self.here.cost), least_cost(self._scale))

    @property
    def _factor(self) -> float:
        return max(self.hardness * (_FACTOR_FOR_PRICES if self._names_prices else 1), _SOFTEST)

    @property
    def _curvature(self) -> float:
        """Two ends resist a change of flow, and all regions yield to a change of price."""
        stiffness = self._scale.stiffness * self._factor
        return self._steps.setup.regions / stiffness if self._names_prices else 2 * stiffness

    def _add_flowgates(self) -> Asking[bool]:
        energy = self.here.slopes[: self._steps.energy_size]
        margin_mw = _BROKEN_MW + _IMBALANCE * math.sqrt(dot(energy, energy) / max(len(energy), 1))
        return bool((yield from self._steps.add_flowgates(self.here.position, margin_mw)))

    def _descend(self, steps: int, negligible: float = 0) -> Asking[None]:
        drift, pull = np.zeros(self._size), self._names_prices * _PULL * self._curvature * min(self.hardness, 1)
        for taken in range(steps):
            here = self.here
            slopes = here.slopes + pull * drift
            step = self._master.step(slopes)
            penalties = here.miss_penalty + pull / 2 * float(dot(drift, drift))
            worthwhile = max(_WORTHWHILE * penalties, negligible) if taken else 0
            rounding = _ROUNDING * max(abs(here.total), self._scale.mw * self._scale.price)
            if -dot(step, slopes) <= max(worthwhile, rounding):
                break
            there = yield from self._cut(Evaluate(step, here.position, self._factor))
            self._master.learn(step, slopes, there.slopes + pull * (drift + step))
            if (gain := self._sense * (here.total - there.total)) > pull * dot(step, drift + step / 2):
                self.here, (self._rises if self._names_prices else self._falls)[-1] = there, gain
                drift += step
        renewal = 2 * max(self.here.miss_penalty, 0) * self._scale.stiffness * self._factor
        self._price_moves.append(math.sqrt(dot(drift, drift) if self._names_prices else renewal))

    def _renew(self, hardness: float) -> Asking[None]:
        """That moves the total by about twice the miss penalties."""
        moved = 2 * self.here.miss_penalty
        yield from self.start(self.here.position, hardness, renew=True)
        (self._falls if self._names_prices else self._rises)[-1] = moved

    def _cut(self, question: Evaluate) -> Asking[Cut]:
        position, answer = yield from self._steps.make(question)
        assert answer.slopes is not None
        total, miss_penalty = answer.numbers.tolist()
        cut = Cut(position, total, miss_penalty, self._sense * answer.slopes[0], total)
        cut = replace(cut, cost=total - miss_penalty) if self._names_prices else cut
        self._steps.score.estimate = cut.cost
        self._falls.append(0)
        self._rises.append(0)
        return cut
