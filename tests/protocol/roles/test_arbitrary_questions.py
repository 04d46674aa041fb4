"""A coordinator asks the real methods' regions whatever it likes. Most of it passes the guards, to get far."""

import copy
import math
import os
import random
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from msgspec import inspect

from pqray._case.load import load_case
from pqray._dialogue import first_order
from pqray._methods.registry import METHODS
from pqray._protocol.reports import Aborted, Checkpoint, Finished
from pqray._protocol.roles.incumbents import Incumbents, newest_common
from pqray._questions import RefusedError
from tests.protocol.rogue import run_with
from tests.protocol.world import World

SEEDS = range(int(os.environ.get("PQRAY_SEEDS", "4")))
QUESTIONS = 40
RUBBISH = [0, -1, 7, 2**63, 1e12, 1e308, math.nan, -math.inf, None, "text", b"bytes", [], [0, 0], [[1]], {}, True]


def draw(kind, chance, order):
    """A value within its declared range, and often at an end of it."""
    match kind:
        case inspect.DataclassType():
            return kind.cls(**{each.name: draw(each.type, chance, order) for each in kind.fields})
        case inspect.VarTupleType(item_type=inspect.IntType()):
            return tuple(chance.sample(range(order.regions), chance.randint(1, order.regions)))
        case inspect.VarTupleType():
            length = order.counts[chance.choice(["cut", "power_flow"])]
            return tuple(draw(kind.item_type, chance, order) for _ in range(length))
        case inspect.EnumType():
            return chance.choice(list(kind.cls))
        case inspect.BoolType():
            return chance.random() < 0.5
        case inspect.IntType():
            return chance.choice([kind.ge, kind.ge, kind.ge + 1, kind.le])
        case inspect.FloatType():
            usual = min(max(10 ** chance.uniform(-3, 3), kind.ge), kind.le)
            return float(chance.choice([kind.ge, kind.le, usual, usual]))
    size = 10 ** (chance.uniform(-3, 3) if chance.random() < 0.9 else chance.uniform(3, 13))
    return size * np.array([chance.gauss() for _ in range(order.rows * order.periods)])


def arbitrary(method, chance, kept):
    def coordinate(setup):
        order = first_order(setup.regions, setup.rows, setup.periods, scheduled=False)
        for _ in range(QUESTIONS):
            while True:
                kind = chance.choice(method.questions)
                question = draw(inspect.type_info(kind), chance, order)
                try:
                    (trial := copy.deepcopy(order)).admit(question)
                except RefusedError:
                    continue
                order = trial
                break
            yield question
            kept.extend([question] * question.keeps)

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
@pytest.mark.parametrize("name", ["benders", "three-phase", "admm"])
def test_each_question_is_answered_or_the_coordinator_alone_is_named(name, seed):
    case = load_case("small-1", "physical") if seed % 4 == 3 else "small-2"
    chance, kept = random.Random(f"{name} {seed}"), []
    method = arbitrary(METHODS[name], chance, kept)
    world = World(case, method=method, proofs=chance.choice(["all", "results"]))
    spoiled_round = chance.randint(1, 2 * QUESTIONS)

    def change(round, region, questions):
        if round != spoiled_round or not questions:
            return questions
        own = random.Random(f"{name} {seed}")
        place = own.randrange(len(questions))
        return (*questions[:place], spoiled(questions[place], own, method), *questions[place + 1 :])

    run_with(world, change)
    outcomes = [world.outcomes[region] for region in world.roster.regions]
    if not all(isinstance(outcome, Finished) for outcome in outcomes):
        assert all(isinstance(outcome, Aborted) and "coordinator" in outcome.parties for outcome in outcomes), outcomes
        assert {outcome.parties for outcome in outcomes if not outcome.hearsay} == {("coordinator",)}
    checkpoints = [world.reported(region, Checkpoint) for region in world.roster.regions]
    held = [Incumbents.from_bytes(each[-1].data) if each else Incumbents() for each in checkpoints]
    assert newest_common(each.holding() for each in held).serial >= len(kept)
