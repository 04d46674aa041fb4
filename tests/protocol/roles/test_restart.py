import random
from dataclasses import fields

import numpy as np
import pytest

from pqray._crypto.sealing import Cipher
from pqray._dialogue import Method
from pqray._errors import InputError
from pqray._protocol.reports import Checkpoint
from pqray._protocol.roles.incumbents import Incumbents
from pqray._protocol.secure_sum import contributor
from tests.protocol import toy
from tests.protocol.world import World


@pytest.mark.parametrize("party", ["coordinator", "east", "south"])
@pytest.mark.parametrize("packets", [5, 20, 40, 70, 85, 170, 200, 210])
def test_a_party_may_die_at_any_moment(party, packets):
    world = World()
    world.run(until=lambda: len(world.packets) >= packets)
    world.start(party)
    assert world.go_on().finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)
    assert world.now <= 2


@pytest.mark.parametrize("seed", range(6))
def test_deaths_on_a_network_that_loses_repeats_damages_and_reorders_change_no_sum(seed):
    chance, world = random.Random(seed), World()

    def carry(source, destination, packet):
        if chance.random() < 0.2:
            world.flying.reverse()
        stale = chance.choice(world.packets)
        return chance.choices([[packet], [], [packet, packet], [packet[:-1]], [stale, packet]], [16, 1, 1, 1, 1])[0]

    world.carry = carry
    for _ in range(3):
        world.run(until=lambda: chance.random() < 0.02 or world.outcomes)
        world.start(chance.choice(sorted(world.nodes)))
    assert world.go_on().finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)


def test_no_key_nonce_or_mask_is_used_again(monkeypatch):
    nonces, masks = [], []
    make, seal, pair_opening = Cipher.__init__, Cipher.seal, contributor.pair_opening

    def noting_key(cipher, key):
        cipher.key = key
        make(cipher, key)

    def noting_nonce(cipher, number, *rest):
        nonces.append((cipher.key, number))
        return seal(cipher, number, *rest)

    def noting_mask(*arguments):
        masks.append((opening := pair_opening(*arguments)).message.tobytes())
        return opening

    monkeypatch.setattr(Cipher, "__init__", noting_key)
    monkeypatch.setattr(Cipher, "seal", noting_nonce)
    monkeypatch.setattr(contributor, "pair_opening", noting_mask)
    assert World("small-1", ("crash", "south", 4), ("crash", "coordinator", 9)).run().finished
    assert len(set(nonces)) == len(nonces)
    assert len({key for key, _ in nonces}) >= 3 * 4 * 3  # Three handshakes, and a key for each way between four.
    assert max(map(masks.count, masks)) == 2  # The two ends of a pair.


def test_both_halves_start_afresh_from_the_newest_incumbent_that_all_hold():
    serials, scores = [], []

    def region_half(setup):
        serials.append(setup.incumbent.serial)
        return toy.ToyRegion(setup)

    def coordinate(setup):
        scores.append((setup.score.cost, setup.score.lower_bound))
        return toy.descend(setup)

    def newest(name):
        return Incumbents.from_bytes(world.reported(name, Checkpoint)[-1].data).newest

    world = World(method=Method(coordinate, region_half, toy.QUESTIONS))
    world.run(until=lambda: len(world.reported("east", Checkpoint)) == 1 == len(world.reported("south", Checkpoint)))
    world.go_on(until=lambda: world.nodes["coordinator"].round == 5)
    first = sum(newest(name).schedule.cost for name in world.roster.regions)
    world.go_on(until=lambda: any(newest(name).serial == 2 for name in world.roster.regions))
    behind = next(name for name in world.roster.regions if newest(name).serial == 1)
    world.start(behind)
    assert world.go_on().finished
    assert serials == [0, 0, 0, 1, 1, 1]
    assert scores == [(None, None), pytest.approx((first, toy.optimum(world.case)))]


def test_a_checkpoint_gives_back_the_same_incumbent_or_a_clear_error():
    data = World().run().reported("south", Checkpoint)[-1].data
    incumbent = Incumbents.from_bytes(data).newest
    again = Incumbents.from_bytes(Incumbents([incumbent]).to_bytes()).newest
    assert (again.serial, again.bound.share) == (toy.STEPS, incumbent.bound.share)
    assert again.schedule.on.dtype == bool
    for field in fields(incumbent.schedule):
        np.testing.assert_array_equal(getattr(again.schedule, field.name), getattr(incumbent.schedule, field.name))
    for damaged in (data[: len(data) // 2], b"rubbish", data[:300] + bytes(50) + data[350:]):
        with pytest.raises(InputError, match="damaged"):
            Incumbents.from_bytes(damaged)
