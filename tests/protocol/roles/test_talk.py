"""What regions tell each other: broadcasts, pooled sums, and the keys that turn added rows."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from pqray._crypto.hashing import bulk_digest
from pqray._crypto.masking import open_sum, reveal_from_bytes
from pqray._dialogue import Method
from pqray._protocol.claims import check_one_story, claim_statement
from pqray._protocol.effects import Receive
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Claim, Told, Vouchers
from pqray._protocol.party import Party
from pqray._protocol.roles import talk
from pqray._protocol.wire import encode, pack_floats
from pqray._questions import Answer, AnswerShape, AtPoint, Question
from pqray._talk import Broadcast, Exchange, Extend, Pool
from tests.audit.recorded import audit, entries_of
from tests.protocol import toy
from tests.protocol.forger import count, flipped, run
from tests.protocol.rogue import run_with
from tests.protocol.secure_sum.test_privacy import looks_uniform
from tests.protocol.world import World, overhear

ROUND = toy.SET_UP + 1
REGIONS = ("east", "north", "south")
ROWS = 6
# All three regions are in the first rows, and east is not in the others.
MEMBERS = np.repeat([[True, True, True], [False, True, True]], ROWS, axis=0)


class Say(Question):
    kind = "say"
    exchange = decisive = True


class Add(Say):
    kind = "add"

    def take_place(self, order):
        order.added += len(MEMBERS)


class Probe(AtPoint):
    kind = "probe"
    answer = AnswerShape(slopes=1)


def talking(*says, **options):
    """Each of `says` is given a region's place, and gives what it says. The world notes what each is `told`."""

    class Half(toy.ToyRegion):
        def answer(self, question):
            for say in says:
                world.told[self.region.name].append((yield say(REGIONS.index(self.region.name))))
            return Answer()

    def coordinate(setup):
        yield Say()

    world = World(method=Method(coordinate, Half, (Say,)), **options)
    world.told = {name: [] for name in REGIONS}
    return world


def table(place):
    return np.pi * np.arange(1.0, 1 + 3 * place).reshape(place, 3)


def broadcast(place):
    return Broadcast(table(place), lambda heard: bool((heard >= 0).all()))


def term(sender, receiver):
    return np.sqrt(np.arange(2.0, 402).reshape(2, 200) + 1000 * sender + 10_000 * receiver)


def pool(place):
    return Pool([term(place, receiver) for receiver in range(3)])


def extend(place):
    return Extend(MEMBERS)


@pytest.mark.parametrize("options", [{"privacy": False}, {"proofs": "results"}])
def test_all_regions_hear_it_and_the_coordinator_does_not(options):
    with overhear() as heard:
        world = talking(broadcast, pool, **options).run()
    assert world.finished
    for place, (tables, total) in enumerate(world.told.values()):
        assert [each.tolist() for each in tables] == [table(other).tolist() for other in range(3)]
        np.testing.assert_allclose(total, sum(term(other, place) for other in range(3)), rtol=0, atol=1e-9)
    unsealed = [message for receiver, _, message in heard if receiver == "coordinator"]
    assert not any(isinstance(message, Told) for message in unsealed)
    assert pack_floats(np.pi) not in b"".join([*map(encode, unsealed), *world.packets])


def test_a_pool_shows_its_receiver_only_the_total_and_uses_no_pad_twice():
    with overhear() as heard:
        assert talking(pool, pool).run().finished
    shares = {}
    for receiver, sender, message in heard:
        if isinstance(message, Told) and message.round == ROUND:
            shares.setdefault((sender, receiver), []).append(reveal_from_bytes(message.rows, term(0, 0).size))
    for first, second in shares.values():
        assert all(map(looks_uniform, (first, second, first - second)))
    assert looks_uniform(shares["east", "north"][0] - shares["east", "south"][0])
    total = open_sum([shares[sender, "south"][0] for sender in ("east", "north")])
    np.testing.assert_allclose(total, (term(0, 2) + term(1, 2)).ravel(), rtol=0, atol=1e-9)


@pytest.mark.parametrize("proofs", ["all", "results"])
def test_a_region_that_alone_is_asked_something_tells_its_neighbours_nothing(proofs):
    def change(round, region, questions):
        return [replace(questions[0], kind="keep")] if (round, region) == (ROUND, "east") else questions

    world = World(proofs=proofs)
    with overhear() as heard:
        run_with(world, change)
    assert "east" in world.verdicts()
    assert not any(isinstance(message, Told) for _, _, message in heard)


