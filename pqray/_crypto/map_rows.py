"""The secret rows of the affine map, which the regions in a coupling row derive alike from a key that they share."""

import numpy as np

from pqray._arrays import Floats
from pqray._crypto.hashing import expand

_SHORTEST, _LONGEST = 0.5, 2.0  # The paper's range for the length of a row.

# A sum of uniform integers is nearly Gaussian, so that no direction stands out, and needs no logarithm or cosine, whose
# last bit differs between platforms. With an odd number of odd terms it is never zero.
_TERMS = 11
_LARGEST_WORD = 2**16 - 1


def secret_rows(key: bytes, tie: str, block: int, rows: int, width: int) -> Floats:
    """`rows` by `width`, each row with a random direction and length. They agree to the last bit on any platform."""
    source = expand("map rows", key=key, tie=tie, block=block, rows=rows, width=width)
    words = np.frombuffer(source(2 * rows * (1 + width * _TERMS)), "<u2")
    lengths = _SHORTEST + (_LONGEST - _SHORTEST) * (words[:rows] / _LARGEST_WORD)
    sums = words[rows:].reshape(_TERMS, rows, width).sum(axis=0, dtype=np.int64)
    directions = 2 * sums - _TERMS * _LARGEST_WORD
    norms = np.sqrt((directions**2).sum(axis=1))
    return np.asarray(directions * (lengths / norms)[:, None])


def secret_rotation(key: bytes, batch: int, size: int) -> Floats:
    """A random orthogonal matrix. Platforms agree on it to rounding."""
    rotation, triangle = np.linalg.qr(secret_rows(key, "", batch, size, size).T)
    return np.asarray(rotation * np.sign(triangle.diagonal()))
