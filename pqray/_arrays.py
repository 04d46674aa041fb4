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

    BLAS adds in an order that depends on the processor. The coordinator uses this in its place, so that an audit on
    another machine takes the same branches as the run did.
    """
    return np.asarray(np.add.reduce(np.multiply(left, right, order="C"), axis=-1))
