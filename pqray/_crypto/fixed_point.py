"""Real numbers as limbs. The lower ones are so small that those of all regions add up mod q without wrapping."""

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._crypto.errors import OutOfRangeError
from pqray._crypto.ring import centre, reduce

LIMBS = 3
RESOLUTION = 2.0**-32
MAX_REGIONS = 64  # 64 limbs below 2^25 add up to less than q / 2.

_LIMB_BITS = 25
_BASE = 2**_LIMB_BITS
MAX_VALUE: float = _BASE**LIMBS / 2 * RESOLUTION  # 2^42, or 4.4e12.


def encode(values: Floats) -> Ints:
    """Each value, rounded to `RESOLUTION`, as limbs within +-2^24 on a new last axis, lowest first."""
    values = np.asarray(values, np.float64)
    if not np.isfinite(values).all():
        raise OutOfRangeError("a number to be summed is infinite or not a number")
    if (np.abs(values) > MAX_VALUE).any():
        raise OutOfRangeError(
            f"a number to be summed is beyond +-{MAX_VALUE:.2g}: state the case's costs in a larger unit of money"
        )
    rest = np.rint(values / RESOLUTION)
    limbs = np.empty((*values.shape, LIMBS), np.int64)
    for place in range(LIMBS - 1):
        higher = np.rint(rest / _BASE)  # Exact, like the subtraction: the base is a power of two.
        limbs[..., place] = rest - higher * _BASE
        rest = higher
    limbs[..., -1] = rest
    return limbs


def carry(limbs: Ints) -> Ints:
    """The one form of each number modulo 2^50 q: lower limbs from 0 to 2^25 - 1, and the top one from 0 to q - 1."""
    carried = np.array(limbs, order="C")
    for place in range(LIMBS - 1):
        carried[..., place + 1] += carried[..., place] >> _LIMB_BITS
        carried[..., place] &= _BASE - 1
    carried[..., -1] = reduce(carried[..., -1])
    return carried


def decode(limbs: Ints) -> Floats:
    """The float nearest to the exact sum, from the limbs of up to `MAX_REGIONS` values added mod q."""
    centred = centre(limbs)
    low, middle, high = (centred[..., place] for place in range(LIMBS))
    # Carrying in integers leaves two parts that floats hold exactly, so that only their sum is rounded.
    higher, lower = np.divmod(middle * _BASE + low, _BASE**2)
    return np.asarray(((high + higher) * float(_BASE**2) + lower) * RESOLUTION)
