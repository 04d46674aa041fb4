"""All that the coordinator receives, recorded after it has been unsealed."""

from itertools import combinations

import numpy as np
import pytest

from pqray._crypto.fixed_point import carry
from pqray._crypto.masking import VALUE_BYTES, open_sum, reveal_from_bytes
from pqray._crypto.ring import Q
from pqray._dialogue import Method
from pqray._protocol.messages import Done, Greeting, Holding, MaskOffer, Plain, Reveal
from pqray._protocol.wire import encode, unpack_floats
from tests.protocol import toy
from tests.protocol.world import World, overhear

WIDE = "ieee118"  # So that a reveal has enough values to count.
REPEATS = 3
ASKED = slice(toy.SET_UP, toy.SET_UP + REPEATS)


def ask_the_same(setup):
    for _ in range(REPEATS):
        yield toy.Evaluate(np.zeros(setup.rows * setup.periods))


def record(**options):
    world = World(WIDE, method=Method(ask_the_same, toy.ToyRegion, toy.QUESTIONS), **options)
    with overhear() as heard:
        assert world.run().finished
    return world, [(sender, message) for receiver, sender, message in heard if receiver == "coordinator"]


@pytest.fixture(scope="module", params=["all", "results"])
def recording(request):
    return record(proofs=request.param)


def reveals(received, region):
    own = [message for sender, message in received if sender == region and isinstance(message, Reveal)]
    return [reveal_from_bytes(message.masked, len(message.masked) // VALUE_BYTES) for message in own[ASKED]]


def looks_uniform(residues):
    """A chi-squared test on 16 bins, which uniform residues fail about once in 10^12 times."""
    counts = np.bincount((carry(residues) * 16 // [2**25, 2**25, Q]).ravel(), minlength=16)
    return ((counts - counts.mean()) ** 2 / counts.mean()).sum() < 90


def test_nothing_comes_but_commitments_reveals_and_public_terms(recording):
    world, received = recording
    assert {type(message) for _, message in received} == {Greeting, Holding, MaskOffer, Reveal, Done}
    assert not any(message.shared for _, message in received if isinstance(message, Greeting))
    everything = b"".join(encode(message) for _, message in received) + b"".join(world.packets)
    for region in world.case.regions:
        assert np.float64(toy.cost(region, 0)).tobytes() not in everything


def test_the_same_answer_is_masked_afresh_each_round(recording):
    world, received = recording
    for region in world.roster.regions:
        rounds = reveals(received, region)
        assert len(rounds) == REPEATS
        assert all(looks_uniform(reveal) for reveal in rounds)
        assert all(looks_uniform(later - earlier) for earlier, later in combinations(rounds, 2))
    bodies = [message.mask for _, message in received if isinstance(message, MaskOffer)]
    bodies += [message.value for _, message in received if isinstance(message, Reveal) and message.value]
    assert len(set(bodies)) == len(bodies)


def test_only_the_sum_over_all_regions_means_anything(recording):
    world, received = recording
    for round in zip(*(reveals(received, region) for region in world.roster.regions), strict=True):
        assert all(looks_uniform(one + other) for one, other in combinations(round, 2))
        assert open_sum(round)[0] == pytest.approx(sum(toy.cost(region, 0) for region in world.case.regions))


def test_summed_slopes_are_in_another_map_in_each_run(recording):
    one, other = (
        open_sum([reveals(received, region)[0] for region in world.roster.regions])[:19]
        for world, received in (recording, record())
    )
    assert one[0] == other[0]
    assert not np.isclose(one[1:], other[1:], rtol=1e-9).any()


def test_with_privacy_off_the_same_recording_shows_each_regions_cost():
    world, received = record(privacy=False)
    for region in world.case.regions:
        answers = [message for sender, message in received if sender == region.name and isinstance(message, Plain)]
        assert unpack_floats(answers[ASKED][0].values, "")[0] == toy.cost(region, 0)
