"""A position never changes, whatever is asked later."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._methods.dispatch.steps import USUAL, joint_dispatch
from pqray._methods.questions import FIRST, LATEST_POSITIONS, Evaluate, LowerBound
from pqray._methods.steps import Steps
from pqray._options import Options
from pqray._questions import RefusedError
from tests.methods.driver import PlainRun


def contents(position):
    found = [position.subproblem.status, position.aim, position.price, position.unmet, position.demand]
    if solution := position.solution:
        found += [solution.cost, solution.slopes, solution.miss, solution.tie_mw, solution.net_injection]
    return [np.copy(each) for each in found if each is not None]


def begun(flows):
    run = PlainRun(load_case("small-1", flows), Options())
    return run, run.follow(Steps.begin(run.setup))


@pytest.mark.parametrize("flows", ["scheduled", "physical"])
@pytest.mark.parametrize("method", ["benders", "three-phase", "admm"])
def test_no_question_of_a_run_changes_a_position(method, flows):
    run, seen = PlainRun(load_case("small-1", flows), Options(method=method, gap=1e-4)), {}

    def note(score):
        for half in run.halves if run.asked else ():
            for position in half.positions._held.values():
                if position not in seen:
                    seen[position] = contents(position)
        return score.cost is not None and method != "benders"

    run.run(300, until=note)
    assert seen
    for position, before in seen.items():
        for now, then in zip(contents(position), before, strict=True):
            np.testing.assert_array_equal(now, then)


@pytest.mark.parametrize("flows", ["scheduled", "physical"])
def test_a_pinned_position_gives_the_same_answers_much_later(flows):
    run, steps = begun(flows)
    old = run.follow(joint_dispatch(steps, FIRST, USUAL)).here.position
    run.follow(steps.pin(old=old))
    random, step = np.random.default_rng(0), np.ones(steps.size)

    def answers():
        return run.follow(steps.make(Evaluate(step, old, 1)))[1].numbers[0], run.ask(LowerBound(old)).numbers[0]

    before, latest = answers(), old
    for _ in range(2 * LATEST_POSITIONS):
        latest, _ = run.follow(steps.make(Evaluate(random.normal(0, 5, steps.size), latest, 3, renew=True)))
    assert answers() == pytest.approx(before, rel=1e-7)


def test_an_old_position_has_no_price_for_flowgates_that_came_later():
    run, steps = begun("physical")
    old, _ = run.follow(steps.make(Evaluate(np.zeros(steps.size), FIRST, 1)))
    run.follow(steps.pin(old=old))
    before, bound = [half.positions[old] for half in run.halves], run.ask(LowerBound(old)).numbers
    run.follow(joint_dispatch(steps, old, USUAL))
    assert steps.size > steps.energy_size
    for half, then in zip(run.halves, before, strict=True):
        now, rows = half.positions[old], len(then.aim)
        np.testing.assert_array_equal([now.aim[:rows], now.price[:rows]], [then.aim, then.price])
        assert not now.price[rows:].any()
    assert run.ask(LowerBound(old)).numbers == pytest.approx(bound, rel=1e-7)


def test_the_regions_hold_just_the_positions_that_may_be_named():
    run, steps = begun("scheduled")
    run.follow(steps.pin(first=FIRST))
    for _ in range(LATEST_POSITIONS + 2):
        latest, _ = run.follow(steps.make(Evaluate(np.ones(steps.size), FIRST, 1)))
    named = [FIRST, *range(3, latest + 1)]
    assert [sorted(half.positions._held) for half in run.halves] == [named] * 3
    for serial in named:
        run.order.admit(LowerBound(serial))
    with pytest.raises(RefusedError, match="not held"):
        run.ask(LowerBound(2))


@pytest.mark.parametrize("privacy", [True, False])
def test_the_first_named_prices_are_common_to_the_regions_and_secret_only_with_privacy_on(privacy):
    def first_prices():
        run = PlainRun(load_case("small-1", "physical"), Options())
        for half in run.halves:
            half.setup = replace(half.setup, options=Options(privacy=privacy))
        typical = run.follow(Steps.begin(run.setup)).scale.price
        first, *others = (half.positions[FIRST].price / typical for half in run.halves)
        assert all(np.array_equal(first, other) for other in others)
        return first

    one, another = first_prices(), first_prices()
    assert one == pytest.approx(1, abs=0.25 if privacy else 1e-12)
    assert np.array_equal(one, another) != privacy
