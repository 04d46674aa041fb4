from dataclasses import replace

import numpy as np
import pytest

from pqray._case.grid import Grid, divide, join
from pqray._case.load import load_case
from pqray._case.types import Case, Curve, Renewables
from pqray._dialogue import Score
from pqray._methods.benders.intervals import losing_intervals
from pqray._methods.dispatch.master import Master
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._options import Options
from tests.methods.driver import SMALL, PlainRun, check, optimum
from tests.methods.test_central import solve
from tests.model.awkward import awkward_case
from tests.model.grids import grid_case

# Which schedules a search comes upon differs between processors. Every path gets this near long before it runs out.
NEAR = 0.001
# What the optimum itself leaves unserved or in surplus.
SLACK_MWH = {"small-2": 110.733, "small-8": 1.7}


def within(fraction, best):
    return lambda score: score.lower_bound is not None and score.cost <= (1 + fraction) * best


@pytest.mark.parametrize(("name", "solver"), [*((name, "highs") for name in SMALL), ("small-3", "gurobi")])
def test_a_valid_schedule_near_the_known_optimum(name, solver, tmp_path):
    case, best = load_case(name), optimum(name)
    run = PlainRun(case, Options(gap=1e-4, solver=solver)).run(until=within(NEAR, best))
    verdict = check(case, run.schedules, tmp_path)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(run.score.cost)
    leeway = 1e-5 * best * (case.settings.flows == "physical")  # The optimum is that of the exact rules.
    assert run.score.lower_bound - 0.01 <= best <= verdict.cost + 0.01 + leeway <= (1 + NEAR) * best
    assert verdict.unserved_mwh + verdict.surplus_mwh == pytest.approx(SLACK_MWH.get(name, 0), abs=0.001)


@pytest.mark.parametrize("seed", range(4))
def test_awkward_cases_get_a_valid_schedule_and_a_true_bound(seed, tmp_path):
    case = awkward_case(seed)
    best = sum(schedule.cost for schedule in solve(case, gap=0).schedules)
    run = PlainRun(case, Options(gap=1e-4)).run(until=within(NEAR, best))
    assert check(case, run.schedules, tmp_path).violations == ()
    assert run.score.lower_bound - 0.01 <= best <= run.score.cost + 0.01 <= (1 + NEAR) * best


def test_the_stages_come_in_order_and_a_run_that_stops_improving_stops():
    """The bound stays 0.75% below the optimum, which is too far from this gap for branching to be tried."""
    run = PlainRun(load_case("small-1"), Options(gap=0.003)).run(most_rounds=20_000)
    stages = list(dict.fromkeys(stage for stage, _ in run.asked))
    assert stages == ["start", "relax", "commit", "settle", "certify", "improve", "price"]
    assert run.score.gap > 0.003
    assert len(run.asked) < 20_000
    assert run.score.lower_bound > Model(run.case.regions, SolverSetup()).relaxation().optimise().objective + 100


def test_a_run_ends_once_its_gap_is_proved():
    run = PlainRun(load_case("small-1"), Options(gap=0.05)).run()
    assert run.score.gap <= 0.05
    assert "improve" not in {stage for stage, _ in run.asked}


def test_both_ends_keep_the_same_flows_and_prices():
    run = PlainRun(load_case("small-4"), Options(gap=0.05)).run()
    seen = {}
    for half in run.halves:
        ends = zip(half.region.ties.name, half.incumbent.schedule.tie_mw, half.incumbent.bound.tie_price, strict=True)
        for name, flow, price in ends:
            np.testing.assert_array_equal(seen.setdefault(name, (flow, price)), (flow, price))
    assert len(seen) == 4


def test_prices_are_those_of_the_joint_dispatch():
    run = PlainRun(load_case("small-1"), Options(gap=0.05)).run()
    pooled = Model(run.case.regions, SolverSetup()).dispatch(np.vstack([schedule.on for schedule in run.schedules]))
    errors = np.vstack([schedule.price for schedule in run.schedules]) - np.vstack(pooled.prices(pooled.optimise()))
    assert np.abs(errors).mean() < 0.1


def test_prices_are_the_cost_of_one_more_mwh_where_a_neighbours_unit_sits_on_a_limit():
    """The cheap unit, across the tie, is at its minimum, within its range and at its maximum. Then both are full."""
    grid = join(grid_case([("a0", "b0", 0.1, 500)]).with_flows("scheduled").regions)
    curves = (Curve(np.array([50.0, 100]), np.array([500.0, 1000])), grid.units.curve[1])
    units = replace(grid.units, min_mw=np.array([50.0, 0]), curve=curves, status=np.ones((2, 4)), available_mw=None)
    demand = np.array([[0, 0, 0, 0], [50, 70, 100, 200.0]])
    none = Renewables((), np.zeros(0, dtype=np.int64), np.zeros((0, 4)))
    case = Case("limits", divide(Grid(grid.settings, grid.buses, grid.region, demand, grid.lines, units, none)))
    for schedule in PlainRun(case, Options()).run().schedules:
        assert schedule.price[0] == pytest.approx([10, 10, 50, 10_000], rel=0.01)


