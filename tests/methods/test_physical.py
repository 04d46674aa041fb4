"""Physical flows, with the regions apart. `check` judges by the whole grid's power flow, with none of the model."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import pqray
from pqray._case.load import case_folder, load_case
from pqray._methods.dispatch.master import Master
from pqray._methods.dispatch.steps import USUAL, joint_dispatch
from pqray._methods.questions import FIRST, Evaluate, LowerBound
from pqray._methods.registry import METHODS
from pqray._methods.steps import Steps
from pqray._options import Options
from tests.methods.driver import PlainRun, check
from tests.model.awkward import awkward_case
from tests.model.grids import GRIDS, grid_case, random_grid
from tests.model.solving import cost_of, solve

with (case_folder("small-1").parent / "physical.csv").open() as file:
    OPTIMA = {row["case"]: float(row["best"]) for row in csv.DictReader(file)}


NEAR = dict.fromkeys(METHODS, 0.02) | {"benders": 0.001}


def until_bounded(score):
    return score.stage in ("improve", "price")


@pytest.mark.parametrize("dear_mw", [100.0, 20.0], ids=["served", "short"])
@pytest.mark.parametrize("name", GRIDS)
def test_power_divides_by_the_reactances_of_the_whole_grid(name, dear_mw, tmp_path):
    case, local_mw = grid_case(GRIDS[name], dear_mw), 80 / 3
    best = 10 * 160 / 3 + 50 * min(local_mw, dear_mw) + 10_000 * max(local_mw - dear_mw, 0)
    best_pooled = sum(schedule.cost for schedule in solve(case, gap=0).schedules)
    if dear_mw > local_mw:
        assert best_pooled == pytest.approx(best)
    assert best_pooled <= best + 0.01  # With a shortage, slack at another bus may relieve the line for less.
    run = PlainRun(case, Options()).run(until=until_bounded)
    assert check(case, run.schedules, tmp_path).violations == ()
    assert run.score.cost == pytest.approx(best_pooled, rel=0.005)
    assert 0.98 * best_pooled < run.score.lower_bound < best_pooled + 0.01


def test_the_masters_steps_stay_short_where_the_total_falls_without_end():
    master, slopes = Master(curvature=2, longest=100), np.array([3.0, -4.0])
    for _ in range(30):
        step = master.step(slopes)
        master.learn(step, slopes, slopes)
    np.testing.assert_allclose(step, -100 * np.sqrt(2) * slopes / 5)


@pytest.mark.parametrize("seed", range(3))
def test_awkward_cases_get_a_valid_schedule_and_a_true_bound(seed, tmp_path):
    case = awkward_case(seed).with_flows("physical")
    best = sum(schedule.cost for schedule in solve(case, gap=0).schedules)
    run = PlainRun(case, Options()).run(until=until_bounded)
    assert check(case, run.schedules, tmp_path).violations == ()
    assert run.score.lower_bound < best + 0.01


@pytest.mark.parametrize("method", METHODS)
def test_every_method_serves_a_grid_of_islands_links_and_shifters(method, tmp_path):
    case = random_grid(0, periods=2)
    best = cost_of(solve(case, gap=0))
    run = PlainRun(case, Options(method=method)).run(until=near(best, method))
    assert_near(best, run, tmp_path)


@pytest.mark.parametrize("name", ["small-3", "small-6"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_comes_near_the_known_optimum_with_a_true_bound(method, name, tmp_path):
    run = PlainRun(load_case(name, "physical"), Options(method=method, gap=1e-4)).run(until=near(OPTIMA[name], method))
    assert_near(OPTIMA[name], run, tmp_path)


def near(best, method):
    bounds = "admm" not in method
    return lambda score: score.cost and score.cost <= (1 + NEAR[method]) * best and (score.lower_bound or not bounds)


def assert_near(best, run, folder):
    """The leeway may save a schedule a little, and the bound nothing."""
    verdict = check(run.case, run.schedules, folder)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(run.score.cost)
    assert near(best, run.options.method)(run.score)
    assert 0.999 * best < verdict.cost
    assert (run.score.lower_bound or 0) <= best + 0.01


def test_the_bound_is_above_what_scheduled_ties_could_cost():
    run = PlainRun(load_case("small-6", "physical"), Options(gap=0.01)).run(until=until_bounded)
    assert 120_646.21 < run.score.lower_bound < OPTIMA["small-6"]


@pytest.mark.parametrize("name", ["islands", "a neighbour's line", "negative reactance"])
def test_the_bound_is_true_at_any_prices(name):
    run, random = PlainRun(grid_case(GRIDS[name]), Options()), np.random.default_rng(0)
    steps = run.follow(Steps.begin(run.setup))
    position = run.follow(joint_dispatch(steps, FIRST, USUAL)).here.position
    assert steps.size > steps.energy_size
    for size in np.geomspace(0.1, 100, 12):
        there, _ = run.follow(steps.make(Evaluate(random.normal(0, size, steps.size), position, 1)))
        assert run.ask(LowerBound(there)).numbers[0] < 10 * 160 / 3 + 50 * 80 / 3 + 0.01


def test_a_run_goes_on_after_a_restart_and_ends_valid_at_ctrl_c(tmp_path):
    scenario = tmp_path / "crash.toml"
    scenario.write_text('case = "small-3"\n[[inject]]\nkind = "crash"\nparty = "south"\nround = 20\n')

    def stop(row):
        if row.cost is not None:
            raise KeyboardInterrupt

    result = pqray.run(scenario, out=tmp_path / "out", flows="physical", runtime="inline", on_round=stop)
    assert (result.summary.injected, result.summary.flows) == (("crash",), "physical")
    assert pqray.verify(scenario, result).ok


def test_a_kept_schedule_is_taken_up_with_its_flowgates(tmp_path):
    case = load_case("small-1", "physical")
    first = PlainRun(case, Options()).run(until=lambda score: score.cost is not None)
    second = PlainRun(case, Options(), [half.incumbent for half in first.halves], replace(first.score))
    second.run(until=until_bounded)
    for before, after in zip(first.halves, second.halves, strict=True):
        assert set(map(tuple, before.incumbent.flowgates)) <= set(map(tuple, after.incumbent.flowgates))
    assert any(len(half.incumbent.flowgates) for half in first.halves)
    assert check(case, second.schedules, tmp_path).violations == ()
    assert second.score.lower_bound < OPTIMA["small-1"] + 0.01
