"""A region works on no question that a witness has not worked out for itself."""

import random
from dataclasses import replace as changed

import numpy as np
import pytest
from msgspec.structs import replace

from pqray._dialogue import Notice
from pqray._protocol.effects import Send
from pqray._protocol.messages import Ask, Countersignature, Done, Greeting, Halt, MaskOffer, Reveal, Told
from pqray._protocol.reports import Aborted
from pqray._protocol.roles.coordinator import CoordinatorRole
from pqray._protocol.roles.witness import MOST_SESSIONS
from pqray._protocol.secure_sum.contributor import Contributor
from tests.audit.recorded import audit, entries_of
from tests.protocol import forger, rogue, toy
from tests.protocol.world import World, overhear

ONE, TWO = ("monitor",), ("monitor", "regulator")
REFUSED = ("witness", "coordinator", "monitor")


def played(*injections, witnesses=ONE, **settings):
    """Until every party that no injection names has an outcome."""
    world = World("small-2", *injections, witnesses=witnesses, record=True, **settings)
    honest = world.identities.keys() - {party for _, party, _ in injections}
    with overhear() as world.heard:
        return world.run(until=lambda: honest <= world.outcomes.keys())


@pytest.mark.parametrize("settings", [{}, {"proofs": "results"}, {"privacy": False}])
def test_witnesses_come_to_the_same_certificate(settings):
    world = played(witnesses=TWO, **settings)
    assert world.finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)
    assert (world.finished.rounds, world.now) == (toy.ROUNDS, 0)


def test_a_witness_is_sent_nothing_of_a_region_that_the_coordinator_is_not():
    heard = played().heard
    own = [message for receiver, _, message in heard if receiver == "monitor"]
    masked = {each.masked for receiver, _, each in heard if receiver == "coordinator" and isinstance(each, Reveal)}
    assert set(map(type, own)) == {Greeting, Ask, Told, Halt, Done}
    assert {message.rows for message in own if isinstance(message, Told)} == masked
    assert not any(message.shared for message in own if isinstance(message, Greeting))


def test_a_witness_signs_without_waiting_for_the_coordinator():
    world = World("small-2", witnesses=ONE)
    world.holds_job = lambda name: name == "coordinator" and world.nodes[name].round == 4
    with overhear() as heard:
        world.run(seconds=1)
    to_north = [message for receiver, _, message in heard if receiver == "north"]
    assert max(each.stamp.round for each in to_north if isinstance(each, Ask)) == 4
    assert max(each.warrant.round for each in to_north if isinstance(each, Countersignature)) == 5


@pytest.mark.parametrize("proofs", ["all", "results"])
@pytest.mark.parametrize("round", [3, 4])
def test_no_region_solves_tells_or_reveals_for_a_steered_question(round, proofs, tmp_path):
    asked = []

    class Half(toy.ToyRegion):
        def answer(self, question):
            asked.append(question)
            return super().answer(question)

    world = played(("steer", "coordinator", round), proofs=proofs, method=changed(toy.TOY, region_half=Half))
    assert set(world.verdicts().values()) == {REFUSED}
    assert len(asked) == 2 * (round - 1 - toy.SET_UP)
    assert forger.count(world, Reveal) == 2 * (round - 1)
    assert not any(isinstance(message, Told) and message.round >= round for _, _, message in world.heard)
    found = audit(world, entries_of(world, tmp_path))
    assert (found.status, found.round, found.wrong) == ("deviated", round, ("coordinator",))


def test_a_region_is_not_fooled_by_a_question_that_only_it_is_asked():
    def change(round, region, questions):
        return [rogue.posed(toy.KeepOwn())] if (round, region) == (3, "north") else questions

    with overhear() as heard:
        world = rogue.run_with(World("small-2", witnesses=ONE), change)
    assert world.verdicts()["north"] == REFUSED
    assert sum(sender == "north" and isinstance(each, MaskOffer) for _, sender, each in heard) == toy.SET_UP


def test_nothing_is_answered_once_the_method_has_finished(monkeypatch):
    next_item = CoordinatorRole.next_item

    def one_more(role):
        return (yield from next_item(role)) or role.agenda.draw_up([toy.KeepOwn()])

    monkeypatch.setattr(CoordinatorRole, "next_item", one_more)
    assert set(played().verdicts().values()) == {REFUSED}


@pytest.mark.parametrize("round", [1, 4])
def test_the_audit_names_a_witness_that_lies(round, tmp_path):
    world = played(("false-witness", "monitor", round), witnesses=TWO)
    assert world.verdicts()["north"] == world.verdicts()["coordinator"] == REFUSED
    found = audit(world, entries_of(world, tmp_path))
    assert (found.status, found.round, found.wrong) == ("followed", round, ONE)


