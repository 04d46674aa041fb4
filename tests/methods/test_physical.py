"""Physical flows, with the regions apart. `check` judges by the whole grid's power flow, with none of the model."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import pqray
from pqray._case.grid import Grid, divide
from pqray._case.load import case_folder, load_case
from pqray._case.types import Case, Curve, Lines, Renewables, Settings, Units
from pqray._methods import questions
from pqray._methods.dispatch.master import Master
from pqray._model.network.angles import TieAngles
from pqray._model.network.power_flow import PowerFlow
from pqray._options import Options
from pqray._questions import RefusedError
from tests.methods.driver import PlainRun, check
from tests.methods.test_central import solve
from tests.model.awkward import awkward_case

with (case_folder("small-1").parent / "physical.csv").open() as file:
    OPTIMA = {row["case"]: float(row["best"]) for row in csv.DictReader(file)}

LINK = np.nan
# Lines as (from, to, reactance, limit). A bus's letter is its region. Power is cheap at a0, and wanted at b0.
GRIDS = {
    "parallel ties": [("a0", "b0", 0.001, 40), ("a0", "b0", 0.003, 100)],
    "a ring": [("a0", "b0", 0.1, 40), ("a0", "c0", 0.1, 100), ("c0", "b0", 0.2, 100)],
    "a neighbour's line": [
        ("a0", "b0", 0.1, 99),
        ("a0", "c0", 0.05, 99),
        ("c0", "c1", 0.2, 40 / 3),
        ("c1", "b0", 0.05, 99),
    ],
    "islands": [("a0", "b0", 0.1, 40), ("a0", "b1", 0.1, 99), ("b1", "a1", 0.1, 99), ("a1", "b0", 0.1, 99)],
    "negative reactance": [("a0", "b0", 0.1, 40), ("a0", "c0", 0.5, 100), ("c0", "b0", -0.2, 100)],
    "only links": [("a0", "b0", LINK, 40), ("a0", "c0", LINK, 100), ("c0", "b0", LINK, 40 / 3)],
}


def grid_case(lines, dear_mw=100.0):
    """In each of the grids, 53 1/3 MW of the 80 MW at b0 can come from a0."""
    buses = sorted({bus for line in lines for bus in line[:2]})
    ends = np.array([[buses.index(bus) for bus in line[:2]] for line in lines])
    reactance, limit = np.array([line[2:] for line in lines], dtype=float).T
    size, none, free = np.array([100.0, dear_mw]), np.zeros(2), np.full(2, np.inf)
    curves = tuple(
        Curve(np.array([0, mw]), np.array([0, mw * price])) for mw, price in zip(size, (10, 50), strict=True)
    )
    at = np.array([buses.index("a0"), buses.index("b0")])
    grid = Grid(
        settings=Settings(0, 0, 0, flows="physical"),
        buses=tuple(buses),
        region=tuple(bus[0] for bus in buses),
        demand_mw=np.array([[80.0 * (bus == "b0")] for bus in buses]),
        lines=Lines(tuple(f"l{line}" for line in range(len(lines))), *ends.T, reactance, limit),
        units=Units(("cheap", "dear"), at, none, size, *[free] * 4, *[none] * 6, *[none * np.nan] * 2, curves),
        renewables=Renewables((), np.zeros(0, dtype=np.int64), np.zeros((0, 1))),
    )
    return Case("grid", divide(grid))


def until_bounded(score):
    return score.stage == "improve"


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
    master, slopes = Master(stiffness=1, longest_mw=100), np.array([3.0, -4.0])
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


@pytest.mark.parametrize("method", ["three-phase", "admm", "noisy-admm"])
def test_the_papers_methods_give_a_valid_schedule(method, tmp_path):
    case = load_case("small-3", "physical")
    run = PlainRun(case, Options(method=method)).run(until=lambda score: score.cost is not None)
    assert check(case, run.schedules, tmp_path).violations == ()


def test_the_bound_is_above_what_scheduled_ties_could_cost():
    run = PlainRun(load_case("small-6", "physical"), Options(gap=0.01)).run(until=until_bounded)
    assert 120_646.21 < run.score.lower_bound < OPTIMA["small-6"]


def test_a_bound_is_refused_until_each_islands_prices_are_balanced():
    run = PlainRun(grid_case(GRIDS["islands"]), Options()).run(until=lambda score: score.cost is not None)
    for half in run.halves:
        half.price = half.rows.sign[:, None] * np.arange(len(half.price))[:, None] ** 2.0
    run.ask(questions.AveragePrices())
    with pytest.raises(RefusedError, match="balanced"):
        run.halves[0].answer(questions.LowerBound(), None)
    assert not [run.ask(questions.BalancePrices()).numbers[0] for _ in range(8)][-1]
    assert run.ask(questions.LowerBound()).numbers[0] < 10 * 160 / 3 + 50 * 80 / 3 + 0.01


@pytest.mark.parametrize(("reactance", "amplifies"), [(0.3, False), (-0.3, True)])
def test_a_region_knows_if_its_reactances_can_amplify_a_flow(reactance, amplifies):
    lines = [("a0", "c0", 0.1, 99), ("c0", "c1", 0.1, 99), ("c0", "c1", reactance, 99), ("c1", "b0", 0.1, 99)]
    region = grid_case(lines).regions[-1]
    assert TieAngles(region, PowerFlow(region)).amplifies == amplifies


def test_a_run_goes_on_after_a_restart_and_ends_valid_at_ctrl_c(tmp_path):
    scenario = tmp_path / "crash.toml"
    scenario.write_text('case = "small-3"\n[[inject]]\nkind = "crash"\nparty = "south"\nround = 20\n')

    def stop(row):
        if row.cost is not None:
            raise KeyboardInterrupt

    result = pqray.run(scenario, out=tmp_path / "out", flows="physical", runtime="inline", on_round=stop)
    assert (result.summary.injected, result.summary.flows) == (("crash",), "physical")
    assert pqray.verify(scenario, result).ok


def test_a_kept_schedule_is_taken_up_with_its_angles(tmp_path):
    case = load_case("small-3", "physical")
    first = PlainRun(case, Options()).run(until=lambda score: score.cost is not None)
    second = PlainRun(case, Options(), [half.incumbent for half in first.halves], replace(first.score))
    second.run(until=until_bounded)
    assert check(case, second.schedules, tmp_path).violations == ()
    assert second.score.lower_bound < OPTIMA["small-3"] + 0.01
