"""A coordinator that asks only what the method asks, and studies the sums afterwards.

From one cut to the next, the sums of some rows do not change at all. So it looks for the axes in which those changes
are sparsest, and reads its own points along them.

Where it names flows, slopes cancel between a tie's ends. That leaves it one clue to the level of prices, which is what
the schedule costs for each MWh, and for unit costs nothing but the naive guess. Where it names prices, it reads those
of the balances. One that recurs while the balance is closed is the cost of a marginal unit.
"""

import numpy as np

from pqray._arrays import Floats
from pqray._methods.scale import Scale
from pqray._protocol.roles.map_blocks import MapBlocks
from scripts.leakage.inference import APART, distinct, naive_unit_costs, peak_mw, peaks, unit_count
from scripts.leakage.views import CoordinatorGuess, CoordinatorView

# A day's mean demand is usually about this share of its peak.
_LOAD_FACTOR = 0.8
# Each step turns an axis by about so many radians.
_STEPS = np.geomspace(0.3, 0.003, 600)
_MOMENTUM = 0.9
# Then a sample counts as zero along an axis within an ever smaller share of its length.
_NEAR_ZERO = np.geomspace(1e-2, 1e-7, 40)
_ROUNDING = 1e-4
# A balance is closed within this many mean unit sizes, and a price recurs within this share of the typical one.
_CLOSED, _SAME_PRICE = 0.03, 1.2e-5


def watch(view: CoordinatorView) -> CoordinatorGuess:
    setup, size, made = view.setup, len(view.points[0]), view.made
    sums = {position: total.slopes[0, :size] for position, (_, total) in made.items() if total.slopes is not None}
    starts = {position: made[position][0].start for position in sums}
    changes = np.array([sums[position] - sums[start] for position, start in starts.items() if start in sums])
    axes = np.zeros((size, size))
    for block in MapBlocks(setup.rows, setup.periods, setup.regions).blocks if setup.rows else ():
        own = slice(setup.rows * block.periods.start, setup.rows * block.periods.stop)
        axes[own, own] = sparsest_axes(changes[:, own])
    assert setup.score.cost is not None
    price, kept = setup.score.cost / (_LOAD_FACTOR * peak_mw(view.sizes) * setup.periods), view.points[view.kept]
    if not view.balances:
        return CoordinatorGuess(axes, axes @ kept, np.full((2, size), price), naive_unit_costs(view.sizes))

    scale, own = Scale.from_sums(view.sizes), slice(size - view.balances, size)
    axes[own, own] = sharpened(sparsest_axes(changes[:, own]), changes[:, own])
    # It takes every price to have ended on that side of the typical one on which the cost for each MWh lies.
    axes[(axes @ kept) * (price - scale.price) < 0] *= -1
    prices = scale.price + np.array([view.points[position] for position in sums]) @ axes.T
    closed = np.abs(np.array(list(sums.values())) @ axes.T) < _CLOSED * scale.mw
    found = peaks(np.where(closed, prices, np.nan), np.arange(size), _SAME_PRICE * scale.price)
    unit_costs = distinct(found, APART * scale.price, unit_count(view.sizes))
    return CoordinatorGuess(axes, np.zeros(size), np.tile(scale.price + axes @ kept, (2, 1)), unit_costs)


def sparsest_axes(samples: Floats) -> Floats:
    """Orthonormal rows along which the samples' sizes add up to the least, by subgradient steps that are rotations."""
    samples, size = _directions(samples), samples.shape[1]
    axes, drift = np.eye(size), np.zeros((size, size))
    for step in _STEPS:
        along = axes @ samples.T
        gradient = np.sign(along) @ along.T
        drift = _MOMENTUM * drift + gradient - gradient.T
        half_turn = drift * (step / 2 * np.sqrt(size) / max(float(np.linalg.norm(drift)), _ROUNDING))
        axes = np.linalg.solve(np.eye(size) + half_turn, axes - half_turn @ axes)
    return axes


def sharpened(axes: Floats, samples: Floats) -> Floats:
    """Each axis that is nearly right becomes exact, by least squares that favour the samples with nothing along it."""
    samples = _directions(samples)
    for near in _NEAR_ZERO:
        weights = 1 / ((axes @ samples.T) ** 2 + near**2)
        axes = np.array([np.linalg.eigh(samples.T * each @ samples).eigenvectors[:, 0] for each in weights])
    return axes


def _directions(samples: Floats) -> Floats:
    lengths = np.linalg.norm(samples, axis=1)
    return np.asarray(samples[lengths > _ROUNDING] / lengths[lengths > _ROUNDING, None])