def test_a_countersignature_must_be_the_witness_s_own():
    def unsigned(message, session):
        return replace(message, signature=forger.flipped(message.signature))

    _, verdicts = forger.run("monitor", Countersignature, unsigned, world=World("small-2", witnesses=ONE))
    assert set(verdicts.values()) == {REFUSED}


def test_an_honest_witness_cannot_be_framed(tmp_path):
    """Neither by what it signed for a round that the certificate replaced, nor by what it never signed."""
    world = played()
    signed = [message for _, _, message in world.heard if isinstance(message, Countersignature)]
    signed.append(replace(signed[0], warrant=replace(signed[0].warrant, questions=b"other")))
    for each in signed:
        world.outcomes[each] = Aborted("witness", (), 0, countersignature=each)
    assert audit(world, entries_of(world, tmp_path)).wrong == ()


def test_a_witness_that_is_given_a_notice_of_its_own_signs_nothing_more(monkeypatch):
    def pose(role, ask):
        yield Send(role.session.roster.regions, ask)
        if ask.stamp.round == 3:
            role.session.transcript.round, role.session.transcript.head = 2, role.previous
            ask = role.stamp(replace(ask, notice=Notice.CLOSE), signed=True)
        role.previous = ask.stamp.head
        yield Send(ONE, ask)

    monkeypatch.setattr(CoordinatorRole, "pose", pose)
    world = played(proofs="results")
    assert max(each.warrant.round for _, _, each in world.heard if isinstance(each, Countersignature)) == 3
    assert world.verdicts()["monitor"][0] in ("transcript", "signature")


def test_a_region_that_shows_the_witness_another_answer_is_named_too(tmp_path, monkeypatch):
    show = Contributor._show_witnesses

    def two_faced(own, answer):
        return show(own, forger.flipped(answer) if (own.session.me, own.session.round) == ("south", 3) else answer)

    monkeypatch.setattr(Contributor, "_show_witnesses", two_faced)
    world = played()
    assert world.verdicts()["north"] == (*REFUSED, "south")
    assert audit(world, entries_of(world, tmp_path)).wrong == ("monitor", "south")


@pytest.mark.parametrize(("kind", "check"), [("silence", "timeout"), ("impersonate", "identity")])
def test_a_missing_witness_ends_the_run_as_any_party_does(kind, check):
    world = played((kind, "monitor", 4))
    assert world.verdicts()["coordinator"] == (check, "monitor")
    assert world.now <= 45


@pytest.mark.parametrize("proofs", ["all", "results"])
def test_a_cheating_region_is_named_as_without_a_witness(proofs):
    assert set(played(("alter-reveal", "south", 3), proofs=proofs).verdicts().values()) == {("opening", "south")}


@pytest.mark.parametrize("seed", range(10))
def test_no_mix_of_faults_notices_and_stops_makes_a_witness_refuse(seed, tmp_path):
    def coordinate(setup):
        for _ in range(4):
            yield toy.Evaluate(np.full(setup.rows * setup.periods, 1.0 + setup.notice))
        yield from toy.descend(setup)

    chance = random.Random(seed)
    settings = {"proofs": chance.choice(["all", "results"]), "deadline": chance.choice([8, 600])}
    world = World("small-2", method=changed(toy.TOY, coordinate=coordinate), witnesses=ONE, record=True, **settings)

    def carry(source, destination, packet):
        if chance.random() < 0.2:
            world.flying.reverse()
        return chance.choices([[packet], [], [packet, packet], [packet[:-1]]], [30, 1, 1, 1])[0]

    world.carry = carry
    for party in ("monitor", chance.choice(sorted(world.parts))):
        world.run(until=lambda: chance.random() < 0.01 or world.outcomes)
        world.start(party)
    world.go_on(until=lambda: chance.random() < 0.005 or world.outcomes)
    world.nodes[chance.choice(sorted(world.nodes))].stop()
    assert world.go_on().finished
    assert audit(world, entries_of(world, tmp_path)).ok


@pytest.mark.parametrize(("last", "named"), [("coordinator", ()), ("monitor", ("north",))])
def test_restarts_give_only_so_many_fresh_runs_even_if_the_witness_restarts_too(last, named):
    world = World("small-5", method=toy.ENDLESS, witnesses=ONE)
    with overhear() as heard:
        for session in range(1, MOST_SESSIONS + 1):
            world.run(until=lambda session=session: world.nodes["north"].round >= 3 * session)
            assert not world.outcomes
            world.start(last if session == MOST_SESSIONS else "coordinator")
        world.go_on(until=lambda: "monitor" in world.outcomes)
    assert world.verdicts()["monitor"] == ("restarts", "coordinator", *named)
    assert len({each.warrant.origin for _, _, each in heard if isinstance(each, Countersignature)}) == MOST_SESSIONS