@pytest.mark.parametrize("say", [broadcast, pool, extend])
def test_nothing_is_said_until_all_have_vouched_for_the_question(say):
    def change(message, _):
        return Vouchers(tuple(map(flipped, message.vouchers)))

    world, verdicts = run("coordinator", Vouchers, change, world=talking(say))
    assert (len(verdicts), count(world, Told)) == (3, 0)


def signed(told, rows, session):
    topic, content = told.claims[0].topic, bulk_digest(rows)
    signature = session.identity.sign(claim_statement(session.me, topic, content))
    return replace(told, rows=rows, claims=(Claim(session.me, topic, content, signature),))


def meddle(world, change, monkeypatch):
    """South changes what it tells. `change` is given that, its receiver, its number, and south's session."""
    send, sent = Party._send, []

    def changing(party, effect):
        if party._me == "south" and isinstance(effect.message, Told) and party.round == ROUND:
            (receiver,) = effect.receivers
            effect = type(effect)([receiver], change(effect.message, receiver, sent.count(receiver), party._session))
            sent.append(receiver)
        send(party, effect)

    monkeypatch.setattr(Party, "_send", changing)
    world.run(until=lambda: {"coordinator", "east", "north"} <= world.outcomes.keys())
    return {name: end for name, end in world.outcomes.items() if name != "south"}


def assert_south_is_named(outcomes, check):
    """Whoever could not see the fault has only another's word for it, and says so."""
    assert {(end.check, *end.parties) for end in outcomes.values() if not end.hearsay} == {(check, "south")}
    assert all(end.check == check and "south" in end.parties for end in outcomes.values())


@pytest.mark.parametrize(("say", "privacy"), [(broadcast, True), (broadcast, False), (extend, True)])
def test_a_region_that_tells_two_others_different_things_is_proved_to_have(say, privacy, monkeypatch):
    def change(told, receiver, number, session):
        first = receiver == "east" and number == 0
        return signed(told, told.rows[:-8] + pack_floats(1.0), session) if first else told

    world = talking(say, privacy=privacy)
    outcomes = meddle(world, change, monkeypatch)
    assert [(end.check, end.parties, end.hearsay) for end in outcomes.values()] == [
        ("consistency", ("south",), False)
    ] * 3
    assert world.told["east"] == world.told["north"] == []


@pytest.mark.parametrize("forged", [False, True])
def test_a_region_cannot_put_that_on_another(forged, monkeypatch):
    def change(told, receiver, number, session):
        if number == 2 and forged:
            return replace(told, claims=tuple(replace(each, content=flipped(each.content)) for each in told.claims))
        return told

    def compare(talker, claims, peers):
        yield from talker._swap(dict.fromkeys(peers, b"?"))
        yield from talker._swap(dict.fromkeys(peers, b""), *claims)
        yield Receive([])

    honest = talk.Talker._compare
    monkeypatch.setattr(
        talk.Talker, "_compare", lambda own, *rest: (compare if own._session.me == "south" else honest)(own, *rest)
    )
    assert_south_is_named(meddle(talking(broadcast), change, monkeypatch), "consistency")


def test_only_two_signed_contents_on_one_topic_are_proof():
    world = World()

    def claim(topic, content, signer="south"):
        return Claim("south", topic, content, world.identities[signer].sign(claim_statement("south", topic, content)))

    for other in (claim(b"a", b"1"), claim(b"b", b"2"), claim(b"a", b"2", "north")):
        check_one_story(world.roster, (claim(b"a", b"1"), other))
    with pytest.raises(ProtocolError, match="consistency check failed, and points to south"):
        check_one_story(world.roster, (claim(b"a", b"1"), claim(b"a", b"2")))


@pytest.mark.parametrize("numbers", [[1, 2], [1, 2, np.nan], [1, 2, np.inf], [1, 2, 1e300], [1, 2, -3]], ids=str)
def test_a_table_that_is_unfit_names_its_sender(numbers):
    def say(place):
        return Broadcast(np.array([numbers], float)) if place == 2 else broadcast(place)

    world = talking(say)
    world.run(until=lambda: {"coordinator", "east", "north"} <= world.outcomes.keys())
    world.outcomes.pop("south", None)
    assert {(end.check, *end.parties) for end in world.outcomes.values() if not end.hearsay} == {("message", "south")}
    assert world.told["east"] == world.told["north"] == []


