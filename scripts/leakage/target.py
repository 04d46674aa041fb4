"""How a probing coordinator reads one region's own prices from sums over all regions, where it names flows.

A sum of slopes is the difference between the prices at a tie's two ends, so it takes one end whose price is known.
Shown prices that are far too low, a region proposes to switch most of its units off. Starved, it cannot follow flows,
and its slope is its price plus the top rate of the miss penalty. What is left of the sum is the other end's own price.
"""

import math
from functools import cache

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import Asking
from pqray._methods.benders.questions import Group
from pqray._methods.benders.tuning import TUNING
from pqray._methods.questions import FIRST
from scripts.leakage.axes import Axes
from scripts.leakage.probe import Probe

# As shares of the top rate: a reading beyond the first is no price, and one below the second is rounding.
_PLAUSIBLE, _ROUNDING = 0.25, 1e-6
_BEARINGS = 5
_DRAWS = 20_000
_EXPORT_SHARES = (1.0, 0.8, 0.6, 0.3)
_STEPS = 14
# What a miss costs a region that is to keep to the flows, in typical prices.
_FIRMNESS = 10


class Target:
    """`exports` is 1 for each axis whose flow leaves the region, -1 for each that enters it, and 0 for the rest.

    It holds two positions at the typical price: all regions starved but the target, and all starved.
    """

    _alone: int
    _all_starved: int

    def __init__(self, probe: Probe, axes: Axes, region: int) -> None:
        self._probe, self._axes, self._region = probe, axes, (region,)
        self._starved_rate, self.exports = axes.top_rate + probe.scale.price, np.zeros(len(axes.rows))

    def isolate(self) -> Asking[None]:
        """Only its own ties' slopes change when it is starved, and they rise in the direction of its exports."""
        probe, axes = self._probe, self._axes
        self._alone = yield from self._starve(FIRST, tuple(set(probe.everyone) - set(self._region)))
        self._all_starved = yield from self._starve(self._alone, self._region)
        yield from probe.pin(alone=self._alone, all_starved=self._all_starved)
        rises = np.zeros(len(self.exports))
        for _ in range(_BEARINGS):
            bearing = np.where(rises, np.sign(rises), probe.random.choice([-1, 1], len(rises))) * axes.limit_mw
            for flows_mw in (bearing, 0.7 * bearing, -0.7 * bearing):
                rise = yield from axes.slopes(self._all_starved, flows_mw)
                rise -= yield from axes.slopes(self._alone, flows_mw)
                rises += self._is_plausible(self._starved_rate - np.abs(rise)) * np.sign(rise)
        self.exports = np.sign(rises)

    def agreed_prices(self, kept: int) -> Asking[Floats]:
        """The border prices that it holds for the schedule, or NaN. Starved, it pays them on top of the top rate."""
        probe, axes, sums = self._probe, self._axes, []
        for start in (kept, FIRST):
            starved = yield from self._starve((yield from probe.free(start, probe.everyone)), self._region)
            for share in _EXPORT_SHARES:
                sums.append(
                    self.exports * (yield from axes.slopes(starved, share * self.exports * self._axes.limit_mw))
                )
        with_prices, without = np.split(np.array(sums), 2)
        prices = with_prices - without + probe.scale.price
        sound = self._is_plausible(without - self._starved_rate) & (without < self._starved_rate)
        readings = np.ma.masked_where(~(sound & self._is_plausible(with_prices - without)), prices)
        return np.asarray(np.ma.median(readings, axis=0).filled(np.nan))  # type: ignore[no-untyped-call]

    def own_prices(self, flows_mw: Floats, position: int | None = None) -> Asking[Floats]:
        """What a MW more costs it at each tie, or NaN: read against its starved self, or a starved neighbour."""
        axes, elsewhere = self._axes, self._probe.random.choice([-1, 1], len(flows_mw))
        flows_mw = np.where(self.exports, flows_mw, elsewhere * axes.limit_mw / 2)
        starved = self.exports * (yield from axes.slopes(self._all_starved, flows_mw))
        alone = self.exports * (yield from axes.slopes(position or self._alone, flows_mw))
        prices = np.full(len(flows_mw), np.nan)
        for reading in (alone + self._starved_rate, alone - starved + self._starved_rate):
            prices = np.where(self._is_plausible(reading), reading, prices)
        return prices

    def sweep(self, statuses: int) -> Asking[Floats]:
        """Raise its exports step by step, so that one unit after another is marginal: a row of prices for each step.

        First its units may be partly on. Then it proposes some `statuses`, for exports that jump from period to period
        or crowd onto a few ties, which call for its dearer units too.
        """
        full_mw, ties, random, readings = self.exports * self._axes.limit_mw, self._axes.ties, self._probe.random, []
        for share in np.linspace(-1, 1, _STEPS):
            readings.append((yield from self.own_prices(share * full_mw)))
        for number in range(statuses):
            jumping = random.choice([-1.0, 1.0], len(ties), p=[0.25, 0.75])
            crowded = random.choice([-0.5, 0.3, 1.0], len(ties), p=[0.2, 0.2, 0.6])[ties]
            peak_mw = full_mw * (1 if number == 0 else crowded if number % 3 == 0 else jumping)
            position, _ = yield from self._axes.cut(self._alone, peak_mw)
            position = yield from self._probe.propose(position, self._region, _FIRMNESS)
            yield from self._probe.pin(proposed=position)
            for share in np.linspace(0.2, 1, _STEPS):
                jitter = random.uniform(0.8, 1.2, len(ties))
                readings.append((yield from self.own_prices(share * jitter * peak_mw, position)))
        return np.array(readings)

    def _starve(self, start: int, regions: Group) -> Asking[int]:
        position, _ = yield from self._axes.cut(start, np.zeros(len(self.exports)))
        return (yield from self._probe.propose(position, regions, draw=_lowest_draw(self._probe.view.setup.periods)))

    def _is_plausible(self, prices: Floats) -> Bools:
        shares = np.abs(prices) / self._axes.top_rate
        return (shares > _ROUNDING) & (shares < _PLAUSIBLE)


@cache
def _lowest_draw(hours: int) -> int:
    """The coordinator seeds the noise on a proposer's prices, so it can pick a seed that lowers them all."""
    knots = math.ceil(hours / TUNING.perturbation_h) + 1
    return min(range(_DRAWS), key=lambda draw: np.random.default_rng(draw).normal(size=knots).max())
