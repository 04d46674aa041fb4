"""A coordinator asks the real methods' regions whatever it likes. Most of it passes the guards, to get far."""

import copy
import math
import os
import random
from contextlib import suppress
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from msgspec import inspect

from pqray._case.load import load_case
from pqray._dialogue import first_order
from pqray._methods.questions import AddRows, Evaluate, Fact, Screen
from pqray._methods.registry import METHODS
from pqray._protocol.reports import Aborted, Checkpoint, Finished
from pqray._protocol.roles.incumbents import Incumbents, newest_common
from pqray._questions import RefusedError
from tests.protocol.rogue import run_with
from tests.protocol.world import World

SEEDS = range(int(os.environ.get("PQRAY_SEEDS", "3")))
QUESTIONS = 40
HONEST_QUESTIONS = [0, 4, 4, 30, 30, 150]
RUBBISH = [0, -1, 7, 2**63, 1e12, 1e308, math.nan, -math.inf, None, "text", b"bytes", [], [0, 0], [[1]], {}, True]


def draw(kind, chance, order, name=""):
    """A value within its declared range, and often at an end of it. A number with no upper end is a position."""
    match kind:
        case inspect.DataclassType():
            return kind.cls(**{each.name: draw(each.type, chance, order, each.name) for each in kind.fields})
        case inspect.UnionType():
            return draw(chance.choice(kind.types), chance, order)
        case inspect.NoneType():
            return None
        case inspect.VarTupleType(item_type=inspect.IntType()) if name != "positions":
            return tuple(chance.sample(range(order.regions), chance.randint(0, order.regions)))
        case inspect.VarTupleType():
            length = chance.randint(0, 3) if name == "positions" else order.counts["relaxed_cut"]
            return tuple(draw(kind.item_type, chance, order) for _ in range(length))
        case inspect.EnumType():
            return chance.choice(list(kind.cls))
        case inspect.BoolType():
            return chance.random() < 0.5
        case inspect.IntType(le=None):
            return max(order.counts[Fact.POSITION] - chance.choice([1, 1, 1, 2, chance.randint(1, 30)]), kind.ge)
        case inspect.IntType():
            return chance.choice([kind.ge, kind.ge, kind.ge + 1, kind.le])
        case inspect.FloatType():
            usual = min(max(10 ** chance.uniform(-3, 3), kind.ge), kind.le)
            return float(chance.choice([kind.ge, kind.le, usual, usual]))
    size = 10 ** (chance.uniform(-3, 2) if chance.random() < 0.98 else chance.uniform(3, 13))
    return size * np.array([chance.gauss() for _ in range(order.rows * order.periods + order.added)])


def arbitrary(method, chance, asked):
    """It follows the method for a while. Later it mostly asks for a cut at a new position, as others need."""

    def coordinate(setup):
        order = first_order(setup.regions, setup.rows, setup.periods, scheduled=False)
        honest, answer, found, made = method.coordinate(setup), None, 0, True
        with suppress(StopIteration):
            for _ in range(chance.choice(HONEST_QUESTIONS)):
                order.admit(question := honest.send(answer))
                answer = yield question
                asked.append(question)
        for _ in range(QUESTIONS):
            while True:
                kind = Evaluate if made and chance.random() < 0.8 else chance.choice(method.questions)
                question = draw(inspect.type_info(kind), chance, order)
                if found:
                    question, found = AddRows(found), 0
                elif kind is AddRows and chance.random() < 0.9:
                    continue
                try:
                    (trial := copy.deepcopy(order)).admit(question)
                except RefusedError:
                    continue
                made = trial.counts[Fact.POSITION] > order.counts[Fact.POSITION] and kind is not Evaluate
                order = trial
                break
            answer = yield question
            asked.append(question)
            found = round(answer.numbers[0]) if isinstance(question, Screen) else 0

    return replace(method, coordinate=coordinate)


def spoiled(posed, chance, method):
    fields = msgspec.msgpack.decode(posed.fields)
    changed = fields | {chance.choice([*fields, "extra"]): chance.choice(RUBBISH)}
    return msgspec.structs.replace(
        posed,
        **chance.choice(
            [
                {"kind": chance.choice([*(each.kind for each in method.questions), "protocol.certify", "other"])},
                {"fields": msgspec.msgpack.encode(changed)},
                {"fields": msgspec.msgpack.encode(changed)},
                {"fields": chance.randbytes(5)},
                {"point": None if posed.point else bytes(8)},
                {"point": b"\xff" * len(posed.point or b"")},
            ]
        ),
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("flows", ["scheduled", "physical"])
@pytest.mark.parametrize("name", ["benders", "three-phase", "admm"])
def test_each_question_is_answered_or_the_coordinator_is_named(name, flows, seed):
    """It is named alone, except for a count of flowgates, which a region could have falsified in the sum."""
    chance, asked = random.Random(f"{name} {flows} {seed}"), []
    method = arbitrary(METHODS[name], chance, asked)
    settings = chance.choice([{"proofs": "all"}, {"proofs": "results"}, {"proofs": "results"}, {"privacy": False}])
    world = World(
        load_case("small-1" if flows == "physical" else "small-2", flows), method=method, gap=0.05, **settings
    )
    spoiled_round, last = chance.randint(1, 8 * QUESTIONS), []

    def change(round, region, questions):
        last[:] = [posed.kind for posed in questions[-1:]]
        if round != spoiled_round or not questions:
            return questions
        own = random.Random(f"{name} {seed}")
        place = own.randrange(len(questions))
        return (*questions[:place], spoiled(questions[place], own, method), *questions[place + 1 :])

    run_with(world, change)
    outcomes = [world.outcomes[region] for region in world.roster.regions]
    if not all(isinstance(outcome, Finished) for outcome in outcomes):
        assert all(isinstance(outcome, Aborted) and "coordinator" in outcome.parties for outcome in outcomes), outcomes
        named = {outcome.parties for outcome in outcomes if not outcome.hearsay}
        everybody = tuple(sorted(world.roster.keys))
        assert named == {("coordinator",)} or (flows, last, named) == ("physical", [AddRows.kind], {everybody})
    checkpoints = [world.reported(region, Checkpoint) for region in world.roster.regions]
    held = [Incumbents.from_bytes(each[-1].data) if each else Incumbents() for each in checkpoints]
    assert newest_common(each.holding() for each in held).serial >= sum(question.keeps for question in asked)
