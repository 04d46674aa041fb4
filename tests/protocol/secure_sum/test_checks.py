"""Each check, against a party that gets past all the others. The cheats of the scenarios are in tests/adversary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from msgspec.structs import replace

from pqray._crypto.commitment import commit
from pqray._crypto.masking import own_opening
from pqray._errors import HaltedError
from pqray._protocol.effects import Receive, Send
from pqray._protocol.messages import (
    AbortNotice,
    Announcement,
    Ask,
    Commits,
    Done,
    Evidence,
    Halt,
    Holding,
    Offer,
    Plain,
    Reveal,
    Shape,
    Told,
)
from pqray._protocol.reports import Certified
from pqray._protocol.roles import kinds
from pqray._protocol.secure_sum.checks import commit_statement
from pqray._protocol.secure_sum.sums import Contributor
from pqray._protocol.wire import decode_packet, pack_floats
from pqray._questions import pack_fields
from pqray._runtime.parties import PartySpec
from tests.protocol import toy
from tests.protocol.world import World, overhear

ROUND = 3


@dataclass(frozen=True)
class Forger(PartySpec):
    """Plays its role, but passes what it sends through `forge`, which may give any number of messages for each."""

    forge: Any = None

    def role(self):
        role = super().role()
        play = role.play

        def forged(session):
            script = play(session)
            effect = next(script)
            while True:
                if isinstance(effect, Send):
                    for message in self.forge(effect.message, session):
                        yield Send(effect.receivers, message)
                        while isinstance(message, AbortNotice):
                            yield Receive([])
                    effect = next(script)
                    continue
                try:
                    reply = yield effect
                except HaltedError as halted:
                    effect = script.throw(halted)
                else:
                    effect = script.send(reply)

        role.play = forged
        return role


def run(party, kind, change, round=ROUND, world=None):
    """The world after `party` has changed its messages of that kind and round, and the others' verdicts."""

    def forge(message, session):
        changed = change(message, session) if isinstance(message, kind) and session.round == round else message
        return changed if isinstance(changed, list) else [changed]

    world = world or World()
    world.parts[party] = Forger(**vars(world.parts[party]), forge=forge)
    honest = world.identities.keys() - {party}
    with overhear() as world.heard:
        world.run(until=lambda: honest <= world.outcomes.keys())
    return world, {name: verdict for name, verdict in world.verdicts().items() if name != party}


def revealed(world):
    """Whether any region revealed in the forged round."""
    return sum(isinstance(message, Reveal) for _, _, message in world.heard) > 3 * (ROUND - 1)


def resigned(offer, session, **changes):
    changed = replace(offer.commit, **changes)
    return replace(offer, commit=replace(changed, signature=session.identity.sign(commit_statement(session, changed))))


def flipped(data):
    return bytes([data[0] ^ 1]) + data[1:]


def test_a_question_must_be_signed():
    world, verdicts = run("coordinator", Ask, lambda ask, _: replace(ask, stamp=replace(ask.stamp, signature=b"")))
    assert verdicts["east"] == ("signature", "coordinator")
    assert not revealed(world)


@pytest.mark.parametrize("change", [{"kind": "other"}, {"fields": bytes(8)}, {"point": None}])
def test_the_signed_transcript_must_be_that_of_the_question(change):
    world, verdicts = run("coordinator", Ask, lambda ask, _: replace(ask, **change))
    assert verdicts["east"] == ("transcript", "coordinator")
    assert world.outcomes["east"].round == ROUND
    assert sum(isinstance(message, Offer) for _, _, message in world.heard) == 3 * (ROUND - 1)


def test_a_question_is_not_answered_twice():
    _, verdicts = run("coordinator", Ask, lambda ask, _: [ask, ask])
    assert verdicts["east"] == ("message", "coordinator")


def test_the_coordinator_cannot_make_up_a_commit():
    def change(shown, _):
        *others, last = shown.commits
        return Commits((*others, replace(last, digests=(*last.digests[:-1], flipped(last.digests[-1])))))

    world, verdicts = run("coordinator", Commits, change)
    assert verdicts["east"] == ("signature", "coordinator", "south")
    assert not revealed(world)


def test_nor_show_one_twice_in_place_of_another():
    world, verdicts = run("coordinator", Commits, lambda shown, _: Commits((*shown.commits[:2], shown.commits[1])))
    assert verdicts["east"] == ("transcript", "coordinator")
    assert not revealed(world)