def test_a_restart_goes_on_from_the_schedule_that_was_kept(tmp_path):
    case, options = load_case("small-1"), Options(gap=1e-4)
    first = PlainRun(case, options).run(until=lambda score: score.cost is not None)
    incumbents = [half.incumbent for half in first.halves]
    second = PlainRun(case, options, incumbents, Score(cost=first.score.cost))
    second.run(until=lambda score: score.stage == "improve")
    assert "settle" not in {stage for stage, _ in second.asked}
    assert check(case, second.schedules, tmp_path).cost == pytest.approx(first.score.cost)


def test_losing_intervals_are_those_that_a_unit_could_do_without():
    run = PlainRun(load_case("small-5"), Options()).run()
    units, kept = run.case.regions[0].units, run.schedules[0]
    on = np.zeros_like(kept.on)
    on[:2] = [1, 1, 0, 1, 1, 0]
    units = replace(units, initial_h=np.r_[5.0, -5.0, units.initial_h[2:]])
    idle = replace(kept, on=on, mw=on * units.min_mw[:, None], price=0 * kept.price)

    found = losing_intervals(units, idle)
    assert [np.argwhere(interval).tolist() for _, interval in found] == [
        [[0, 3], [0, 4]],
        [[1, 0], [1, 1]],
        [[1, 3], [1, 4]],
    ]
    assert found[0][0] == pytest.approx(2 * units.curve[0].cost[0] + units.startup_cost[0])
    assert not losing_intervals(units, replace(idle, price=idle.price + 1e4))


@pytest.mark.parametrize("seed", range(3))
def test_every_interval_that_is_dropped_leaves_a_lawful_status(seed):
    run = PlainRun(awkward_case(seed), Options()).run(until=lambda score: score.cost is not None)
    statuses = [
        (half.model, kept.on & ~interval)
        for half, kept in zip(run.halves, run.schedules, strict=True)
        for _, interval in losing_intervals(half.region.units, replace(kept, price=0 * kept.price))
    ]
    assert statuses
    for model, on in statuses:
        dispatch = model.dispatch(on)
        np.testing.assert_array_equal(dispatch.schedules(dispatch.optimise())[0].on, on)


def test_little_time_still_gives_a_valid_schedule(tmp_path):
    case = load_case("small-6")
    run = PlainRun(case, Options()).run(most_rounds=130)
    assert check(case, run.schedules, tmp_path).violations == ()


@pytest.mark.parametrize("factor", [1e-6, 200])
def test_the_unit_of_money_makes_no_difference(factor):
    case = load_case("small-3")

    def converted(region):
        units, settings = region.units, region.settings
        costs = {name: factor * column for name, column in vars(units).items() if name.endswith("_cost")}
        curves = tuple(replace(curve, cost=factor * curve.cost) for curve in units.curve)
        settings = replace(settings, energy_penalty=factor * 10_000, reserve_penalty=factor * 1000)
        return replace(region, units=replace(units, curve=curves, **costs), settings=settings)

    run = PlainRun(replace(case, regions=tuple(map(converted, case.regions))), Options(gap=1e-4))
    run.run(until=within(NEAR, factor * optimum("small-3")))
    assert run.score.lower_bound <= factor * (optimum("small-3") + 0.01) <= run.score.cost * (1 + 1e-6)
    assert run.score.cost <= (1 + NEAR) * factor * optimum("small-3")
    assert run.score.gap <= 0.01


@pytest.mark.parametrize(
    ("cost", "bound", "gap"),
    [(100, 99, 0.01), (0.0008, 0.00065, 0.1875), (-100, -101, 0.01), (0, 0, 0), (0, -3, 1), (5, 5.1, 0), (1, -1, 2)],
)
def test_the_gap_is_a_fraction_of_the_cost_whatever_its_size_and_sign(cost, bound, gap):
    assert Score(cost=cost, lower_bound=bound).gap == pytest.approx(gap)


def test_the_master_finds_a_minimum_by_the_same_steps_in_any_frame():
    random = np.random.default_rng(0)
    curvature, start = random.uniform(0.05, 2, 30), random.normal(size=30)

    def descend(frame):
        master, point = Master(1, 1e3), frame @ start
        for _ in range(30):
            slopes = frame @ (curvature * (frame.T @ point))
            step = master.step(slopes)
            point = point + step
            master.learn(step, slopes, frame @ (curvature * (frame.T @ point)))
        return frame.T @ point

    end = descend(np.eye(30))
    assert np.abs(end).max() < 1e-4
    np.testing.assert_allclose(descend(np.linalg.qr(random.normal(size=(30, 30)))[0]), end, atol=1e-9)
