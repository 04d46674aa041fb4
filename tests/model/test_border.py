"""Cut slopes against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._methods.dispatch.subproblem import Subproblem
from pqray._methods.scale import Scale
from pqray._model.model import Model
from pqray._model.network.border import Border
from pqray._model.network.coupling import Coupling
from pqray._model.network.interconnection import Interconnection
from pqray._model.network.loop_flows import Flows, LoopFlows, Screening
from pqray._model.network.stating import state
from pqray._model.solvers.base import SolverSetup
from pqray._talk import confer
from tests.model.grids import random_grid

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


def coupling_of(model, regions):
    """For a model of one of the `regions`. Under physical flows, each of them has added some flowgates."""
    names, layouts = [region.name for region in regions], Model(regions, SolverSetup()).layouts
    grid, own = (
        Interconnection([layout.equivalent.table(names) for layout in layouts]),
        names.index(model.layouts[0].region.name),
    )
    layouts[own] = model.layouts[0]
    parts = confer([LoopFlows.join(layout, grid, names) for layout in layouts])
    coupling = Coupling(parts[own])
    if len(grid):
        flows = [Flows(np.full((len(part.limit_mw), 1), 1e6), np.zeros((0, 1))) for part in parts]
        found = [
            part.broken(mw, np.array([np.inf]), part.none, Screening(0, 2), local=False)
            for part, mw in zip(parts, flows, strict=True)
        ]
        coupling.add(confer(list(map(state, parts, found)))[own])
    return coupling


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("flows", ["scheduled", "physical"])
def test_a_followers_slopes_are_its_derivative_beyond_the_limits_too(flows, index, fixed):
    regions = (load_case("small-1") if flows == "scheduled" else random_grid(0)).regions
    model = Model([regions[index]], SolverSetup(), reach_mw=1e4)
    status = 1.0 * model.any_status() if fixed else np.full(model.on.shape, np.nan)
    coupling = coupling_of(model, regions)
    subproblem, price = Subproblem(model, coupling, status, Scale(100, 30)), np.full(len(coupling), 25.0)
    aim = coupling.imports(flows_for(regions[index], index, 1.3))
    aim = np.pad(aim, (0, len(coupling) - len(aim))) + np.random.default_rng(0).normal(0, 10, len(coupling))
    slopes = subproblem.solve(aim, price, 2).slopes
    np.testing.assert_allclose(slopes, differences(lambda at: subproblem.solve(at, price, 2).cost, aim), atol=1e-3)


def test_cuts_charge_the_worst_in_each_period():
    region, *others = load_case("small-1").regions
    model = Model([region], SolverSetup())
    coupling = coupling_of(model, [region, *others])
    random = np.random.default_rng(0)
    shape = (len(region.ties.name), region.periods)
    jumps, offsets = random.normal(0, 3, (2, *shape)), random.uniform(0, 5, (2, region.periods))

    def solve(flows, kinked):
        instance = model.relaxation()
        border = Border(instance, 1, coupling)
        border.aim(flows.ravel())
        if kinked:
            border.allow(np.array([np.inf]))
            border.add_cuts(jumps.reshape(2, -1), offsets, coupling.period)
        solved = instance.optimise()
        return solved.objective, border.miss(solved.values).reshape(shape)

    cost, miss = solve(np.zeros(shape), kinked=True)
    charge = ((jumps * miss).sum(axis=1) - offsets).max(axis=0, initial=0).sum()
    assert charge > 1
    assert cost == pytest.approx(solve(miss, kinked=False)[0] + charge)
