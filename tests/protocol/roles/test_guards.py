"""What a region refuses, and what it does whatever the coordinator says."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from pqray._dialogue import Method
from pqray._protocol.messages import Announcement, Ask, Halt, Posed, Reveal
from pqray._protocol.party import Party
from pqray._protocol.reports import Aborted, Checkpoint, Progress
from pqray._protocol.restarts import MOST_HANDSHAKES
from pqray._protocol.roles import questions
from pqray._protocol.roles.incumbents import Incumbents
from pqray._protocol.wire import pack_floats
from pqray._questions import Answer, AnswerShape, Question
from tests.protocol import toy
from tests.protocol.forger import count, run
from tests.protocol.rogue import posed, run_with
from tests.protocol.world import World, overhear

WIDTH = 26  # Of a vector on the wire, for small-1.


def evaluate(point):
    return posed(toy.Evaluate(None), pack_floats(point))


@pytest.mark.parametrize(
    ("round", "asked"),
    [
        (1, [posed(questions.Gram())]),
        (1, [posed(questions.ResumeOpenly())]),
        (1, [Posed(questions.Resume.kind, msgspec.msgpack.encode({"serial": 7}), None)]),
        (1, []),
        (2, [posed(questions.Resume())]),
        (2, [posed(questions.Gram())] * 2),
        (3, [posed(questions.Gram())]),
        (3, [posed(questions.Certify(0))]),
        (3, [evaluate(np.zeros(5))]),
        (3, [evaluate(np.full(WIDTH, np.inf))]),
        (3, [evaluate(np.full(WIDTH, 1.7e308))]),
        (3, [evaluate(np.zeros(WIDTH))] * 2),
        (4, []),
        (toy.ROUNDS, [posed(questions.Certify(toy.STEPS + 1))]),
        (toy.ROUNDS, [posed(questions.Certify(0))]),
        (toy.ROUNDS, [evaluate(np.zeros(WIDTH))]),
    ],
)
def test_a_well_signed_question_must_still_make_sense(round, asked):
    with overhear() as heard:
        world = run_with(World(), lambda number, _, honest: asked if number == round else honest)
    assert world.verdicts()["east"] == ("question", "coordinator")
    assert sum(isinstance(message, Reveal) for _, _, message in heard) == 3 * (round - 1)


def test_the_certificate_cannot_go_back_behind_what_all_are_known_to_hold():
    def coordinate(setup):
        yield from toy.descend(setup)
        yield toy.Evaluate(np.zeros(setup.rows * setup.periods))

    def change(number, _, honest):
        return [posed(questions.Certify(toy.STEPS - 1))] if number == toy.ROUNDS + 1 else honest

    world = run_with(World(method=Method(coordinate, toy.ToyRegion, toy.QUESTIONS)), change)
    assert world.verdicts()["east"] == ("question", "coordinator")
    assert Incumbents.from_bytes(world.reported("east", Checkpoint)[-1].data).newest.serial == toy.STEPS


def test_a_region_takes_its_scale_only_from_the_sum_that_it_has_verified():
    taken = []

    class Sizes(Question):
        kind, answer, announced = "sizes", AnswerShape(2), True

    class Half(toy.ToyRegion):
        def work_out(self, question, heard):
            return Answer(np.array([1.0, 2.0]))

        def take_sum(self, question, total):
            taken.append(total.tolist())

    def coordinate(setup):
        yield Sizes()

    method = Method(coordinate, Half, (Sizes,))
    false = pack_floats(np.array([1.0, 0.0]))
    _, verdicts = run(
        "coordinator", Announcement, lambda each, _: Announcement(false, each.contributions), 3, World(method=method)
    )
    assert (set(verdicts.values()), taken) == ({("announcement", "coordinator")}, [])
    assert World(method=method, proofs="results").run().finished
    assert taken == [[3.0, 6.0]] * 3


@pytest.mark.parametrize("ties", [questions.MOST_ROWS + 1, -1, 0, 1.5, np.nan])
def test_with_privacy_off_the_count_of_ties_must_still_be_in_range(ties):
    def change(announcement, _):
        return Announcement(announcement.values[:32] + pack_floats(np.array([ties, 0, 0])), ())

    _, verdicts = run("coordinator", Announcement, change, 1, World(privacy=False))
    assert verdicts["east"] == ("announcement", "coordinator")


def deaf_coordinator(monkeypatch, **settings):
    """It hears no region's halt, and has no deadline."""
    file = Party._file
    monkeypatch.setattr(
        Party, "_file", lambda party, who, message: isinstance(message, Halt) or file(party, who, message)
    )
    world = World(method=toy.ENDLESS, **settings)
    config = replace(world.parts["coordinator"].config, deadline=np.inf)
    world.parts["coordinator"] = replace(world.parts["coordinator"], config=config)
    return world