def test_a_region_that_claims_another_question_cannot_put_it_on_the_coordinator():
    def change(offer, session):
        return resigned(offer, session, stamp=replace(offer.commit.stamp, transcript=bytes(48)))

    world, verdicts = run("south", Offer, change)
    assert verdicts["coordinator"] == ("transcript", "south")
    assert verdicts["east"] == ("transcript", "coordinator", "south")
    assert not revealed(world)


def test_a_region_cannot_commit_in_anothers_name():
    _, verdicts = run("south", Offer, lambda offer, session: resigned(offer, session, region="east"))
    assert verdicts["coordinator"] == ("signature", "south")


@pytest.mark.parametrize(
    ("changes", "named"), [({"digests": ()}, ("south",)), ({"shape": Shape(2, 25, 1)}, ("east", "south"))]
)
def test_commits_must_be_of_one_size(changes, named):
    _, verdicts = run("south", Offer, lambda offer, session: resigned(offer, session, **changes))
    assert set(verdicts.values()) == {("pair", *named)}


def test_a_commitment_must_be_the_one_that_was_signed():
    """Or east could put its failure on north, whose sum takes in the commitment that east sends for their pair."""
    other = commit(own_opening(np.ones(1))).to_bytes()
    _, verdicts = run("east", Offer, lambda offer, _: replace(offer, commitments=(offer.commitments[0], other, other)))
    assert verdicts["coordinator"] == ("opening", "east")
    assert verdicts["north"] == ("opening", "coordinator", "east")  # Found before any reveal, so there is no proof.


@pytest.mark.parametrize("change", [{"signature": b""}, {"region": "east"}])
def test_a_reveal_must_be_signed_by_its_sender(change):
    _, verdicts = run("south", Reveal, lambda reveal, _: replace(reveal, **change))
    assert verdicts["coordinator"] == ("signature", "south")


def test_a_region_cannot_sign_its_reveal_under_anothers_name(monkeypatch):
    """Or the coordinator would take it, and be blamed for it when the regions check the certificate."""
    reveal = Contributor.reveal
    monkeypatch.setattr(Contributor, "reveal", lambda *arguments: replace(reveal(*arguments), region="north"))
    assert World("small-2").run().verdicts()["coordinator"] == ("signature", "south")


def test_an_abort_without_proof_points_to_its_sender_too():
    world, verdicts = run("south", Offer, lambda *_: AbortNotice("opening", ("north",), None))
    assert verdicts["coordinator"] == ("opening", "north", "south")
    assert world.outcomes["coordinator"].hearsay


@pytest.mark.parametrize(
    "tamper",
    [
        lambda reveal: reveal,
        lambda reveal: replace(reveal, proof=flipped(reveal.proof)),
        lambda reveal: replace(reveal, region="nobody"),
    ],
)
def test_evidence_cannot_map_an_honest_region(tamper):
    def change(announcement, _):
        offers, (reveal, *_) = announcement.evidence.offers, announcement.evidence.reveals
        return AbortNotice("opening", (reveal.region,), Evidence(offers, (tamper(reveal),)))

    world, verdicts = run("coordinator", Announcement, change, toy.ROUNDS)
    assert all(world.outcomes[region].hearsay for region in world.roster.regions)
    assert all("coordinator" in verdict for verdict in verdicts.values())


def test_regions_verify_the_proofs_of_the_certificate():
    def change(announcement, _):
        first, *others = announcement.evidence.reveals
        reveals = (replace(first, proof=flipped(first.proof)), *others)
        return replace(announcement, evidence=replace(announcement.evidence, reveals=reveals))

    world, verdicts = run("coordinator", Announcement, change, toy.ROUNDS)
    assert set(verdicts.values()) == {("certificate", "coordinator")}
    assert not world.reported("east", Certified)


def test_a_certificate_needs_every_regions_reveal():
    def change(announcement, _):
        return Announcement(pack_floats(np.zeros(4)), replace(announcement.evidence, reveals=()))

    _, verdicts = run("coordinator", Announcement, change, toy.ROUNDS)
    assert set(verdicts.values()) == {("certificate", "coordinator")}


def test_neighbours_exchange_only_on_the_same_question():
    def change(told, _):
        return replace(told, stamp=replace(told.stamp, transcript=bytes(48)))

    _, verdicts = run("south", Told, change, ROUND + 1, World("small-2"))
    assert verdicts["north"] == ("transcript", "coordinator", "south")


