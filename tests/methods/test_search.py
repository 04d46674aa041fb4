"""The parts from which the default method builds its search."""

from itertools import islice

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._methods.benders.proposer import Proposer
from pqray._methods.benders.questions import ProposalRules, Propose, RelaxSmall, Retime, Turn, Window
from pqray._methods.benders.trials import Trial, halves, trials
from pqray._methods.questions import Fact
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._options import Options
from tests.methods.driver import PlainRun


def scheduled(case):
    return PlainRun(case, Options(gap=1e-4)).run(until=lambda score: score.stage == "certify")


@pytest.mark.parametrize(("regions", "sizes"), [(1, [1]), (3, [1, 1, 1]), (8, [4, 2, 1, 1]), (30, [15, 7, 4, 2, 1, 1])])
def test_a_lap_has_few_turns_however_many_regions_there_are(regions, sizes):
    groups = list(halves(tuple(range(regions))))
    assert [len(group) for group in groups] == sizes
    assert sum(groups, ()) == tuple(range(regions))


@pytest.mark.parametrize("regions", [1, 2, 3, 12])
def test_every_unit_that_a_trial_relaxes_is_chosen_again(regions):
    everyone = list(range(regions))
    planned = list(islice(trials(regions, 24, np.random.default_rng(0)), 5 * regions))
    for trial in planned:
        assert trial.order
        assert trial.dropping not in trial.order
        assert sorted(trial.second_lap if trial.size else trial.order) == everyone
    assert {trial.dropping for trial in planned} - {None} == (set(everyone) if regions > 1 else set())


def test_a_trial_is_led_by_those_who_got_stuck():
    assert Trial((0, 1, 2, 3), 0.5).led_by((2,)) == Trial((2, 0, 1, 3), 0.5)


def test_large_units_are_chosen_while_small_ones_stay_relaxed_and_then_keep_their_status():
    run = scheduled(load_case("small-1"))
    half = run.halves[0]
    sizes = half.region.units.max_mw / half.scale.mw
    size = (sizes.min() + sizes.max()) / 2
    for question in (RelaxSmall((0,), size), Turn((0,)), Propose((0,), ProposalRules(1, 0, 0, 9, smallest=size))):
        run.ask(question)
    first = half.subproblem.status
    np.testing.assert_array_equal(np.isnan(first).all(axis=1), sizes < size)
    assert Fact.STATUS not in run.order.facts

    run.ask(Turn((0,), 1.0))  # At such prices, large units would change if they could.
    run.ask(Propose((0,), ProposalRules(0, 0, 0, 9, wide=True, largest=size)))
    np.testing.assert_array_equal(half.on[sizes >= size], first[sizes >= size])
    assert Fact.STATUS in run.order.facts


@pytest.mark.parametrize("periods", [1, 2, 24, 96])
def test_windows_are_never_empty_and_reach_every_period(periods):
    planned = islice(trials(3, periods, np.random.default_rng(0)), 4000)
    marks = np.array([trial.window.marks(periods) for trial in planned if trial.window != Window()])
    assert marks.any(axis=1).all()
    assert marks.any(axis=0).all()


def test_a_trial_with_a_window_changes_nothing_outside_it():
    run = scheduled(load_case("small-1"))
    half, window = run.halves[0], Window(2, 5)
    best, inside = half.incumbent.schedule.on, window.marks(half.region.periods)
    run.ask(Retime((0,), 0, window))
    np.testing.assert_array_equal(np.isnan(half.subproblem.status), best.any(axis=1, keepdims=True) & inside)

    half.price = half.price + 100 * half.scale.price * half.imports  # Every unit would run all day to export.
    run.ask(Turn((0,)))
    half._proposer._premium = 0
    run.ask(Propose((0,), ProposalRules(0, 0, 0, 9, wide=True, window=window)))
    np.testing.assert_array_equal(half.on[:, ~inside], best[:, ~inside])
    assert (half.on != best).any()


def test_a_proposal_does_not_count_on_a_premium():
    half = scheduled(load_case("small-1")).halves[0]
    premium, rules = 10 * half.scale.price, ProposalRules(0.1, 0, 0, 9)
    price = half.price + premium * half.imports

    def promised(premium):
        return Proposer(half.model, half.scale, half.aim, price, premium=premium).propose(rules, half.on)[1]

    assert promised(premium) - half._cost() > 0.5 * (promised(0) - half._cost())
    assert promised(0) < half._cost() - premium


@pytest.mark.parametrize(("leap", "unmet_mw", "slope"), [(10, 5, 200), (10, 0, 10), (1, 5, 1)])
def test_a_cut_is_steeper_where_the_neighbours_ran_short(leap, unmet_mw, slope):
    half = scheduled(load_case("small-4")).halves[0]
    zero, first = np.zeros_like(half.aim), np.zeros_like(half.aim)
    first[0, 0] = 1
    proposer = Proposer(half.model, half.scale, zero, zero, zero)
    proposer.learn((10 + unmet_mw) * first, 10 * first, leap * half.scale.price * first, 0)
    np.testing.assert_allclose(proposer._jumps, [slope * half.scale.price * first])
    assert proposer._offsets[0, 0] == pytest.approx(10 * slope * half.scale.price)


def test_a_cut_keeps_its_slope_where_a_line_is_full():
    half = scheduled(load_case("small-4", "physical")).halves[0]
    zero, move = np.zeros_like(half.aim), np.ones_like(half.aim)
    proposer = Proposer(half.model, half.scale, zero, zero, zero)
    proposer.learn(15 * move, 10 * move, 10 * half.scale.price * move, 0)
    np.testing.assert_allclose(proposer._jumps, [10 * half.scale.price * move])


@pytest.mark.parametrize("name", ["small-1", "small-3", "small-6"])
def test_the_prices_alone_give_the_bound_of_the_pooled_relaxation(name):
    case = load_case(name)
    run = PlainRun(case, Options(gap=1e-4))
    ask, bounds = run.ask, []

    def noting(question):
        answer = ask(question)
        bounds.extend(answer.numbers if question.kind == "bound" and not question.seconds else ())
        return answer

    run.ask = noting
    run.run(until=lambda score: score.stage == "improve")
    relaxation = Model(case.regions, SolverSetup()).relaxation().optimise().objective
    assert (1 - 1e-4) * relaxation <= max(bounds) <= (1 + 1e-9) * relaxation