@pytest.mark.parametrize("by_deadline", [False, True])
def test_a_region_stops_answering_whatever_the_coordinator_wants(by_deadline, monkeypatch):
    world = deaf_coordinator(monkeypatch, deadline=0.5)
    world.run(until=lambda: world.reported("south", Checkpoint))
    if by_deadline:
        world.now = 0.5
        world.nodes["south"].tick()
    else:
        world.nodes["south"].stop()
    stopped, round = world.now, world.nodes["south"].round
    world.go_on(until=lambda: "south" in world.outcomes)
    assert world.nodes["coordinator"].round <= round + 1
    assert world.verdicts()["south"] == ("timeout", "coordinator")
    assert world.now <= stopped + 81


def test_nor_can_further_questions_keep_it_waiting(monkeypatch):
    world = deaf_coordinator(monkeypatch)

    def change(ask, session):
        world.nodes["south"].stop()
        return [ask, msgspec.structs.replace(ask, stamp=session.transcript.extend(ask))]

    run("coordinator", Ask, change, 3, world)
    assert world.outcomes["south"] == Aborted("message", ("coordinator",), 3)
    assert count(world, Reveal) == 3 * 2


@pytest.mark.parametrize(("party", "owns_up"), [("coordinator", True), ("south", True), ("coordinator", False)])
def test_a_party_that_keeps_forcing_restarts_is_named(party, owns_up):
    world = World("small-2", method=toy.ENDLESS, privacy=False)
    world.run(until=lambda: world.reported("north", Checkpoint))
    for forced in range(2 * MOST_HANDSHAKES):
        round = world.nodes["north"].round
        if owns_up:
            world.start(party)
        else:
            world.nodes[party]._shake_hands(epoch=10 * (forced + 1))
        world.go_on(until=lambda round=round: world.nodes["north"].round > round + 1 or "north" in world.outcomes)
        if "north" in world.outcomes:
            break
    assert MOST_HANDSHAKES <= forced + 1 <= MOST_HANDSHAKES + 1
    assert ("restarts", party) in world.verdicts().values()
    assert party in world.verdicts()["north"]


def test_restarts_of_different_parties_are_not_put_on_one():
    world = World("small-1", method=toy.ENDLESS, privacy=False)
    world.run(until=lambda: world.reported("north", Checkpoint))
    for party in ["coordinator", "east", "south"] * (MOST_HANDSHAKES // 2):
        rows = len(world.reported("coordinator", Progress))
        world.start(party)
        world.go_on(until=lambda rows=rows: len(world.reported("coordinator", Progress)) > rows + 1, seconds=5)
    assert not world.outcomes


def test_incumbents_belong_together_only_if_they_were_kept_on_the_same_transcript():
    one, other = (World(privacy=False).run() for _ in range(2))
    world = World(privacy=False)
    for name, source in (("east", one), ("north", one), ("south", other)):
        world.parts[name] = source.parts[name]
    assert "not from the same run" in str(world.run().outcomes["east"].error)
    assert not any(world.reported(name, Checkpoint) for name in world.roster.regions)
