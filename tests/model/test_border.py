"""Cut slopes against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._methods.dispatch.subproblem import Subproblem
from pqray._methods.scale import Scale
from pqray._model.model import Model
from pqray._model.network.border import Border
from pqray._model.solvers.base import SolverSetup

STEP_MW = 1e-4


def flows_for(region, seed, reach):
    random = np.random.default_rng(seed)
    return region.ties.limit_mw[:, None] * random.uniform(-reach, reach, (len(region.ties.name), region.periods))


def differences(cost, flows):
    result = np.zeros_like(flows)
    for place in np.ndindex(flows.shape):
        step = np.zeros_like(flows)
        step[place] = STEP_MW
        result[place] = (cost(flows + step) - cost(flows - step)) / (2 * STEP_MW)
    return result


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_slopes_at_exact_flows_include_the_reserve_term(solver):
    region = load_case("small-1").regions[1]
    region = replace(region, settings=replace(region.settings, sharing=0.2, reserve_up=0.4))
    model = Model([region], SolverSetup(solver))
    instance = model.relaxation()
    border = Border(instance, steps=1)

    def solve(flows):
        border.aim(flows)
        return instance.optimise()

    flows = flows_for(region, 0, 0.5)
    solved = solve(flows)
    slopes, (prices,) = border.slopes(solved), instance.prices(solved)
    np.testing.assert_allclose(slopes, differences(lambda flows: solve(flows).objective, flows), atol=1e-3)

    # What is left after balance and congestion is the reserve that a larger flow, either way, takes from the headroom.
    reserve_term = (slopes + region.ties.sign[:, None] * prices[region.ties.bus]) * np.sign(flows)
    assert reserve_term.min() > -1e-6
    assert reserve_term.max() > 0.1


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("index", range(3))
def test_a_followers_slopes_are_its_derivative_beyond_the_limits_too(index, fixed):
    region = load_case("small-1").regions[index]
    model = Model([region], SolverSetup())
    subproblem = Subproblem(
        model, 1.0 * model.any_status() if fixed else np.full(model.on.shape, np.nan), Scale(100, 30)
    )
    flows = flows_for(region, index, 1.3)
    price = np.full_like(flows, 25) * region.ties.sign[:, None]
    slopes = subproblem.evaluate(flows, price, 2).slopes
    np.testing.assert_allclose(slopes, differences(lambda at: subproblem.evaluate(at, price, 2).cost, flows), atol=1e-3)


def test_cuts_charge_the_worst_in_each_period():
    region = load_case("small-1").regions[0]
    model = Model([region], SolverSetup())
    random = np.random.default_rng(0)
    shape = (len(region.ties.name), region.periods)
    jumps, offsets = random.normal(0, 3, (2, *shape)), random.uniform(0, 5, (2, region.periods))

    def solve(flows, kinked):
        instance = model.relaxation()
        border = Border(instance, steps=1)
        border.aim(flows)
        if kinked:
            border.allow(np.array([np.inf]))
            border.add_cuts(jumps, offsets)
        solved = instance.optimise()
        return solved.objective, border.miss(solved.values)

    cost, miss = solve(np.zeros(shape), kinked=True)
    charge = ((jumps * miss).sum(axis=1) - offsets).max(axis=0, initial=0).sum()
    assert charge > 1
    assert cost == pytest.approx(solve(miss, kinked=False)[0] + charge)
