"""How a probing coordinator reads the units' costs where it names prices.

It names one price for all periods, and is sent what the regions then spend and import together. Between two such
prices, the change of the one over the change of the other is the mean cost of the power that has come on. It splits
the range there, until nothing but one unit's cost is left in it. No secret coordinate needs to be undone for that.
"""

from collections.abc import Generator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking
from pqray._methods.questions import FIRST, RaiseDemand
from pqray._methods.scale import Scale
from scripts.leakage.probe import Probe
from scripts.leakage.views import Peak

# The least penalty factor that a region accepts. It renews its aim at most so many times, to be rid of even that.
_SOFTEST, _RENEWALS = 0.001, 4
# In typical prices: the range that is searched, and the narrowest that is split.
_PRICES, _NARROWEST = (0.0, 8.0), 2e-4
# In mean unit sizes, over all periods.
_LEAST_ENERGY = 0.01
_MOST_SPLITS = 150


class Reading(NamedTuple):
    """What is spent at a price, and the imports in `mw`."""

    price: float
    cost: float
    mw: Floats


def read_merit_order(probe: Probe, statuses: int) -> Asking[list[Peak]]:
    """For the kept status, and for so many that the regions propose at ever higher prices, to call on dearer units."""
    start = yield from probe.free(FIRST)
    yield from probe.pin(start=start)
    found, level = list[Peak](), (yield from _level(probe, start))
    for price in (None, *np.geomspace(_PRICES[1], 1.2, statuses)):
        if price is not None:
            at, _ = yield from _read(probe, FIRST, level, price * probe.scale.price)
            start = yield from probe.propose(at, probe.everyone)
            yield from probe.pin(start=start)
        with suppress(StopIteration):
            position, splitting = start, split(probe.scale, _MOST_SPLITS, found)
            wanted = next(splitting)
            while True:
                position, reading = yield from _read(probe, position, level, wanted)
                wanted = splitting.send(reading)
    return found


def _level(probe: Probe, start: int) -> Asking[Floats]:
    """The step that raises every price by one. The little demand that is added for prices points that way."""
    origin, sums = probe.view.points[FIRST], []
    for position in (start, (yield from probe.make(RaiseDemand(start)))[0]):
        _, total = yield from probe.cut(position, origin, 1)
        assert total.slopes is not None
        sums.append(total.slopes[0, : len(origin)])
    rise = sums[1] - sums[0]
    return np.asarray(rise * np.sqrt(len(rise)) / np.linalg.norm(rise))


def split(scale: Scale, tries: int, found: list[Peak]) -> Generator[float, Reading, None]:
    """Yields prices, and is sent what was read at each. A cost that is `found` is as sure as the energy at it.

    The ranges with the most energy are split first.
    """
    ranges = [((yield _PRICES[0] * scale.price), (yield _PRICES[1] * scale.price))]
    for _ in range(tries):
        ranges = [each for each in ranges if _energy(each) > _LEAST_ENERGY * scale.mw]
        if not ranges:
            break
        ranges.remove(widest := max(ranges, key=_energy))
        (low, high), near = widest, _NARROWEST * scale.price
        middle = yield (price := (high.cost - low.cost) / _energy(widest))
        if low.cost - middle.cost + price * _energy((low, middle)) < near * _LEAST_ENERGY * scale.mw:
            found.append(Peak(1, round(_energy(widest)), price))
        else:
            ranges += [(low, middle), (middle, high)]


def _energy(ends: tuple[Reading, Reading]) -> float:
    return float(ends[0].mw - ends[1].mw)


def _read(probe: Probe, position: int, level: Floats, price: float) -> Asking[tuple[int, Reading]]:
    for renewals in range(_RENEWALS):
        point = (price - probe.scale.price) * level
        position, total = yield from probe.cut(position, point, _SOFTEST, renew=renewals > 0)
        if not total.numbers[1]:
            break
    assert total.slopes is not None
    imports_mw = total.slopes[0, : len(level)] @ level
    return position, Reading(price, total.numbers[0] - total.numbers[1] - price * imports_mw, imports_mw)
