"""Short names for array types, and an inner product that is the same on every processor."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Names: TypeAlias = NDArray[np.str_]
Bools: TypeAlias = NDArray[np.bool_]


def dot(left: Floats, right: Floats) -> Floats:
    """Inner products along the last axis.

    BLAS adds in an order that depends on the processor, and `np.sum` promises none. A running total has only one, so a
    witness or an audit on another machine comes to the same bits as the coordinator.
    """
    totals = np.add.accumulate(left * right, axis=-1)
    return np.asarray(totals[..., -1:].sum(axis=-1))  # The last of them, or zero if there is none.
