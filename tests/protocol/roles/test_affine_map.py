import numpy as np
import pytest

from pqray._crypto import fixed_point
from pqray._protocol.errors import ProtocolError
from pqray._protocol.roles.affine_map import SecretMap, Whitening
from pqray._protocol.roles.map_blocks import MapBlocks


def keys(ties, seed=0):
    return {f"tie {tie}": bytes([seed, tie % 3]) * 16 for tie in ties}


def whitening(map_blocks, affine_map):
    gram = fixed_point.decode(fixed_point.encode(affine_map.gram(np.ones(map_blocks.ties, bool))))
    return Whitening(map_blocks, gram, ("a", "b"))


@pytest.mark.parametrize(("ties", "periods", "regions"), [(1, 1, 2), (11, 24, 3), (7, 239, 3), (131, 24, 8)])
@pytest.mark.parametrize("seed", range(2))
def test_the_coordinator_sees_lengths_in_mw_and_flows_come_back_exactly(ties, periods, regions, seed):
    map_blocks = MapBlocks(ties, periods, regions)
    region = SecretMap(map_blocks, keys(range(ties), seed))
    coordinator = whitening(map_blocks, region)
    flows = np.random.default_rng(seed).uniform(-1000, 1000, (2, ties, periods))
    seen = coordinator.slopes(fixed_point.decode(fixed_point.encode(region.slopes(flows))))
    np.testing.assert_allclose(seen @ seen.T, np.tensordot(flows, flows, ([1, 2], [1, 2])), rtol=1e-8)
    np.testing.assert_allclose(region.point(coordinator.point(seen[0])), flows[0].ravel(), rtol=0, atol=1e-6)


def test_the_ends_of_a_tie_agree_on_its_flow_and_another_key_does_not():
    map_blocks = MapBlocks(5, 4, 3)
    point = np.random.default_rng(0).normal(size=map_blocks.width)
    one, other = SecretMap(map_blocks, keys([0, 1, 2])).point(point), SecretMap(map_blocks, keys([2, 3])).point(point)
    np.testing.assert_allclose(one[8:], other[:4], rtol=0, atol=1e-12)
    assert not np.allclose(one[8:], SecretMap(map_blocks, keys([2], seed=1)).point(point))


def test_no_two_blocks_share_rows():
    map_blocks = MapBlocks(40, 24, 8)
    vector = SecretMap(map_blocks, keys(range(40))).slopes(np.ones((1, 40, 24)))[0]
    first, second = (vector[block.coordinates] for block in map_blocks.blocks[:2])
    assert abs(first @ second) < 0.9 * np.linalg.norm(first) * np.linalg.norm(second)


@pytest.mark.parametrize(("ties", "regions"), [(1, 2), (8, 3), (131, 8), (60, 30)])
def test_the_cost_of_q_grows_with_the_horizon_and_no_faster(ties, regions):
    day, ten_days = MapBlocks(ties, 24, regions), MapBlocks(ties, 240, regions)
    for map_blocks in (day, ten_days):
        assert [t for block in map_blocks.blocks for t in range(map_blocks.periods)[block.periods]] == [
            *range(map_blocks.periods)
        ]
        assert map_blocks.instalment(0).stop * regions**2 <= 2_500_000
        assert map_blocks.instalment(map_blocks.instalments - 1).stop == map_blocks.blocks[-1].entries.stop
    assert ten_days.blocks[-1].entries.stop <= 10 * max(day.blocks[-1].entries.stop, 40_000)


def test_a_day_of_a_dozen_ties_is_one_dense_block_and_one_sum():
    map_blocks = MapBlocks(11, 24, 3)
    assert len(map_blocks.blocks) == map_blocks.instalments == 1


def test_a_map_that_cannot_be_inverted_is_refused():
    map_blocks = MapBlocks(3, 2, 2)
    gram = SecretMap(map_blocks, keys(range(3))).gram(np.array([True, True, False]))
    with pytest.raises(ProtocolError, match="frame"):
        Whitening(map_blocks, gram, ("a", "b"))
