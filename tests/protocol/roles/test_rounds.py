"""Which questions share a round, which sums are proved, and when their proofs are checked."""

from collections import Counter

import numpy as np
import pytest

from pqray._dialogue import Method
from pqray._protocol.messages import MOST_QUESTIONS, Ask, MaskOffer, Reveal
from pqray._protocol.reports import Checkpoint
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._questions import Answer, Question
from tests.protocol import toy
from tests.protocol.world import World, overhear


class Note(Question):
    kind = "note"


class Swap(Question):
    kind = "swap"
    exchange = True


def heard_by(receiver, kind, heard):
    return [message for name, _, message in heard if name == receiver and isinstance(message, kind)]


@pytest.mark.parametrize("options", [{"privacy": False}, {"proofs": "results"}, {"proofs": "all"}])
@pytest.mark.parametrize(("riders", "rounds"), [([Note, Swap, Note, Swap], 1), ([Note] * (MOST_QUESTIONS + 1), 2)])
def test_questions_without_an_answer_ride_on_the_next_and_are_taken_in_order(options, riders, rounds):
    taken, costs = [], []

    class Half(toy.ToyRegion):
        def work_out(self, question, heard):
            assert (heard is not None) == question.exchange
            taken.append((self.region.name, type(question)))
            return super().work_out(question, heard) if question.answer.numbers else Answer()

    def coordinate(setup):
        for rider in riders:
            yield rider()
        costs.extend((yield toy.Evaluate(np.zeros(setup.rows * setup.periods))).numbers)

    world = World(method=Method(coordinate, Half, (*toy.QUESTIONS, Note, Swap)), **options).run()
    assert world.finished.rounds == toy.SET_UP + rounds + 1
    assert [kind for name, kind in taken if name == "south"] == [*riders, toy.Evaluate]
    assert costs == [pytest.approx(sum(toy.cost(region, 0) for region in world.case.regions))]


@pytest.mark.parametrize(("proofs", "unproved"), [("all", 0), ("results", toy.STEPS)])
def test_only_sums_that_decide_nothing_go_without_proofs(proofs, unproved):
    with overhear() as heard:
        world = World(proofs=proofs).run()
    assert world.finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)
    reveals = heard_by("coordinator", Reveal, heard)
    assert all(reveal.signature for reveal in reveals)
    assert sum(not reveal.proof for reveal in reveals) == 3 * unproved
    assert len(heard_by("coordinator", MaskOffer, heard)) == 3 * (toy.ROUNDS - unproved)


def test_a_failed_check_word_has_that_sum_and_all_later_ones_proved(monkeypatch):
    unproved = Contributor.unproved

    def slipping(contributor, share):
        share[0, 0] ^= contributor.session.me == "south"
        return unproved(contributor, share)

    monkeypatch.setattr(Contributor, "unproved", slipping)
    with overhear() as heard:
        world = World(proofs="results").run()
    assert world.finished.rounds == toy.ROUNDS + 1
    assert world.finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)
    assert Counter(bool(reveal.proof) for reveal in heard_by("coordinator", Reveal, heard))[False] == 3


def test_a_proof_is_checked_during_the_next_round_and_before_anything_is_kept():
    world = World("small-1", ("long-response", "south", toy.SET_UP + 1))
    with overhear() as heard:
        world.run(until=lambda: {"east", "north"} <= world.outcomes.keys())
    assert heard_by("east", Ask, heard)[-1].questions[0].kind == "keep"
    assert world.outcomes["east"].round == toy.SET_UP + 1
    assert not any(world.reported(region, Checkpoint) for region in world.roster.regions)


def test_the_last_sums_proofs_are_checked_before_the_certificate():
    def coordinate(setup):
        yield toy.Evaluate(np.zeros(setup.rows * setup.periods))

    world = World("small-1", ("alter-reveal", "south", 3), method=Method(coordinate, toy.ToyRegion, toy.QUESTIONS))
    assert world.run(lambda: "east" in world.outcomes).verdicts()["east"] == ("opening", "south")


@pytest.mark.parametrize("fault", [ZeroDivisionError(), None])
def test_a_false_sum_that_upsets_the_method_is_put_on_its_sender(fault):
    def coordinate(setup):
        point = np.zeros(setup.rows * setup.periods)
        yield toy.Evaluate(point)
        if fault:
            raise fault
        yield toy.Evaluate(point + np.nan)

    world = World("small-1", ("alter-reveal", "south", 3), method=Method(coordinate, toy.ToyRegion, toy.QUESTIONS))
    assert world.run(lambda: "east" in world.outcomes).verdicts()["east"] == ("opening", "south")
