"""The default method's way to its first schedule, by rounding the relaxation."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._case.types import Case, Curve
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._model.units.fleet import Fleet
from pqray._options import Options
from tests.methods.driver import PlainRun, check, optimum
from tests.model.awkward import awkward_day
from tests.model.grids import GRIDS, grid_case


def first_schedule(case, solver="highs"):
    return PlainRun(case, Options(solver=solver)).run(until=lambda score: score.cost is not None)


def with_least_output(case, region, mw, cost_there):
    def changed(each):
        (curve,) = each.units.curve
        slope = curve.cost[-1] / curve.mw[-1]
        curve = Curve(np.array([mw, 100.0]), np.array([cost_there, cost_there + slope * (100 - mw)]))
        return replace(each, units=replace(each.units, min_mw=np.array([float(mw)]), curve=(curve,)))

    return Case(case.name, tuple(changed(each) if each.name == region else each for each in case.regions))


@pytest.mark.parametrize(
    ("name", "flows", "solver"),
    [("small-3", "scheduled", "gurobi"), ("small-3", "physical", "highs"), ("small-6", "scheduled", "highs")],
)
def test_the_first_schedule_serves_all_demand(name, flows, solver, tmp_path):
    case = load_case(name, flows)
    run = first_schedule(case, solver)
    verdict = check(case, run.schedules, tmp_path)
    assert verdict.violations == ()
    assert verdict.unserved_mwh < 1e-3
    assert verdict.cost < 1.1 * optimum(name)


@pytest.mark.parametrize("seed", range(3))
def test_awkward_units_get_a_lawful_status(seed, tmp_path):
    case = awkward_day(seed).with_flows("physical" if seed else "scheduled")
    assert check(case, first_schedule(case).schedules, tmp_path).violations == ()


def test_rounding_starts_from_the_pooled_relaxation_with_its_flowgates():
    case = load_case("small-6", "physical")
    run = PlainRun(case, Options()).run(until=lambda score: score.stage == "commit")
    assert run.score.estimate == pytest.approx(
        Model(case.regions, SolverSetup()).relaxation().optimise().objective, 2e-3
    )


def test_a_unit_whose_least_output_the_grid_cannot_take_stays_off():
    run = first_schedule(with_least_output(grid_case(GRIDS["a ring"]), "a", 56, 560))
    assert run.score.cost == pytest.approx(50 * 80, rel=1e-3)


def test_a_dear_unit_that_is_needed_for_a_little_comes_on():
    run = first_schedule(with_least_output(grid_case(GRIDS["a ring"]), "b", 30, 20_000))
    assert run.score.cost == pytest.approx(10 * 50 + 20_000, rel=1e-3)


def test_a_real_shortage_ends_the_rounding_too(tmp_path):
    case = load_case("small-2")
    run = first_schedule(case)
    assert check(case, run.schedules, tmp_path).violations == ()
    assert run.score.cost < 1.05 * optimum("small-2")


def test_rounding_up_keeps_the_minimum_times():
    (region,) = load_case("small-5").regions
    units, periods = region.units, region.periods
    three, unknown = np.full(len(units.name), 3.0), np.full(len(units.name), np.nan)
    units = replace(units, min_up_h=three, min_down_h=three, initial_h=unknown, initial_mw=unknown)
    status = np.ones((len(units.name), periods))
    status[0] = 0.5 * (np.arange(periods) != 3)
    assert Fleet(Model([replace(region, units=units)], SolverSetup())).covering(status).all()