@pytest.mark.parametrize(
    ("kind", "round", "change"),
    [
        (Offer, ROUND, lambda *_: Done()),
        (Reveal, ROUND, lambda *_: Holding((0,))),
        (Offer, ROUND, lambda offer, _: [offer] * 2),
        (Told, ROUND + 1, lambda told, _: replace(told, rows=told.rows[8:])),
    ],
)
def test_a_message_out_of_stage_or_shape_is_refused(kind, round, change):
    _, verdicts = run("south", kind, change, round, World("small-2"))
    assert ("message", "south") in verdicts.values()


def test_a_flood_of_messages_is_refused():
    _, verdicts = run("south", Told, lambda told, _: [told] * 20, ROUND + 1, World("small-2"))
    assert verdicts["north"] == ("message", "south")


def test_plain_answers_must_be_of_one_shape():
    def change(answer, _):
        return replace(answer, shape=Shape(answer.shape.count, 0, None))

    _, verdicts = run("south", Plain, change, ROUND, World(privacy=False))
    assert verdicts["coordinator"] == ("message", "east", "south")


@pytest.mark.parametrize(
    ("round", "change"),
    [
        (1, {"fields": pack_fields(kinds.Resume(7))}),
        (1, {"fields": b""}),
        (2, {"fields": pack_fields(kinds.Map((10**9,)))}),
        (2, {"fields": pack_fields(kinds.Map((np.nan,)))}),
        (3, {"kind": kinds.Certify.kind}),
        (3, {"point": pack_floats(np.zeros(5))}),
        (3, {"point": pack_floats(np.full(26, np.inf))}),
    ],
)
def test_a_well_signed_question_must_still_make_sense(round, change, monkeypatch):
    role = type(World().parts["coordinator"].role())
    stamp = role.stamp
    monkeypatch.setattr(
        role, "stamp", lambda self, ask: stamp(self, replace(ask, **change) if self.session.round + 1 == round else ask)
    )
    assert World().run().verdicts()["east"] == ("message", "coordinator")


def test_a_region_that_sends_only_heartbeats_cannot_outlast_the_time_limit():
    world, verdicts = run("south", Holding | Halt, lambda *_: [], toy.ROUNDS - 1, World(deadline=10))
    assert verdicts["coordinator"] == ("timeout", "south")
    assert world.now <= 51


def test_a_cut_between_two_neighbours_ends_the_run():
    world = World("small-2")
    world.carry = lambda source, destination, packet: (
        [] if {source, destination} == {"north", "south"} and getattr(decode_packet(packet), "round", 0) else [packet]
    )
    assert {verdict[0] for verdict in world.run().verdicts().values()} == {"timeout"}
    assert world.now <= 41


def test_rubbish_from_a_stranger_changes_nothing():
    world = World()
    stranger = World().run().packets
    world.carry = lambda *sent: [sent[2], b"", b"\xff" * 9, stranger[len(world.packets) % len(stranger)]]
    assert world.run().finished.rounds == toy.ROUNDS


def test_a_reveal_shown_with_another_commit_cannot_map_its_region():
    """South signs a second commit for the coordinator. East's proof is for the first, and fails beside the second."""

    def change(announcement, session):
        *offers, south = announcement.evidence.offers
        body = commit(own_opening(np.ones(4)))
        second = replace(south.commit, digests=(*south.commit.digests[:2], body.digest))
        second = replace(second, signature=world.identities["south"].sign(commit_statement(session, second)))
        reveals = tuple(reveal for reveal in announcement.evidence.reveals if reveal.region == "east")
        return AbortNotice("opening", ("east",), Evidence((*offers, Offer(second, (body.to_bytes(),))), reveals))

    world = World()
    _, verdicts = run("coordinator", Announcement, change, toy.ROUNDS, world)
    assert verdicts["north"] == ("opening", "coordinator", "east")


@pytest.mark.parametrize("round", [1, ROUND])
def test_a_sum_of_the_wrong_shape_is_refused(round):
    def change(answer, _):
        return Plain(Shape(answer.shape.numbers, answer.shape.slopes + 1, answer.shape.stack), answer.values + bytes(8))

    _, verdicts = run("north", Plain, change, round, World("small-5", privacy=False))
    assert verdicts["coordinator"] == ("message", "north")


def test_a_ties_index_must_be_in_range():
    def change(told, _):
        return replace(told, rows=pack_floats(np.full(len(told.rows) // 8, -1)))

    _, verdicts = run("north", Told, change, 2, World("small-2", privacy=False))
    assert verdicts["south"] == ("message", "coordinator", "north")
