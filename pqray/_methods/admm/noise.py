"""The multiplicative noise of `noisy-admm`."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from pqray._arrays import Floats

RELAXED_ROUNDS = 30
_SHARE_WITH_MIPS = 0.3


def deviation(noise: float, iteration: int) -> float:
    """The paper's decay. Iterations count from zero."""
    return noise * (1 if iteration < RELAXED_ROUNDS else _SHARE_WITH_MIPS) / math.sqrt(1 + iteration)


def factors(noise: float, seed: int, iteration: int, ties: Sequence[str], periods: int) -> Floats:
    """What each consensus flow is multiplied by. A tie's row follows from its name, so both ends draw the same."""
    draws = np.empty((len(ties), periods))
    for row, tie in enumerate(ties):
        name = int.from_bytes(hashlib.sha256(tie.encode()).digest())
        draws[row] = np.random.default_rng([seed, iteration, name]).standard_normal(periods)
    return 1 + deviation(noise, iteration) * draws
