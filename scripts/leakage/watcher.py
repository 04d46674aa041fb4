"""A coordinator that asks only what the method asks, and studies the sums afterwards.

From one cut to the next, the slopes of some ties and periods do not change at all. So it looks for the axes in which
those changes are sparsest, and reads the flows along them. Slopes cancel between a tie's ends, which leaves it one clue
to the level of prices: what the schedule costs for each MWh. For unit costs it has nothing but the naive guess.
"""

import numpy as np

from pqray._arrays import Floats
from pqray._protocol.roles.map_blocks import MapBlocks
from scripts.leakage.inference import naive_unit_costs, peak_mw
from scripts.leakage.views import CoordinatorGuess, CoordinatorView

# A day's mean demand is usually about this share of its peak.
_LOAD_FACTOR = 0.8
# Each step turns an axis by about so many radians.
_STEPS = np.geomspace(0.3, 0.003, 600)
_MOMENTUM = 0.9
_ROUNDING = 1e-7


def watch(view: CoordinatorView) -> CoordinatorGuess:
    setup = view.setup
    changes = np.diff([total.slopes[0] for _, total in view.rounds if total.slopes is not None], axis=0)
    axes = np.zeros((setup.rows * setup.periods,) * 2)
    for block in MapBlocks(setup.rows, setup.periods, setup.regions).blocks:
        own = slice(setup.rows * block.periods.start, setup.rows * block.periods.stop)
        axes[own, own] = sparsest_axes(changes[:, own])
    assert setup.score.cost is not None
    price = setup.score.cost / (_LOAD_FACTOR * peak_mw(view.sizes) * setup.periods)
    return CoordinatorGuess(axes, axes @ view.points[view.kept], np.full((2, len(axes)), price), naive_unit_costs(view.sizes))


def sparsest_axes(samples: Floats) -> Floats:
    """Orthonormal rows along which the samples' sizes add up to the least, by subgradient steps that are rotations."""
    lengths, size = np.linalg.norm(samples, axis=1), samples.shape[1]
    samples = samples[lengths > _ROUNDING] / lengths[lengths > _ROUNDING, None]
    axes, drift = np.eye(size), np.zeros((size, size))
    for step in _STEPS:
        along = axes @ samples.T
        gradient = np.sign(along) @ along.T
        drift = _MOMENTUM * drift + gradient - gradient.T
        half_turn = drift * (step / 2 * np.sqrt(size) / max(float(np.linalg.norm(drift)), _ROUNDING))
        axes = np.linalg.solve(np.eye(size) + half_turn, axes - half_turn @ axes)
    return axes
