"""The coordinator's part in the whole grid's power flow: see `loop_flows` for the regions' part."""

import numpy as np

from pqray._arrays import Floats, dot
from pqray._dialogue import Asking
from pqray._methods.questions import LARGEST_WEIGHT, MOST_POWER_FLOW_STEPS, PowerFlowStep

# To keep the weights small, each mismatch's square is raised by this share, and by the rounding of a sum.
_RIDGE, _ROUNDING = 1e-7, 1e-8
# It goes on as long as the mismatch halves in this many steps.
_HALVING_STEPS = 10


def find_power_flow(enough: float = 0) -> Asking[bool]:
    """Say whether the grid is known to carry the dispatch. Give up once the mismatch is down to the share `enough`."""
    products, weights = np.zeros((MOST_POWER_FLOW_STEPS, MOST_POWER_FLOW_STEPS)), np.zeros(0)
    for step in range(MOST_POWER_FLOW_STEPS):
        numbers = (yield PowerFlowStep(tuple(weights.tolist()))).numbers
        unsolved, beyond = map(round, numbers[:2].tolist())
        if not unsolved:
            return not beyond
        products[step] = products[:, step] = numbers[2:]
        squares = products.diagonal()[: step + 1]
        stuck = step >= _HALVING_STEPS and squares[-_HALVING_STEPS:].min() > squares[:-_HALVING_STEPS].min() / 4
        if stuck or squares[-1] < enough**2 * squares[0]:
            break
        weights = _least_mix(products[: step + 1, : step + 1])
    return False


def _least_mix(products: Floats) -> Floats:
    """The weights that add up to one and give the shortest mix of vectors with these inner products.

    It is solved without LAPACK, so that an audit can repeat it to the last bit.
    """
    size = len(products)
    rows = np.c_[products + np.diag(_RIDGE * products.diagonal() + _ROUNDING), np.ones(size)]
    with np.errstate(all="ignore"):  # Only a lie gives products that no vectors have.
        for pivot in range(size):
            scaled = rows[pivot] / rows[pivot, pivot]
            rows -= rows[:, [pivot]] * scaled
            rows[pivot] = scaled
        weights = rows[:, -1] / dot(rows[:, -1], np.ones(size))
    return np.asarray(weights if (np.abs(weights) <= LARGEST_WEIGHT).all() else np.eye(size)[-1])
