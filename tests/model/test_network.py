"""The regions' equivalents and flowgates, against one power flow of the whole grid."""

import numpy as np
import pytest

from pqray._case.flows import islands
from pqray._case.grid import join
from pqray._model.model import Model
from pqray._model.network.coupling import Coupling
from pqray._model.network.flowgates import RESERVE, Flowgates
from pqray._model.solvers.base import SolverSetup
from tests.model.awkward import awkward_day
from tests.model.grids import GRIDS, grid_case, pooled_flows, random_grid

# The loop's reactance is negative.
OVERCOMPENSATED = [("a0", "b0", 0.1, 200), ("a0", "c0", 0.1, 200), ("c0", "b0", -0.4, 200)]
CASES = {
    **{f"random {seed}": lambda seed=seed: random_grid(seed) for seed in range(6)},
    **{f"awkward {seed}": lambda seed=seed: awkward_day(seed, periods=2).with_flows("physical") for seed in range(4)},
    **{name: lambda lines=lines: grid_case(lines) for name, lines in GRIDS.items() if name != "only links"},
    "overcompensated": lambda: grid_case(OVERCOMPENSATED),
}


class World:
    """Random injections that balance in each island, and each region's real flows on its lines and then its ties."""

    def __init__(self, case):
        self.regions, self.model, self.random = (
            case.regions,
            Model(case.regions, SolverSetup()),
            np.random.default_rng(0),
        )
        self.parts, grid = self.model.grid.regions, join(case.regions)
        self.island = islands(len(grid.buses), grid.lines)
        same = self.island[:, None] == self.island
        injection = self.random.normal(0, 30, grid.demand_mw.shape)
        injection -= same / same.sum(axis=0) @ injection
        real = dict(zip(grid.lines.name, pooled_flows(grid.lines, injection), strict=True))
        self.injections = np.split(injection, np.cumsum([len(region.buses) for region in self.regions])[:-1])
        names = [(*region.lines.name, *region.ties.name) for region in self.regions]
        self.flows = [np.reshape([real[name] for name in own], (-1, case.periods)) for own in names]
        self.tie_mw = [flows[len(region.lines.name) :] for region, flows in zip(self.regions, self.flows, strict=True)]

    def sums(self, owner, own):
        """All regions' contributions to an owner's flowgates, in MW, and the couplings that hold them."""
        stated = [own if place == owner else part.none for place, part in enumerate(self.parts)]
        statements = [part.state(each) for part, each in zip(self.parts, stated, strict=True)]
        couplings, total = list(map(Coupling, self.model.layouts, self.parts)), 0
        for place, coupling in enumerate(couplings):
            coupling.add(stated[place], statements[place], [each.table for each in statements], place)
            total += coupling.contributions(self.injections[place], self.tie_mw[place], coupling.energy_rows)
        return total * statements[owner].unit_mw, couplings

    def every_limit(self, owner):
        region = self.regions[owner]
        line = np.r_[region.lines.rated, len(region.lines.name) + region.physical_ties]
        period, direction = (
            self.random.integers(region.periods, size=len(line)),
            self.random.choice([-1.0, 1], len(line)),
        )
        return Flowgates(line, period, direction, np.zeros((len(line), len(region.physical_ties))))


@pytest.fixture(scope="module", params=CASES)
def world(request):
    return World(CASES[request.param]())


def test_the_regions_work_out_the_flows_of_the_whole_grid(world):
    terms = [part.through_flows(injection) for part, injection in zip(world.parts, world.injections, strict=True)]
    for place, (part, injection, real) in enumerate(zip(world.parts, world.injections, world.flows, strict=True)):
        tie_mw = part.tie_flows(injection, 0 * world.tie_mw[place], sum(each[place] for each in terms))
        np.testing.assert_allclose(part.flows(injection, tie_mw), real, atol=1e-6)


def test_an_equivalent_is_symmetric_and_loses_no_power(world):
    for layout in world.model.layouts:
        equivalent = layout.equivalent
        np.testing.assert_allclose(equivalent.admittance, equivalent.admittance.T, atol=1e-6)
        same = np.unique(equivalent.island)[:, None] == equivalent.island
        np.testing.assert_allclose(same @ np.c_[equivalent.admittance, equivalent.circulating_mw], 0, atol=1e-6)
        reached = np.unique(equivalent.island)[:, None] == layout.power_flow.island
        np.testing.assert_allclose(same @ equivalent.shares, reached, atol=1e-9)


def test_no_other_region_moves_a_local_line(world):
    lines, first = join(world.regions).lines, 0
    idle = pooled_flows(lines, np.zeros((len(world.island), 1)))
    for layout in world.model.layouts:
        abroad = np.ones(len(world.island), dtype=bool)
        abroad[first : (first := first + len(layout.region.buses))] = False
        same = (world.island[:, None] == world.island) & abroad & abroad[:, None]
        moved = pooled_flows(lines, np.diag(same.sum(axis=0)) - 1.0 * same) - idle
        local = np.isin(lines.name, np.array(layout.region.lines.name)[layout.equivalent.local])
        np.testing.assert_allclose(moved[local], 0, atol=1e-6)


def test_the_terms_of_a_flowgate_add_up_to_the_flow_beyond_its_limit(world):
    for owner, (region, flows) in enumerate(zip(world.regions, world.flows, strict=True)):
        own, limit_mw = world.every_limit(owner), np.r_[region.lines.limit_mw, region.ties.limit_mw]
        beyond = own.direction * flows[own.line, own.period] - limit_mw[own.line]
        np.testing.assert_allclose(world.sums(owner, own)[0], beyond, atol=1e-5)


def test_the_terms_for_reserve_add_up_to_zero_under_the_real_signs_and_to_less_under_others(world):
    for owner, region in enumerate(world.regions):
        imports = (region.ties.sign[:, None] * world.tie_mw[owner])[region.physical_ties, 0]
        pattern = np.array([np.sign(imports), world.random.choice([-1.0, 1], len(imports))])
        own = Flowgates(np.full(2, RESERVE), np.zeros(2, dtype=int), np.ones(2), pattern)
        np.testing.assert_allclose(world.sums(owner, own)[0], pattern @ imports - np.abs(imports).sum(), atol=1e-5)


def test_both_ends_of_a_tie_find_one_price_and_the_imports_of_each_island_cancel(world):
    couplings, seen = world.sums(0, world.every_limit(0))[1], {}
    balances = len(world.parts[0].grid.members) * world.regions[0].periods
    price, imports = world.random.uniform(0, 50, balances + len(couplings[0].flowgates.period)), 0
    for region, coupling, tie_mw in zip(world.regions, couplings, world.tie_mw, strict=True):
        links = coupling.energy_rows - balances
        imports += coupling.imports(tie_mw)[links:]
        for name, found in zip(region.ties.name, coupling.tie_prices(np.r_[np.zeros(links), price]), strict=True):
            np.testing.assert_allclose(found, seen.setdefault(name, found), atol=1e-9)
    np.testing.assert_allclose(imports, 0, atol=1e-6)


def test_the_random_grids_have_their_awkward_parts():
    grid = Model(random_grid(0).regions, SolverSetup()).grid
    whole = grid.regions[0].grid
    assert sorted(np.flatnonzero(each).tolist() for each in whole.members) == [[0, 1, 2, 3, 4], [0, 1, 5]]
    assert whole.dead_end.sum() == 1
    assert [layout.power_flow.islands for layout in grid.layouts] == [2, 2, 2, 1, 1, 2]
    assert grid.layouts[4].equivalent.local.all()
    assert not grid.layouts[0].equivalent.local.all()
