"""Each check, against a party that gets past all the others. The cheats of the scenarios are in tests/adversary."""

import numpy as np
import pytest
from msgspec.structs import replace

from pqray._crypto.commitment import commit
from pqray._crypto.masking import open_sum
from pqray._protocol.messages import (
    AbortNotice,
    Announcement,
    Ask,
    Contribution,
    Done,
    Evidence,
    Halt,
    Holding,
    Itemise,
    Itemised,
    MaskOffer,
    Plain,
    Reveal,
    Told,
    Vouchers,
)
from pqray._protocol.reports import Certified, Checkpoint
from pqray._protocol.secure_sum import checks
from pqray._protocol.secure_sum.plan import SumPlan
from pqray._protocol.wire import decode_packet, pack_floats
from tests.crypto.openings import own_opening
from tests.protocol import toy
from tests.protocol.forger import ROUND, count, flipped, run
from tests.protocol.world import World

BEFORE = 3 * (ROUND - 1)  # Messages of one kind from the regions, in the rounds before the forged one.


def other_commitment():
    return commit(own_opening(np.ones((1, 3), int))).to_bytes()


def test_a_question_must_be_signed():
    world, verdicts = run("coordinator", Ask, lambda ask, _: replace(ask, stamp=replace(ask.stamp, signature=b"")))
    assert verdicts["east"] == ("signature", "coordinator")
    assert count(world) == BEFORE


@pytest.mark.parametrize("change", [{"kind": "other"}, {"fields": bytes(8)}, {"point": None}])
def test_the_signed_transcript_must_be_that_of_the_question(change):
    world, verdicts = run(
        "coordinator", Ask, lambda ask, _: replace(ask, questions=(replace(*ask.questions, **change),))
    )
    assert verdicts["east"] == ("transcript", "coordinator")
    assert world.outcomes["east"].round == ROUND
    assert count(world, MaskOffer) == BEFORE


@pytest.mark.parametrize("change", [lambda reveals: (), lambda reveals: (flipped(reveals[0]), *reveals[1:])])
def test_the_transcript_must_take_in_a_regions_last_reveal(change, monkeypatch):
    role = type(World().parts["coordinator"].role())
    stamp = role.stamp

    def rewritten(self, ask, signed):
        return stamp(self, replace(ask, reveals=change(ask.reveals)) if self.session.round else ask, signed=signed)

    monkeypatch.setattr(role, "stamp", rewritten)
    assert World().run().verdicts()["east"] == ("transcript", "coordinator")


def test_a_question_is_not_answered_twice():
    _, verdicts = run("coordinator", Ask, lambda ask, _: [ask, ask])
    assert verdicts["east"] == ("message", "coordinator")


def test_the_coordinator_cannot_make_up_a_voucher():
    world, verdicts = run("coordinator", Vouchers, lambda shown, _: Vouchers(tuple(map(flipped, shown.vouchers))))
    assert all(verdict[:2] == ("transcript", "coordinator") for verdict in verdicts.values())
    assert count(world) == BEFORE


def test_nor_hand_a_region_its_own_back():
    offers = {}
    world = World("small-2")

    def change(shown, session):
        offers.update((sender, each) for _, sender, each in world.heard if isinstance(each, MaskOffer))
        return Vouchers(offers["north"].vouchers)

    _, verdicts = run("coordinator", Vouchers, change, world=world)
    assert verdicts["north"] == ("transcript", "coordinator", "south")


def test_nothing_is_kept_before_all_have_vouched():
    world, verdicts = run("coordinator", Vouchers, lambda shown, _: Vouchers(shown.vouchers[:2]), ROUND + 1)
    assert set(verdicts.values()) == {("transcript", "coordinator")}
    assert not any(world.reported(region, Checkpoint) for region in world.roster.regions)


def test_a_region_that_vouches_falsely_cannot_put_it_on_the_coordinator_alone():
    world, verdicts = run(
        "south", MaskOffer, lambda offer, _: replace(offer, vouchers=tuple(map(flipped, offer.vouchers)))
    )
    assert all(verdict[0] == "transcript" and "south" in verdict for verdict in verdicts.values())
    assert count(world) == BEFORE + 1  # Its own.


def test_nor_by_showing_a_stamp_of_its_own_making():
    def change(_, session):
        stamps = (session.stamp, replace(session.stamp, head=bytes(48)))
        return AbortNotice("transcript", ("coordinator",), Evidence(stamps=stamps))

    _, verdicts = run("south", MaskOffer, change)
    assert set(verdicts.values()) == {("transcript", "coordinator", "south")}


@pytest.mark.parametrize("change", [{"vouchers": ()}, {"vouchers": (b"",) * 3}, {"mask": b"short"}])
def test_an_offer_must_have_its_size(change):
    _, verdicts = run("south", MaskOffer, lambda offer, _: replace(offer, **change))
    assert verdicts["coordinator"] == ("message", "south")


def test_a_net_mask_must_be_the_sum_of_the_pairs_masks():
    world, verdicts = run("east", MaskOffer, lambda offer, _: replace(offer, mask=other_commitment()))
    assert verdicts["coordinator"] == ("pair", "east")
    assert count(world) == BEFORE


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (lambda each: replace(each, commitments=each.commitments[:1]), "pair"),
        (lambda each: replace(each, signed=replace(each.signed, region="east")), "pair"),
        (lambda each: replace(each, signed=replace(each.signed, signature=b"")), "signature"),
    ],
)
def test_an_unpaired_region_cannot_put_its_fault_on_another(change, check):
    world = World("small-1", ("unpaired-mask", "north", ROUND))
    _, verdicts = run("south", Itemised, lambda itemised, _: change(itemised), world=world)
    assert verdicts["coordinator"] == (check, "south")


