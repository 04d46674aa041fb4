import numpy as np
import pytest

from pqray._crypto.commitment import add_openings
from pqray._crypto.fixed_point import MAX_REGIONS, MAX_VALUE
from pqray._crypto.hashing import digest
from pqray._crypto.masking import blocks_for, open_sum, own_opening, pair_opening, reveal_from_bytes, reveal_to_bytes


def reveals_of(values):
    """Each row is a region's."""
    blocks = blocks_for(values.shape[1])
    for me, row in enumerate(values):
        peers = [peer for peer in range(len(values)) if peer != me]
        masks = [pair_opening(digest("key", ends=sorted([me, peer])), b"transcript", blocks) for peer in peers]
        total = add_openings([own_opening(row), *masks], [1, *(1 if me < peer else -1 for peer in peers)])
        yield reveal_from_bytes(reveal_to_bytes(total.message), blocks)


@pytest.mark.parametrize(("regions", "count", "blocks"), [(1, 5, 1), (2, 0, 1), (3, 682, 1), (3, 683, 2), (5, 2048, 3)])
def test_the_masks_cancel(regions, count, blocks):
    values = np.random.default_rng(0).integers(-(2**45), 2**45, (regions, count)) / 2**20
    assert blocks_for(count) == blocks
    assert open_sum(list(reveals_of(values)), count).tolist() == values.sum(axis=0).tolist()


def test_the_most_regions_can_all_give_the_largest_value():
    values = np.tile([MAX_VALUE, -MAX_VALUE], (MAX_REGIONS, 1))
    reveals = list(reveals_of(values))
    assert (open_sum(reveals, 2) == MAX_REGIONS * values[0]).all()
    with pytest.raises(ValueError, match="room for 64"):
        open_sum([*reveals, reveals[0]], 2)


def test_a_sum_without_one_region_is_noise():
    reveals = list(reveals_of(np.zeros((3, 600))))
    assert np.abs(open_sum(reveals[:2], 600)).min() > 1e6


def test_masks_are_fresh_for_each_key_transcript_and_block():
    openings = [pair_opening(key, transcript, 2) for key, transcript in [(b"k", b"1"), (b"k", b"2"), (b"l", b"1")]]
    assert len({block.tobytes() for opening in openings for block in opening.message}) == 6
    assert len({column.tobytes() for opening in openings for block in opening.randomness for column in block}) == 18


def test_own_randomness_is_fresh_and_stays_out_of_a_repr():
    first, second = own_opening(np.ones(700)), own_opening(np.ones(700))
    assert len({block.tobytes() for block in [*first.randomness, *second.randomness]}) == 4
    assert repr(first) == "Opening(terms=1)"
