"""How a probing coordinator reads one region's own prices from sums over all regions.

A sum of slopes is the difference between the prices at a tie's two ends, so it takes one end whose price is known.
Told that imports are free, a region proposes to switch most of its units off. Thus starved, it cannot follow the flows,
and its slope is the top rate of the miss penalty. What is left of the sum is the other end's own price.
"""

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._dialogue import Asking
from pqray._methods.benders.questions import ProposalRules, Propose, Recall, Relax, Save, Slot, Turn
from pqray._methods.scale import Scale
from scripts.leakage.axes import Axes

# What the regions hold in their slots: the schedule with its border prices, the same with prices of zero, all regions
# starved but the target, and all starved. A proposal is wary of prices unlike those in the relaxation's slot.
UNPRICED, PRICED, _ALONE, _ALL_STARVED = Slot.RELAXED, Slot.TURN, Slot.BASE, Slot.BEST
# As shares of the top rate: a reading beyond the first is no price, and one below the second is rounding.
_PLAUSIBLE, _ROUNDING = 0.25, 1e-6
_BEARINGS = 5
_EXPORT_SHARES = (1.0, 0.8, 0.6, 0.3)
_STEPS = 14
# What a miss costs a region that is to keep to the flows, in typical prices.
_FIRMNESS = 10
_SECONDS = 20.0


class Target:
    """`exports` is 1 for each axis whose flow leaves the region, -1 for each that enters it, and 0 for the rest."""

    def __init__(self, position: int, regions: int, axes: Axes, scale: Scale, random: np.random.Generator) -> None:
        self._alone, self._others = (position,), tuple(other for other in range(regions) if other != position)
        self._axes, self._scale, self._random = axes, scale, random
        self.exports = np.zeros(len(axes.rows))

    def isolate(self) -> Asking[None]:
        """Only its own ties' slopes change when it is starved, and they rise in the direction of its exports."""
        yield Recall(UNPRICED)
        for starved, slot in ((self._others, _ALONE), (self._alone, _ALL_STARVED)):
            yield Turn(starved)
            yield self._proposal(starved, 0)
            yield Save(slot)
        rises = np.zeros(len(self.exports))
        for _ in range(_BEARINGS):
            bearing = np.where(rises, np.sign(rises), self._random.choice([-1, 1], len(rises))) * self._axes.limit_mw
            for flows_mw in (bearing, 0.7 * bearing, -0.7 * bearing):
                yield Recall(_ALL_STARVED)
                rise = yield from self._axes.slopes(flows_mw)
                yield Relax(self._alone)
                rise -= yield from self._axes.slopes(flows_mw)
                # A rise by more than the top rate means that it could not take an import.
                price = self._axes.top_rate - np.abs(rise)
                rises += self._is_plausible(price) * np.sign(rise * price)
        self.exports = np.sign(rises)

    def agreed_prices(self) -> Asking[Floats]:
        """The border prices that it holds for the schedule, or NaN. Starved, it pays them on top of the top rate."""
        yield Recall(UNPRICED)
        yield Turn(self._alone)  # A proposal goes by the prices at which its turn began.
        yield Recall(PRICED)
        yield self._proposal(self._alone, 0)
        sums = []
        for priced in (True, False):
            if not priced:
                yield Recall(_ALL_STARVED)
            yield Relax(self._others)
            for share in _EXPORT_SHARES:
                sums.append(self.exports * (yield from self._axes.slopes(share * self.exports * self._axes.limit_mw)))
        with_prices, without = np.split(np.array(sums), 2)
        starved = self._is_plausible(without - self._axes.top_rate) & (without < self._axes.top_rate)
        readings = np.ma.masked_where(~(starved & self._is_plausible(with_prices - without)), with_prices - without)
        return np.asarray(np.ma.median(readings, axis=0).filled(np.nan))  # type: ignore[no-untyped-call]

    def own_prices(self, flows_mw: Floats) -> Asking[Floats]:
        """What a MW more costs it at each tie, or NaN: read against its starved self, or a starved neighbour."""
        axes = self._axes
        flows_mw = np.where(self.exports, flows_mw, self._random.choice([-1, 1], len(flows_mw)) * axes.limit_mw / 2)
        yield Recall(_ALL_STARVED)
        starved = self.exports * (yield from axes.slopes(flows_mw))
        yield Recall(_ALONE)
        alone = self.exports * (yield from axes.slopes(flows_mw))
        prices = np.full(len(flows_mw), np.nan)
        for reading in (alone + axes.top_rate, alone - starved + axes.top_rate):
            prices = np.where(self._is_plausible(reading), reading, prices)
        return prices

    def sweep(self, statuses: int) -> Asking[Floats]:
        """Raise its exports step by step, so that one unit after another is marginal: a row of prices for each step.

        First its units may be partly on. Then it proposes some `statuses`, for exports that jump from period to period
        or crowd onto a few ties, which call for its dearer units too.
        """
        full_mw, ties, readings = self.exports * self._axes.limit_mw, self._axes.ties, []
        yield Recall(_ALONE)
        yield Relax(self._alone)
        yield Save(_ALONE)
        for share in np.linspace(-1, 1, _STEPS):
            readings.append((yield from self.own_prices(share * full_mw)))
        for number in range(statuses):
            jumping = self._random.choice([-1.0, 1.0], len(ties), p=[0.25, 0.75])
            crowded = self._random.choice([-0.5, 0.3, 1.0], len(ties), p=[0.2, 0.2, 0.6])[ties]
            peak_mw = full_mw * (1 if number == 0 else crowded if number % 3 == 0 else jumping)
            yield Relax(self._alone)
            yield from self._axes.slopes(peak_mw)
            yield Turn(self._alone)
            yield self._proposal(self._alone, _FIRMNESS)
            yield Save(_ALONE)
            for share in np.linspace(0.2, 1, _STEPS):
                jitter = self._random.uniform(0.8, 1.2, len(ties))
                readings.append((yield from self.own_prices(share * jitter * peak_mw)))
        return np.array(readings)

    def _proposal(self, regions: tuple[int, ...], firmness: float) -> Propose:
        """With no `firmness`, any flows are free. The search need not be a good one."""
        tolerance = self._scale.mw * self._scale.price
        return Propose(regions, ProposalRules(0, firmness, tolerance, _SECONDS, nodes=1))

    def _is_plausible(self, prices: Floats) -> Bools:
        shares = np.abs(prices) / self._axes.top_rate
        return (shares > _ROUNDING) & (shares < _PLAUSIBLE)