@pytest.mark.parametrize(
    ("say", "change", "check"),
    [
        (broadcast, lambda told: replace(told, claims=()), "signature"),
        (broadcast, lambda told: replace(told, rows=flipped(told.rows)), "signature"),
        (pool, lambda told: replace(told, rows=told.rows[4:]), "message"),
        (pool, lambda told: replace(told, rows=b"\xff" * len(told.rows)), "message"),
    ],
)
def test_so_does_a_message_that_is_malformed(say, change, check, monkeypatch):
    assert_south_is_named(meddle(talking(say), lambda told, *_: change(told), monkeypatch), check)


def test_so_does_a_neighbours_number_that_is_not_finite(monkeypatch):
    def say(place):
        return Exchange(np.zeros((len(toy.case("small-1").regions[place].ties.name), 1)))

    def change(told, *_):
        return replace(told, rows=pack_floats(np.nan) + told.rows[8:])

    assert_south_is_named(meddle(talking(say), change, monkeypatch), "message")


def test_a_term_out_of_range_is_not_put_on_the_region_that_was_led_to_it():
    world = talking(lambda place: Pool([np.full(1, 1e20 * (place == 2))] * 3)).run()
    assert set(world.verdicts().values()) == {("consistency", "coordinator", *REGIONS)}


@pytest.mark.parametrize("packets", range(0, 60, 7))
def test_a_stop_in_mid_talk_ends_with_a_certificate(packets):
    world = talking(broadcast, pool, extend)
    world.run(until=lambda: world.nodes["coordinator"].round == ROUND)
    before = len(world.packets)
    world.go_on(until=lambda: len(world.packets) >= before + packets)
    world.nodes["coordinator"].stop()
    assert world.go_on().finished


def contribution(place):
    return MEMBERS[:, place] * (place + np.arange(1.0, 1 + len(MEMBERS)) ** 2)


TOTAL = sum(map(contribution, range(3)))


def probed(**options):
    """Rows are added twice. The coordinator is `shown` a sum in them, and gives it back as the point `named`."""

    class Half(toy.ToyRegion):
        def answer(self, question):
            if isinstance(question, Add):
                yield Extend(MEMBERS)
                return Answer()
            ties = toy.targets(self.region).size
            world.named[self.region.name] = question.point[ties:].reshape(2, -1)
            own = contribution(REGIONS.index(self.region.name))
            return Answer(slopes=np.r_[np.zeros(ties), own, own][None])

    def coordinate(setup):
        yield Add()
        yield Add()
        (total,) = (yield Probe(np.zeros(setup.rows * setup.periods + 2 * len(MEMBERS)))).slopes
        world.shown = total[-2 * len(MEMBERS) :].reshape(2, -1)
        yield Probe(total)

    world = World(method=Method(coordinate, Half, (Add, Probe)), **options)
    world.named = {}
    assert world.run().finished
    return world


def test_added_rows_reach_the_coordinator_turned_and_come_back_as_they_were(tmp_path):
    world = probed(record=True)
    first, second = world.shown
    assert not np.isclose(np.abs(first), TOTAL, rtol=1e-9).any()
    assert not np.isclose(first, second, rtol=1e-9).any()
    lengths = np.linalg.norm(world.shown.reshape(2, 2, ROWS), axis=2)
    np.testing.assert_allclose(lengths, [np.linalg.norm(TOTAL.reshape(2, ROWS), axis=1)] * 2, rtol=1e-9)
    for place, named in enumerate(map(world.named.get, REGIONS)):
        assert (np.isclose(named, TOTAL, rtol=1e-9, atol=1e-7) == MEMBERS[:, place]).all()
    assert audit(world, entries_of(world, tmp_path)).ok


def test_with_privacy_off_they_are_not_turned():
    np.testing.assert_allclose(probed(privacy=False).shown, [TOTAL] * 2)


def test_the_turn_rests_on_the_systems_randomness_alone(monkeypatch):
    assert not np.isclose(probed(seed=1).shown, probed(seed=1).shown, rtol=1e-9).any()
    monkeypatch.setattr(talk, "os", SimpleNamespace(urandom=bytes))
    np.testing.assert_allclose(probed(seed=1).shown, probed(seed=2).shown, rtol=1e-9)
