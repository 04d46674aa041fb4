"""A region's values, hidden so that only the total over all regions shows.

Each pair of regions derives a pad for each transcript. One end adds it and the other subtracts it, so the pads cancel
in the sum over all regions, and in no smaller sum. A pad is added to the whole number, before that is cut into limbs:
limbs that were padded one by one would show how the parts of a total carry.

A proved sum adds a mask in the ring on top, which cancels in the same way and can be committed to. Secrecy does not
rest on it, so it is drawn for a round's number, before the question is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pqray._arrays import Floats, Ints
from pqray._crypto import fixed_point, ring
from pqray._crypto.commitment import COLUMNS, Opening
from pqray._crypto.fixed_point import LIMBS
from pqray._crypto.keystream import keystream
from pqray._crypto.ring import N, Q
from pqray._crypto.sampling import ternary, uniform

VALUE_BYTES = 4 * LIMBS  # In a reveal.


@dataclass(frozen=True)
class Pair:
    """One end of a pair of regions. The other end has the same `key` and the opposite `sign`."""

    key: bytes = field(repr=False)
    sign: int


def blocks_for(count: int) -> int:
    """How many blocks hold `count` values. Even none take a block, so that every sum has a proof."""
    return max(1, -(-count * LIMBS // N))


def values_in(blocks: int) -> int:
    return blocks * N // LIMBS


def padded(limbs: Ints, pairs: Sequence[Pair], transcript: bytes) -> Ints:
    """A region's share of a sum, as values by limbs. One transcript must pad only one answer."""
    total = np.array(limbs.T, order="C")
    for sign in (1, -1):
        if keys := [pair.key for pair in pairs if pair.sign == sign]:
            total += sign * _pads(keys, transcript, len(limbs)).sum(axis=0, dtype=np.int64)
    return fixed_point.carry(total.T)


def with_check_word(limbs: Ints) -> Ints:
    """The values and then their sum, which is still so after adding over the regions only if all pads cancel."""
    return np.vstack([limbs, limbs.sum(axis=0)])


def in_blocks(residues: Ints) -> Ints:
    """From values by limbs to blocks by n, filled up with zeros."""
    message = np.zeros(blocks_for(len(residues)) * N, np.int64)
    message[: residues.size] = residues.ravel()
    return message.reshape(-1, N)


def cancelling(residues: Ints, mask: Ints) -> Ints:
    """As `in_blocks`, but filled up so that it has zeros there once the `mask` is added."""
    message = ring.reduce(-mask).ravel()
    message[: residues.size] = residues.ravel()
    return message.reshape(-1, N)


def pair_opening(key: bytes, context: bytes, count: int) -> Opening:
    """A pair's mask for `count` values and its commitment randomness, which are the same at both ends."""
    mask = in_blocks(uniform(keystream(key, b"mask" + context), count * LIMBS).reshape(count, LIMBS))
    randomness = ternary(keystream(key, b"randomness" + context), COLUMNS * mask.size)
    return Opening(mask, randomness.reshape(-1, COLUMNS, N))


def no_opening(count: int) -> Opening:
    """The sum of no masks."""
    blocks = blocks_for(count)
    return Opening(np.zeros((blocks, N), np.int64), np.zeros((blocks, COLUMNS, N), np.int64), terms=0)


def reveal_to_bytes(message: Ints, count: int) -> bytes:
    """Of `count` values, without the zeros that fill up a block."""
    return ring.to_bytes(message.ravel()[: count * LIMBS])


def reveal_from_bytes(data: bytes, count: int) -> Ints:
    return ring.from_bytes("the reveal", data, (count, LIMBS))


def open_sum(reveals: Sequence[Ints]) -> Floats:
    """The sums of the regions' values, from the reveals of all of them."""
    return fixed_point.decode(_added(reveals))


def open_checked_sum(reveals: Sequence[Ints]) -> Floats | None:
    """The same, where the last value is a check word. None if that does not match."""
    total = ring.centre(_added(reveals))
    if fixed_point.carry(total[:-1].sum(axis=0) - total[-1]).any():
        return None
    return fixed_point.decode(total[:-1])


def _added(reveals: Sequence[Ints]) -> Ints:
    if len(reveals) > fixed_point.MAX_REGIONS:
        raise ValueError(f"a sum has room for {fixed_point.MAX_REGIONS} regions, not {len(reveals)}")
    return sum(reveals[1:], reveals[0])


def _pads(keys: Sequence[bytes], transcript: bytes, count: int, attempt: int = 0) -> NDArray[np.uint32]:
    """Keys by limbs by values, and uniform: the lower limbs count modulo a power of two, and the top one modulo q."""
    context = b"pad %d " % attempt + transcript
    streams = bytearray().join([keystream(key, context)(VALUE_BYTES * count) for key in keys])
    words = np.frombuffer(streams, "<u4").reshape(len(keys), LIMBS, count)
    for biased in np.flatnonzero(words[:, -1].max(axis=1, initial=0) >= Q).tolist():
        words[biased] = _pads([keys[biased]], transcript, count, attempt + 1)
    return words
