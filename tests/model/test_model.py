import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from pqray._case.load import load_case
from pqray._case.reading.unit_reach import impasses
from pqray._model.model import Model, neighbourhood
from pqray._model.solvers.base import SolverSetup
from tests.methods.driver import KNOWN, check
from tests.model.awkward import awkward_case, awkward_day, awkward_ranges
from tests.model.solving import best_status, dispatch


@pytest.mark.parametrize("name", ["ieee118", "rts-gmlc"])
def test_the_relaxation_has_its_known_value(name):
    relaxed = Model(load_case(name).regions, SolverSetup()).relaxation().optimise()
    assert relaxed.objective == pytest.approx(float(KNOWN[name]["relaxation"]), abs=0.01)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("make", [awkward_case, awkward_day])
def test_an_optimum_keeps_the_rules_and_costs_what_the_solver_says(make, seed, tmp_path):
    case = make(seed)
    model = Model(case.regions, SolverSetup())
    found = best_status(model)
    objective, schedules = dispatch(model, found.on)
    verdict = check(case, schedules, tmp_path)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(objective, rel=1e-6) == found.bound


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [awkward_case, awkward_day])
def test_so_does_one_under_physical_flows(make, seed, tmp_path):
    case = make(seed, periods=3).with_flows("physical")
    test_an_optimum_keeps_the_rules_and_costs_what_the_solver_says(lambda _: case, seed, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_so_does_one_with_ranges_by_period(seed, tmp_path):
    test_an_optimum_keeps_the_rules_and_costs_what_the_solver_says(awkward_ranges, seed, tmp_path)


def keeps_its_own_rules(units, on):
    """Whether any output makes this status of one unit lawful, worked out from the rules' wording."""
    known = not np.isnan(units.initial_h[0])
    was, hours = (units.initial_h[0] > 0, abs(units.initial_h[0])) if known else (on[0], np.inf)
    lowest = units.initial_mw[0]  # the least output that it can have come down to
    for now in on:
        if now != was:
            if hours < (units.min_up_h if was else units.min_down_h)[0]:
                return False
            if units.startup_mw[0] < units.min_mw[0] if now else lowest > units.shutdown_mw[0]:
                return False
            hours, lowest = 0, np.nan
        was, hours, lowest = now, hours + 1, np.fmax(lowest - units.ramp_down_mw[0], units.min_mw[0])
    return True


@pytest.mark.parametrize("seed", range(25))
def test_a_unit_may_run_in_exactly_the_lawful_ways(seed):
    (region,) = awkward_case(seed, regions=1, periods=4, units=1).regions
    model = Model([region], SolverSetup())
    program = model.program
    for on in itertools.product([False, True], repeat=4):
        columns, values = model.status_columns(np.array([on]))
        allowed = (program.lower[columns] <= values).all() and (values <= program.upper[columns]).all()
        assert (allowed and is_feasible(program.with_fixed(columns, values))) == keeps_its_own_rules(region.units, on)


def is_feasible(program):
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    return milp(0 * program.cost, constraints=rows, bounds=Bounds(program.lower, program.upper)).success


@pytest.mark.parametrize("seed", range(10))
def test_a_unit_with_outages_and_tiers_runs_in_the_ways_that_the_reader_allows_and_at_their_cost(seed):
    (region,) = awkward_day(seed, regions=1, periods=5, units=1).regions
    model, units, lawful = Model([region], SolverSetup()), region.units, 0
    program = model.program
    for on in map(np.atleast_2d, itertools.product([False, True], repeat=5)):
        if (program.lower[model.on] > on).any() or (program.upper[model.on] < on).any():
            assert (units.status == 1 - on).any() or impasses(replace(units, status=on), 5, region.settings.period_h)
            continue
        assert not (units.status == 1 - on).any()
        feasible = is_feasible(program.with_fixed(model.on, on))
        assert feasible != bool(impasses(replace(units, status=on), 5, region.settings.period_h))
        if feasible:
            lawful += 1
            _, (schedule,) = dispatch(model, on)
            assert model.relaxation(1.0 * on).optimise().objective == pytest.approx(schedule.cost)
    assert lawful


def test_unserved_energy_is_put_where_the_demand_is():
    (region,) = load_case("small-5").regions
    demand = np.zeros_like(region.demand_mw)
    demand[2] = 5000
    unlimited = replace(region.lines, limit_mw=np.full_like(region.lines.limit_mw, np.inf))
    model = Model([replace(region, demand_mw=demand, lines=unlimited)], SolverSetup())
    (schedule,) = dispatch(model, model.any_status())[1]
    assert np.flatnonzero(schedule.unserved_mw.any(axis=1)).tolist() == [2]


def test_a_neighbourhood_frees_whole_units():
    relaxed = np.array([[1, 1], [1, 0.5], [0, 0]])
    np.testing.assert_equal(neighbourhood(relaxed), [[1, 1], [np.nan, np.nan], [0, 0]])
    on = np.array([[True, True], [True, True], [False, True]])
    np.testing.assert_equal(neighbourhood(relaxed, on), [[1, 1], [np.nan, np.nan], [np.nan, np.nan]])
