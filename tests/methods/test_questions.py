"""What a region refuses before any work. The protocol's tests send arbitrary questions from end to end."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._dialogue import first_order
from pqray._methods.benders.questions import QUESTIONS, BoundBranch, Divide, Free, Mend, ProposalRules, Propose, Rebuff
from pqray._methods.questions import (
    FIRST,
    LATEST_POSITIONS,
    MOST_ADDED_ROWS,
    MOST_SETTLING_ROUNDS,
    AddRows,
    Cost,
    Evaluate,
    KeepBound,
    KeepPrices,
    KeepSchedule,
    LowerBound,
    Open,
    Pin,
    Screen,
    Settle,
    Sizes,
)
from pqray._methods.registry import METHODS
from pqray._methods.steps import Steps
from pqray._options import Options
from pqray._questions import RefusedError, pack_fields, parse_question
from tests.methods.driver import PlainRun, optimum

POINT = np.zeros(6)
RULES = ProposalRules(1, 1, 1, 1)
CUT = Evaluate(POINT, FIRST, 1)
BEGUN = [Sizes(), CUT]
# The first two positions are then held only because they are pinned.
LATER = [*BEGUN, Pin((FIRST, 1)), *[CUT] * LATEST_POSITIONS]


@pytest.mark.parametrize("method", METHODS)
def test_each_of_a_methods_questions_has_a_kind_of_its_own(method):
    kinds = [question.kind for question in METHODS[method].questions]
    assert len(set(kinds)) == len(kinds)


@pytest.mark.parametrize(
    "question",
    [
        *(Evaluate(POINT, FIRST, factor) for factor in (0, -1, math.nan, math.inf, "1")),
        Evaluate(POINT, -1, 1),
        AddRows(0),
        Screen(FIRST, math.nan),
        LowerBound(FIRST, nodes=-1),
        Divide(FIRST, math.nan, on=True),
        Pin(tuple(range(99))),
        Free(FIRST, relaxed=(-1,)),
        Propose(FIRST, (0,), replace(RULES, nodes=-1), FIRST),
        Propose(FIRST, (0,), RULES, FIRST, Rebuff(1, math.nan)),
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
        ("cut", pack_fields(CUT), None, "point"),
        ("cut", pack_fields(Screen(FIRST, 1)), POINT, "other fields"),
        ("sizes", b"\xc1", None, "malformed"),
    ],
)
def test_an_undeclared_kind_or_field_is_refused(kind, packed, point, cause):
    with pytest.raises(RefusedError, match=cause):
        parse_question(QUESTIONS, kind, packed, point)


@pytest.mark.parametrize(
    "asked",
    [
        [CUT],
        [AddRows(1)],
        [Sizes(), Sizes()],
        [*BEGUN, Evaluate(POINT, 2, 1)],
        [*BEGUN, Pin((2,))],
        [*LATER, Screen(1, 0), Pin((FIRST,)), Screen(1, 0)],
        [*BEGUN, AddRows(MOST_ADDED_ROWS), AddRows(1)],
        [*BEGUN, Propose(1, (), RULES, 1)],
        [*BEGUN, Propose(1, (0, 0), RULES, 1)],
        [*BEGUN, Propose(1, (2,), RULES, 1)],
        [*BEGUN, Propose(1, (0,), RULES, 2)],
        [*BEGUN, Propose(1, (0,), RULES, 1, Rebuff(2, 0))],
        [*BEGUN, Mend(1, RULES, 2)],
        [*BEGUN, Divide(1, 1, on=True), BoundBranch(3)],
        [*BEGUN, KeepBound()],
        [*BEGUN, LowerBound(1), KeepBound(), KeepBound()],
        [*BEGUN, KeepPrices(1)],
        [*BEGUN, Open(1, again=True)],
        [*BEGUN, Open(1), KeepSchedule()],
        [*BEGUN, Open(1), Cost(), Settle()],
        [*BEGUN, Open(1), *[Settle()] * (MOST_SETTLING_ROUNDS + 1)],
        [*BEGUN, Open(1), Cost(), Open(1), KeepSchedule()],
        [*BEGUN, Open(1), Cost(), KeepSchedule(), KeepSchedule()],
    ],
    ids=lambda asked: "-".join(question.kind for question in asked[-3:]),
)
def test_only_the_last_question_is_out_of_order(asked):
    order = first_order(2, 1, 6, scheduled=False)
    for question in asked[:-1]:
        order.admit(question)
    with pytest.raises(RefusedError):
        order.admit(asked[-1])


@pytest.mark.parametrize("flows", ["scheduled", "physical"])
def test_rows_that_the_regions_did_not_count_are_refused(flows):
    run = PlainRun(load_case("small-1", flows), Options())
    run.ask(Sizes())
    with pytest.raises(RefusedError, match="another count"):
        run.ask(AddRows(1))


@pytest.mark.parametrize("flows", ["scheduled", "physical"])
def test_a_status_that_is_not_whole_is_not_settled(flows):
    run = PlainRun(load_case("small-1", flows), Options())
    run.follow(Steps.begin(run.setup))
    with pytest.raises(RefusedError, match="not whole"):
        run.ask(Open(FIRST))


@pytest.mark.parametrize("flows", ["scheduled", "physical"])
def test_a_point_far_out_of_range_is_clipped_alike_in_all_regions_and_still_gives_a_bound(flows):
    run = PlainRun(load_case("small-1", Options(flows=flows, reserve="backed")), Options())
    steps = run.follow(Steps.begin(run.setup))
    far, _ = run.follow(steps.make(Evaluate(np.random.default_rng(0).normal(0, 1e12, run.size), FIRST, 1e4)))
    far, _ = run.follow(steps.make(Evaluate(np.zeros(run.size), far, 1, renew=True)))
    named = np.full((len(run.halves), run.size), np.nan)
    for own, half, rows in zip(named, run.halves, run.rows, strict=True):
        at, ties = half.positions[far], half.region.ties
        own[rows[half.grid.places]] = np.abs(at.price if flows == "physical" else at.aim)
        assert np.abs(at.price).max() < 10 * half.region.settings.slack_price
        assert flows == "physical" or np.abs(at.aim).max() <= ties.limit_mw.sum() + 3 * steps.scale.mw
    assert np.array_equal(np.nanmin(named, axis=0), np.nanmax(named, axis=0))
    assert run.ask(LowerBound(far)).numbers[0] < optimum("small-1")
