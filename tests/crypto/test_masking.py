import hashlib

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from scipy.stats import ks_2samp

from pqray._crypto import masking
from pqray._crypto.commitment import add_openings
from pqray._crypto.fixed_point import MAX_REGIONS, MAX_VALUE, RESOLUTION, encode
from pqray._crypto.hashing import digest
from pqray._crypto.keystream import keystream
from pqray._crypto.masking import (
    Pair,
    blocks_for,
    open_checked_sum,
    open_sum,
    padded,
    pair_opening,
    reveal_from_bytes,
    reveal_to_bytes,
    with_check_word,
)
from pqray._crypto.ring import Q
from tests.crypto.openings import own_opening


def pairs_of(me, regions):
    return [
        Pair(digest("key", ends=sorted([me, peer])), 1 if me < peer else -1) for peer in range(regions) if peer != me
    ]


def proved_reveals(values):
    """Each row is a region's."""
    regions, count = values.shape
    for me, row in enumerate(values):
        pairs = pairs_of(me, regions)
        masks = [pair_opening(pair.key, b"transcript", count) for pair in pairs]
        own = own_opening(padded(encode(row), pairs, b"transcript"))
        total = add_openings([own, *masks], [1, *(pair.sign for pair in pairs)])
        yield reveal_from_bytes(reveal_to_bytes(total.message, count), count)


def checked_reveals(values):
    return [
        padded(with_check_word(encode(row)), pairs_of(me, len(values)), b"transcript") for me, row in enumerate(values)
    ]


@pytest.mark.parametrize(("regions", "count", "blocks"), [(1, 5, 1), (2, 0, 1), (3, 682, 1), (3, 683, 2), (5, 2048, 3)])
def test_the_masks_cancel(regions, count, blocks):
    values = np.random.default_rng(0).integers(-(2**45), 2**45, (regions, count)) / 2**20
    assert blocks_for(count) == blocks
    assert open_sum(list(proved_reveals(values))).tolist() == values.sum(axis=0).tolist()
    assert open_checked_sum(checked_reveals(values)).tolist() == values.sum(axis=0).tolist()


def test_the_most_regions_can_all_give_the_largest_value():
    values = np.tile([MAX_VALUE, MAX_VALUE, MAX_VALUE, -MAX_VALUE], (MAX_REGIONS, 1))
    reveals = checked_reveals(values)
    assert (open_checked_sum(reveals) == MAX_REGIONS * values[0]).all()
    with pytest.raises(ValueError, match="room for 64"):
        open_sum([*reveals, reveals[0]])


def test_a_sum_without_one_region_is_noise():
    zeros = np.zeros((3, 600))
    assert np.abs(open_sum(list(proved_reveals(zeros))[:2])).min() > 1e6
    assert np.abs(open_sum(checked_reveals(zeros)[:2])).min() > 1e6


@pytest.mark.parametrize("limb", range(3))
@pytest.mark.parametrize("value", [0, 4, 5])
def test_the_check_word_shows_a_change_in_any_limb(limb, value):
    reveals = checked_reveals(np.ones((3, 5)))
    reveals[1][value, limb] += 1
    assert open_checked_sum(reveals) is None


def test_the_summed_limbs_do_not_show_how_a_total_is_made_up():
    """Unpadded, the second way to make this total carries into the top limb, and the first does not."""
    top = 2**50 * RESOLUTION
    ways = [np.outer(parts, np.full(2000, top)) for parts in ([0.25, 0.25, 0.25], [0.75, 0.0, 0.0])]
    assert [int(encode(way).sum(axis=0)[0, 2]) for way in ways] == [0, 1]
    for reveals in (checked_reveals, proved_reveals):
        one, other = (sum(reveals(way))[:2000] % Q for way in ways)
        assert all(ks_2samp(one[:, limb], other[:, limb], method="asymp").pvalue > 1e-3 for limb in range(3))


def test_a_pad_that_would_be_biased_is_drawn_again(monkeypatch):
    streams = iter([b"\xff", b"\x01"])
    monkeypatch.setattr(masking, "keystream", lambda *_: next(streams).__mul__)
    assert padded(np.zeros((1, 3), int), [Pair(b"key", 1)], b"transcript").tolist() == [[0x01010101] * 3]


def test_the_keystream_is_aes_in_counter_mode():
    key = hashlib.blake2b(b"context", key=b"key", digest_size=32).digest()
    expected = Cipher(algorithms.AES(key), modes.CTR((2).to_bytes(16, "big"))).encryptor().update(bytes(100))
    assert keystream(b"key", b"context")(100) == expected


def test_masks_are_fresh_for_each_key_transcript_and_block():
    contexts = [(b"k", b"1"), (b"k", b"2"), (b"l", b"1")]
    openings = [pair_opening(key, transcript, 1000) for key, transcript in contexts]
    assert len({block.tobytes() for opening in openings for block in opening.message}) == 6
    assert len({column.tobytes() for opening in openings for block in opening.randomness for column in block}) == 18
    assert (
        len({padded(np.zeros((2, 3), int), [Pair(key, 1)], transcript).tobytes() for key, transcript in contexts}) == 3
    )
