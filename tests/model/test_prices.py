"""A price is the cost of one more MWh, also where one MWh less would save something else."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._case.types import Reserves
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._options import Options
from tests.methods.driver import PlainRun
from tests.model.awkward import awkward_day, round_case
from tests.model.solving import best_status, case_of, dispatch, solve

STEP_MW = 1e-3
COAL_AND_GAS = {
    "units": "unit,bus,min_mw,max_mw,min_up_h,initial_h coal,a,50,100,9,1 gas,b,0,100,9,1",
    "costs": "unit,mw,cost coal,50,500 coal,100,1000 gas,0,0 gas,100,5000",
}
LINE = "line,from_bus,to_bus,reactance,limit_mw L,a,b,0.1,"


def prices_by(method, case):
    schedules = solve(case).schedules if method == "central" else PlainRun(case, Options(method=method)).run().schedules
    return np.vstack([schedule.price for schedule in schedules])


@pytest.mark.parametrize("method", ["central", "benders", "three-phase", "admm"])
@pytest.mark.parametrize("minutes", [60, 15])
def test_units_on_their_limits(method, minutes, tmp_path):
    demand = "period,a 1,50 2,70 3,100 4,200"
    case = case_of(tmp_path, f"minutes = {minutes}", LINE, buses="bus,region a,A b,A", demand=demand, **COAL_AND_GAS)
    np.testing.assert_allclose(prices_by(method, case), [[10, 10, 50, 10_000]] * 2)


@pytest.mark.parametrize("method", ["central", "benders"])
@pytest.mark.parametrize("region", "AB")
def test_a_line_or_a_tie_that_is_exactly_full(method, region, tmp_path):
    buses, demand = f"bus,region a,A b,{region}", "period,b 1,55 2,60 3,70"
    case = case_of(tmp_path, lines=LINE + "60", buses=buses, demand=demand, **COAL_AND_GAS)
    np.testing.assert_allclose(prices_by(method, case), [[10, 10, 10], [10, 50, 50]], atol=0.1)


def differences(regions, on, step_mw):
    """The change in cost per MWh when each bus's demand moves by `step_mw` in each period, and reserve stays."""
    regions = [replace(r, reserves=Reserves((r.name,), *r.required_reserve_mw[:, None])) for r in regions]
    cost, changes = dispatch(Model(regions, SolverSetup()), on)[0], []
    for index, region in enumerate(regions):
        for place in np.ndindex(region.demand_mw.shape):
            demand = region.demand_mw.copy()
            demand[place] += step_mw
            moved = [*regions[:index], replace(region, demand_mw=demand), *regions[index + 1 :]]
            changes.append(dispatch(Model(moved, SolverSetup()), on)[0] - cost)
    return np.reshape(changes, (-1, on.shape[1])) / (step_mw * regions[0].settings.period_h)


def exact_prices(regions, solver="highs"):
    on = best_status(Model(regions, SolverSetup())).on
    instance = Model(regions, SolverSetup(solver)).dispatch(on)
    optimum = instance.optimise()
    duals = np.vstack([schedule.price for schedule in instance.schedules(optimum)])
    return on, np.vstack(instance.prices(optimum)), duals


def test_round_cases_against_finite_differences():
    wrong_duals = 0
    for seed in range(4):
        regions = round_case(seed).with_flows(("scheduled", "physical")[seed // 2]).regions
        on, prices, duals = exact_prices(regions, ("highs", "gurobi")[seed // 3])
        np.testing.assert_allclose(prices, differences(regions, on, STEP_MW), atol=0.01, err_msg=f"seed {seed}")
        wrong_duals += np.count_nonzero(np.abs(duals - prices) > 1)
    assert wrong_duals, "no case is degenerate"


@pytest.mark.parametrize("flows", ["scheduled", "physical"])
def test_a_day_with_every_addition_against_finite_differences(flows):
    regions = awkward_day(3, regions=2, periods=3, units=4).with_flows(flows).regions
    on, prices, _ = exact_prices(regions)
    np.testing.assert_allclose(prices, differences(regions, on, STEP_MW), atol=0.01)
