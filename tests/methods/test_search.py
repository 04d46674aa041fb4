"""The parts from which the default method builds its search."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._dialogue import notice_at
from pqray._methods.benders.proposer import Lessons, Proposer
from pqray._methods.benders.questions import Free, Mend, ProposalRules, Propose, Window
from pqray._methods.benders.trials import Trial, halves, trials
from pqray._methods.benders.tuning import TUNING
from pqray._methods.dispatch.steps import USUAL, joint_dispatch
from pqray._methods.exact import Draws
from pqray._methods.questions import FIRST, Evaluate
from pqray._methods.steps import Steps
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._options import Options
from tests.methods.driver import PlainRun


class Kept:
    """A run that has taken up a schedule. `start` is the position of its dispatch, and `half` the first region's."""

    def __init__(self, name):
        first = PlainRun(load_case(name), Options()).run(until=lambda score: score.cost is not None)
        self.run = run = PlainRun(first.case, Options(), [half.incumbent for half in first.halves])
        self.steps, self.half = run.follow(Steps.begin(run.setup)), run.halves[0]
        self.start = self.dispatch(self.make(Free(FIRST)))
        run.follow(self.steps.pin(start=self.start))

    def make(self, question):
        return self.run.follow(self.steps.make(question))[0]

    def dispatch(self, position):
        return self.run.follow(joint_dispatch(self.steps, position, USUAL)).here.position

    def status(self, position):
        return self.half.positions[position].subproblem.status

    def proposer(self, at, premium=0):
        half = self.half
        return Proposer(
            half.model, half.coupling, half.scale, TUNING, math.inf, at, Lessons.none(half.coupling), premium, None
        )


@pytest.fixture(scope="module")
def kept():
    return Kept("small-1")


@pytest.mark.parametrize(("regions", "sizes"), [(1, [1]), (3, [1, 1, 1]), (8, [4, 2, 1, 1]), (30, [15, 7, 4, 2, 1, 1])])
def test_a_lap_has_few_turns_however_many_regions_there_are(regions, sizes):
    groups = list(halves(tuple(range(regions))))
    assert [len(group) for group in groups] == sizes
    assert sum(groups, ()) == tuple(range(regions))


@pytest.mark.parametrize("regions", [1, 2, 3, 12])
def test_every_unit_that_a_trial_relaxes_is_chosen_again(regions):
    everyone = list(range(regions))
    planned = list(islice(trials(regions, 24, TUNING, Draws(0)), 5 * regions))
    for trial in planned:
        assert trial.order
        assert not set(trial.dropping) & set(trial.order)
        assert sorted(trial.second_lap if trial.size else trial.order) == everyone
    assert {region for trial in planned for region in trial.dropping} == (set(everyone) if regions > 1 else set())


def test_a_trial_is_led_by_those_who_got_stuck():
    assert Trial((0, 1, 2, 3), 0.5).led_by((2,)) == Trial((2, 0, 1, 3), 0.5)


def test_large_units_are_chosen_while_small_ones_stay_relaxed_and_then_keep_their_status(kept):
    sizes = kept.half.region.units.max_mw / kept.half.scale.mw
    size = (sizes.min() + sizes.max()) / 2
    start = kept.dispatch(kept.make(Free(kept.start, relaxed=(0,))))
    chosen = kept.make(Propose(start, (0,), ProposalRules(1, 0, 0, 9, smallest=size), start))
    first = kept.status(chosen)
    np.testing.assert_array_equal(np.isnan(first).all(axis=1), sizes < size)

    start = kept.dispatch(chosen)
    rules = ProposalRules(0, 0, 0, 9, largest=size, perturbation=1)  # Large units would change if they could.
    second = kept.status(kept.make(Propose(start, (0,), rules, start)))
    np.testing.assert_array_equal(second[sizes >= size], first[sizes >= size])
    assert not np.isnan(second).any()


@pytest.mark.parametrize("periods", [1, 2, 24, 96])
def test_windows_are_never_empty_and_reach_every_period(periods):
    planned = islice(trials(3, periods, TUNING, Draws(0)), 4000)
    marks = np.array([trial.window.marks(periods) for trial in planned if trial.window != Window()])
    assert marks.any(axis=1).all()
    assert marks.any(axis=0).all()