def test_a_region_that_has_itemised_its_masks_reveals_nothing():
    world, verdicts = run("coordinator", Vouchers, lambda shown, _: [Itemise(), shown])
    assert verdicts["east"] == ("message", "coordinator")
    assert count(world) == BEFORE


@pytest.mark.parametrize("proofs", ["all", "results"])
@pytest.mark.parametrize("field", ["masked", "signature"])
def test_a_reveal_must_be_signed_by_its_sender(field, proofs):
    def change(reveal, _):
        return replace(reveal, **{field: flipped(getattr(reveal, field))})

    _, verdicts = run("south", Reveal, change, world=World(proofs=proofs))
    assert verdicts["coordinator"] == ("signature", "south")


def test_an_abort_without_proof_points_to_its_sender_too():
    world, verdicts = run("south", MaskOffer, lambda *_: AbortNotice("opening", ("north",), None))
    assert verdicts["coordinator"] == ("opening", "north", "south")
    assert world.outcomes["coordinator"].hearsay


@pytest.mark.parametrize(
    "tamper",
    [
        lambda each: each,
        lambda each: replace(each, reveal=replace(each.reveal, proof=flipped(each.reveal.proof))),
        lambda each: replace(each, mask=other_commitment()),
        lambda each: replace(each, region="nobody"),
    ],
)
def test_evidence_cannot_frame_an_honest_region(tamper):
    def change(announcement, _):
        return AbortNotice("opening", ("east",), Evidence(contribution=tamper(announcement.contributions[0])))

    world, verdicts = run("coordinator", Announcement, change, toy.ROUNDS)
    assert all(world.outcomes[region].hearsay for region in world.roster.regions)
    assert all("coordinator" in verdict for verdict in verdicts.values())


def test_nor_can_a_reveal_that_needed_no_proof():
    world = World(proofs="results")

    def change(ask, session):
        reveal = [each for _, sender, each in world.heard if sender == "east" and isinstance(each, Reveal)][-1]
        stamp = [each for _, _, each in world.heard if isinstance(each, Ask)][-1].stamp
        contribution = Contribution("east", stamp, b"", reveal)
        checks.check_signature(session.roster, contribution)
        return AbortNotice("opening", ("east",), Evidence(contribution=contribution))

    run("coordinator", Ask, change, ROUND + 1, world)
    assert world.outcomes["north"].hearsay


@pytest.mark.parametrize(("round", "check"), [(1, "announcement"), (toy.ROUNDS, "certificate")])
@pytest.mark.parametrize(
    "tamper",
    [
        lambda first, *rest: (replace(first, reveal=replace(first.reveal, proof=flipped(first.reveal.proof))), *rest),
        lambda first, *rest: rest,
        lambda first, *rest: (rest[0], *rest),
    ],
)
def test_regions_verify_every_part_of_an_announced_sum(tamper, round, check):
    def change(announcement, _):
        return replace(announcement, contributions=tamper(*announcement.contributions))

    world, verdicts = run("coordinator", Announcement, change, round)
    assert set(verdicts.values()) == {(check, "coordinator")}
    assert not world.reported("east", Certified)


def test_and_that_its_masks_cancel(monkeypatch):
    """The coordinator lets an unpaired mask pass, with which every proof is still sound. No check word tells."""
    collector = type(World().parts["coordinator"].role()).collector
    relay = collector.relay
    monkeypatch.setattr(collector, "relay", lambda *given: relay(*given[:3], SumPlan(given[3].count)))
    monkeypatch.setattr(checks, "open_checked_sum", lambda reveals: open_sum(reveals)[:-1])
    world = World("small-1", ("unpaired-mask", "south", toy.ROUNDS))
    assert world.run(lambda: "east" in world.outcomes).verdicts()["east"] == ("certificate", "coordinator")


def test_neighbours_exchange_only_on_the_same_question():
    _, verdicts = run("south", Told, lambda told, _: replace(told, head=bytes(48)), ROUND + 1, World("small-2"))
    assert verdicts["north"] == ("transcript", "south")


@pytest.mark.parametrize(
    ("kind", "round", "change"),
    [
        (MaskOffer, ROUND, lambda *_: Done()),
        (Reveal, ROUND, lambda *_: Holding(())),
        (MaskOffer, ROUND, lambda offer, _: [offer] * 2),
        (Told, ROUND + 1, lambda told, _: replace(told, rows=told.rows[8:])),
    ],
)
def test_a_message_out_of_stage_or_shape_is_refused(kind, round, change):
    _, verdicts = run("south", kind, change, round, World("small-2"))
    assert ("message", "south") in verdicts.values()


def test_a_flood_of_messages_is_refused():
    _, verdicts = run("south", Told, lambda told, _: [told] * 20, ROUND + 1, World("small-2"))
    assert verdicts["north"] == ("message", "south")


@pytest.mark.parametrize("round", [1, ROUND])
def test_a_plain_answer_must_have_its_length(round):
    _, verdicts = run("south", Plain, lambda answer, _: Plain(answer.values + bytes(8)), round, World(privacy=False))
    assert verdicts["coordinator"] == ("message", "south")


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


def test_a_ties_index_must_be_in_range():
    def change(told, _):
        return replace(told, rows=pack_floats(np.full(len(told.rows) // 8, -1)))

    _, verdicts = run("north", Told, change, 2, World("small-2", privacy=False))
    assert verdicts["south"] == ("message", "coordinator", "north")
