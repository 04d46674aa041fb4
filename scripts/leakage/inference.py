"""What the observers have in common, and the naive guess that they are measured against."""

from collections.abc import Iterable, Sequence

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.types import Region
from pqray._methods.scale import Scale, _Sizes
from scripts.leakage.views import CoordinatorGuess, Peak

# With nothing to go on, unit costs are guessed to lie evenly within this share of the typical price.
_SPREAD = 0.2
# Rough figures are stated only if they are this share of the typical price apart.
APART = 2e-4
_UNITS, _PEAK = map(_Sizes._fields.index, ("units", "peak_mw"))


def unit_count(sizes: Floats) -> int:
    return round(float(sizes[_UNITS]))


def peak_mw(sizes: Floats) -> float:
    return float(sizes[_PEAK])


def energy_prices(region: Region) -> list[Floats]:
    """For each unit whose output can vary, the $/MWh of each segment of its cost curve."""
    return [np.diff(curve.cost) / np.diff(curve.mw) for curve in region.units.curve if len(curve.mw) > 1]


def naive_unit_costs(sizes: Floats) -> Floats:
    return typical_price(sizes) * np.linspace(1 - _SPREAD, 1 + _SPREAD, unit_count(sizes))


def naive_guess(sizes: Floats, size: int) -> CoordinatorGuess:
    """No flow on any tie, and the typical price at every border."""
    prices = np.full((2, size), typical_price(sizes))
    return CoordinatorGuess(np.eye(size), np.zeros(size), prices, naive_unit_costs(sizes))


def typical_price(sizes: Floats) -> float:
    """What a MW costs for a period, over all units at full load. It stands for what anybody in the trade knows."""
    return Scale.from_sums(sizes).price


def peaks(readings: Floats, ties: Ints, width: float) -> list[Peak]:
    """The values that recur to within `width`, the surest first. `ties` says where each reading was taken.

    A price that recurs is the cost of a marginal unit, unless congestion has mixed it. Then it differs from tie to tie.
    """
    values = readings.ravel()
    order = np.argsort(values)[: np.isfinite(values).sum()]
    values, ties = values[order], np.broadcast_to(ties, readings.shape).ravel()[order]
    starts, ends = np.searchsorted(values, values - width), np.searchsorted(values, values + width, side="right")
    taken, found, all_ties = np.zeros(len(values), dtype=bool), [], len(set(ties))
    for middle in np.argsort(starts - ends, kind="stable"):
        near = slice(starts[middle], ends[middle])
        if len(values[near]) > 1 and not taken[near].any():
            taken[near] = True
            found.append(Peak(len(set(ties[near])) / all_ties, len(values[near]), float(np.median(values[near]))))
    return sorted(found, reverse=True)


def distinct(found: Iterable[Peak], width: float, most: int, known: Sequence[float] = ()) -> Floats:
    """The first so many values that are further than `width` from each other and from those `known`."""
    values: list[float] = []
    for peak in found:
        if len(values) < most and all(abs(peak.value - other) > width for other in (*known, *values)):
            values.append(peak.value)
    return np.array(values)