def test_a_trial_with_a_window_changes_nothing_outside_it(kept):
    half, window = kept.half, Window(2, 5)
    best, inside, at = half.kept.on, window.marks(half.region.periods), half.positions[kept.start]
    freed = kept.status(kept.make(Free(kept.start, window=window)))
    np.testing.assert_array_equal(np.isnan(freed), best.any(axis=1, keepdims=True) & inside)

    changed = False
    for price in (100, -100):  # Every unit would run all day to export, or never.
        proposer = kept.proposer(replace(at, price=at.price + price * half.scale.price))
        on, _ = proposer.propose(ProposalRules(0, 0, 0, 9, window=window), best)
        np.testing.assert_array_equal(on[:, ~inside], best[:, ~inside])
        changed |= (on != best).any()
    assert changed


def test_mending_reopens_only_what_was_held_so_that_no_change_means_a_whole_status(kept):
    """At these prices every unit that is off is needed. Reopening it again and again would look like no change."""
    dear = np.full(kept.run.size, 1e4)
    position, rules, reopened = kept.start, ProposalRules(1, 0, 0, 9), []
    for renew in (False, True, True):
        position = kept.make(Evaluate(dear * (not renew), position, 100, renew))
        position = kept.make(Mend(position, rules, kept.start))
        reopened.append(np.isnan(np.vstack([half.positions[position].subproblem.status for half in kept.run.halves])))
    assert np.any(reopened)
    assert not (np.array(reopened[:-1]) & reopened[1:]).any()


def test_a_proposal_does_not_count_on_a_premium(kept):
    half, at = kept.half, kept.half.positions[kept.start]
    premium, rules, cost = 10 * half.scale.price, ProposalRules(0.1, 0, 0, 9), at.solved.cost

    def promised(known):
        proposer = kept.proposer(replace(at, price=at.price + premium), np.full(len(at.price), known))
        return proposer.propose(rules, half.kept.on)[1]

    assert promised(premium) - cost > 0.5 * (promised(0) - cost)
    assert promised(0) < cost - premium


@pytest.mark.parametrize(("leap", "unmet_mw", "steeper"), [(10, 5, True), (10, 0, False), (1, 5, False)])
def test_a_cut_is_steeper_where_the_neighbours_ran_short(kept, leap, unmet_mw, steeper):
    at, price = kept.half.positions[kept.start], leap * kept.half.scale.price
    first = 1.0 * (np.arange(len(at.aim)) == 0)
    at = replace(at, aim=0 * first, price=0 * first)
    lessons = kept.proposer(at).learn(
        replace(at, aim=(10 + unmet_mw) * first, unmet=unmet_mw * first, price=price * first), 0
    )
    slope = price * (TUNING.steeper if steeper else 1)
    np.testing.assert_allclose(lessons.jumps, [slope * first])
    assert lessons.offsets[0, 0] == pytest.approx(10 * slope)


@pytest.mark.parametrize("name", ["small-1", "small-3", "small-6"])
def test_the_prices_alone_give_the_bound_of_the_pooled_relaxation(name):
    case = load_case(name)
    run = PlainRun(case, Options(gap=1e-4))
    ask, bounds = run.ask, []

    def noting(question):
        answer = ask(question)
        bounds.extend(answer.numbers if question.kind == "bound" and not question.nodes else ())
        return answer

    run.ask = noting
    relaxation = Model(case.regions, SolverSetup()).relaxation().optimise().objective
    run.run(until=lambda score: bounds and max(bounds) >= (1 - 1e-4) * relaxation)
    assert (1 - 1e-4) * relaxation <= max(bounds) <= (1 + 1e-9) * relaxation


@pytest.mark.parametrize(
    ("now", "rounds", "notice"),
    [
        (59, 10, "NONE"),
        (84, 10, "HURRY"),
        (86, 10, "CLOSE"),
        (92, 800, "CLOSE"),
        (94, 9000, "HURRY"),
        (96, 9000, "CLOSE"),
    ],
)
def test_slow_rounds_keep_more_of_the_time_for_the_prices(now, rounds, notice):
    assert notice_at(now, 100, rounds).name == notice
