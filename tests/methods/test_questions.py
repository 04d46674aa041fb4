"""What a region refuses before any work. The protocol's tests send arbitrary questions from end to end."""

import math

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._dialogue import first_order
from pqray._methods.benders.questions import (
    MOST_PROPOSALS,
    QUESTIONS,
    HeedAngles,
    IgnoreAngles,
    Learn,
    ProposalRules,
    Propose,
    Recall,
    Relax,
    Save,
    Slot,
    Turn,
)
from pqray._methods.dispatch.questions import Evaluate, Reprice
from pqray._methods.questions import Cost, KeepBound, KeepSchedule, Open, PowerFlowStep, Settle, Sizes
from pqray._methods.registry import METHODS
from pqray._options import Options
from pqray._questions import RefusedError, pack_fields, parse_question
from tests.methods.driver import PlainRun

POINT = np.zeros(6)
RULES = ProposalRules(1, 1, 1, 1)
RELAXED = [Sizes(), Relax((0, 1)), Evaluate(POINT, 1)]
CHOSEN = [*RELAXED, Save(Slot.RELAXED), Turn((0, 1)), Propose((0, 1), RULES)]


@pytest.mark.parametrize("method", METHODS)
def test_each_of_a_methods_questions_has_a_kind_of_its_own(method):
    kinds = [question.kind for question in METHODS[method].questions]
    assert len(set(kinds)) == len(kinds)


@pytest.mark.parametrize(
    "question",
    [
        *(Evaluate(POINT, factor) for factor in (0, -1, math.nan, math.inf, "1")),
        Reprice(POINT, 1, 99),
        Recall(7),
        Relax(()),
        Relax((-1,)),
        Propose((0,), ProposalRules(1, 1, 1, -1)),
        Learn((0,), math.nan),
    ],
)
def test_a_field_out_of_range_is_refused(question):
    with pytest.raises(RefusedError, match="out of range"):
        parse_question(QUESTIONS, question.kind, pack_fields(question), getattr(question, "point", None))


@pytest.mark.parametrize(
    ("kind", "packed", "point", "cause"),
    [
        ("tell me", pack_fields(Sizes()), None, "no question"),
        ("step", pack_fields(Sizes()), None, "no question"),
        ("sizes", pack_fields(Sizes()), POINT, "point"),
        ("cut", pack_fields(Evaluate(POINT, 1)), None, "point"),
        ("cut", pack_fields(Reprice(POINT, 1, 0)), POINT, "other fields"),
        ("sizes", b"\xc1", None, "malformed"),
    ],
)
def test_an_undeclared_kind_or_field_is_refused(kind, packed, point, cause):
    with pytest.raises(RefusedError, match=cause):
        parse_question(QUESTIONS, kind, packed, point)


@pytest.mark.parametrize(
    "asked",
    [
        [Relax((0, 1))],
        [Sizes(), Sizes()],
        [Sizes(), Relax((0,))],
        [Sizes(), Relax((0, 2))],
        [Sizes(), Evaluate(POINT, 1)],
        [*RELAXED, Reprice(POINT, 1, 1)],
        [*RELAXED, Recall(Slot.BEST)],
        [*RELAXED, Turn((0,)), Propose((1,), RULES)],
        [*RELAXED, Turn((0,)), *[Propose((0,), RULES)] * (MOST_PROPOSALS + 1)],
        [*RELAXED, Turn((0,)), Propose((0,), RULES), Open()],
        [*RELAXED, KeepBound()],
        [*CHOSEN, Recall(Slot.RELAXED), Open()],
        [*CHOSEN, Open(), KeepSchedule()],
        [*CHOSEN, Open(), Cost(), Settle()],
        [*CHOSEN, Open(), PowerFlowStep()],
        [*CHOSEN, Open(), Cost(), PowerFlowStep(), PowerFlowStep((0.5, 0.5))],
        [*RELAXED, IgnoreAngles()],
        [*RELAXED, HeedAngles()],
        [*CHOSEN, Open(), Cost(), KeepSchedule(), KeepSchedule()],
    ],
    ids=lambda asked: "-".join(question.kind for question in asked[-3:]),
)
def test_only_the_last_question_is_out_of_order(asked):
    order = first_order(2, 1, 6, scheduled=False)
    for question in asked[:-1]:
        order.admit(question)
    with pytest.raises(RefusedError):
        order.admit(asked[-1])


def test_a_point_far_out_of_range_is_refused():
    run = PlainRun(load_case("small-1"), Options()).run(until=lambda score: score.estimate is not None)
    with pytest.raises(RefusedError, match="point is out of range"):
        run.ask(Evaluate(np.full(len(run.ties) * run.case.periods, 1e12), 1))
