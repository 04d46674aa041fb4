"""A region's values and the pair masks that hide them, as blocks that can be committed to and added.

A region reveals its values plus or minus a mask for each other region. The two ends of a pair take opposite signs, so
the masks cancel in the sum of all reveals, and in no smaller sum.
"""

import os
from collections.abc import Sequence

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._crypto import fixed_point, ring
from pqray._crypto.commitment import COLUMNS, Opening
from pqray._crypto.hashing import expand
from pqray._crypto.ring import N
from pqray._crypto.sampling import ternary, uniform


def blocks_for(count: int) -> int:
    """How many blocks hold `count` values. Even none take a block, so that every sum has a proof."""
    return max(1, -(-count * fixed_point.LIMBS // N))


def own_opening(values: Floats) -> Opening:
    """The values, flattened, in fixed point, with commitment randomness that nobody else knows."""
    blocks = blocks_for(values.size)
    limbs = fixed_point.encode(values).ravel()
    message = np.zeros(blocks * N, np.int64)
    message[: limbs.size] = ring.reduce(limbs)
    return Opening(message.reshape(blocks, N), ternary(os.urandom, blocks * COLUMNS * N).reshape(blocks, COLUMNS, N))


def pair_opening(key: bytes, transcript: bytes, blocks: int) -> Opening:
    """A pair's mask and its commitment randomness, the same at both ends. One transcript must mask only one answer."""
    masks = np.empty((blocks, N), np.int64)
    randomness = np.empty((blocks, COLUMNS * N), np.int64)
    for block in range(blocks):
        masks[block] = uniform(expand("pair mask", key=key, transcript=transcript, block=block), N)
        randomness[block] = ternary(expand("pair randomness", key=key, transcript=transcript, block=block), COLUMNS * N)
    return Opening(masks, randomness.reshape(blocks, COLUMNS, N))


def reveal_to_bytes(reveal: Ints) -> bytes:
    return ring.to_bytes(reveal)


def reveal_from_bytes(data: bytes, blocks: int) -> Ints:
    return ring.from_bytes("the reveal", data, (blocks, N))


def open_sum(reveals: Sequence[Ints], count: int) -> Floats:
    """The sums of the regions' `count` values, from the reveals of all of them."""
    if len(reveals) > fixed_point.MAX_REGIONS:
        raise ValueError(f"a sum has room for {fixed_point.MAX_REGIONS} regions, not {len(reveals)}")
    limbs = np.sum([reveal.ravel()[: count * fixed_point.LIMBS] for reveal in reveals], axis=0)
    return fixed_point.decode(limbs.reshape(count, fixed_point.LIMBS))
