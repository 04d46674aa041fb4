"""Exactly uniform draws from a source of bytes. They are the same on every platform and with every numpy."""

from itertools import product

import numpy as np

from pqray._arrays import Ints
from pqray._crypto.hashing import Source
from pqray._crypto.ring import Q

_TRITS_PER_BYTE = 5
_TRITS = np.array(list(product((-1, 0, 1), repeat=_TRITS_PER_BYTE)), np.int64)


def uniform(source: Source, count: int) -> Ints:
    """Residues mod q."""
    return _below(source, np.dtype("<u4"), Q, count)


def ternary(source: Source, count: int) -> Ints:
    """Numbers from -1, 0 and 1."""
    rows = _below(source, np.dtype("u1"), len(_TRITS), -(-count // _TRITS_PER_BYTE))
    return _TRITS.take(rows, axis=0).ravel()[:count]


def _below(source: Source, word: np.dtype[np.unsignedinteger], limit: int, count: int) -> Ints:
    """The first `count` words that are below `limit`. Skipping the others, where a remainder would not, avoids bias."""
    expected = count * 256**word.itemsize // limit
    drawn = expected + expected // 32 + 8
    while True:
        words = np.frombuffer(source(drawn * word.itemsize), word)
        kept = words[words < limit]
        if len(kept) >= count:
            return kept[:count].astype(np.int64)
        drawn *= 2
