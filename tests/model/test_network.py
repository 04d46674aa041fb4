"""The regions' equivalents and flowgates, against one power flow of the whole grid."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from pqray._case.flows import islands
from pqray._case.grid import join, take
from pqray._case.security import name_abroad, outages
from pqray._case.types import Contingencies
from pqray._model.model import Model
from pqray._model.network.coupling import Coupling
from pqray._model.network.flowgates import RESERVE, Flowgates
from pqray._model.network.outages import INTACT
from pqray._model.network.stating import state
from pqray._model.solvers.base import SolverSetup
from pqray._talk import confer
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


def with_contingencies(case):
    """Every line by itself, and some pairs of each region's lines and ties."""
    random, regions = np.random.default_rng(0), []
    for region in case.regions:
        tables = (region.lines, region.ties)
        names = [name for table in tables for name, x in zip(table.name, table.reactance, strict=True) if x == x]
        pairs = random.permutation(list(combinations(names, 2)))[:4].tolist()
        listed = Contingencies(tuple("+".join(pair) for pair in pairs for _ in pair), tuple(np.ravel(pairs).tolist()))
        regions.append(
            replace(region, contingencies=listed, settings=replace(region.settings, contingencies="all", emergency=1.2))
        )
    return replace(case, regions=tuple(regions))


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
        self.after = {}  # By contingency and line, from a grid that really lacks the lost lines.
        for region, own in zip(self.regions, names, strict=True):
            for place, (name, rows) in enumerate(outages(region)):
                left = take(grid.lines, np.flatnonzero(~np.isin(grid.lines.name, [own[row] for row in rows])))
                if islands(len(grid.buses), left).max() == self.island.max():
                    flows = dict.fromkeys(real, np.zeros(case.periods)) | dict(
                        zip(left.name, pooled_flows(left, injection), strict=True)
                    )
                    self.after[name] = self.after[name_abroad(region.name, place)] = flows
        self.names = names
        self.tie_mw = [flows[len(region.lines.name) :] for region, flows in zip(self.regions, self.flows, strict=True)]

    def sums(self, owner, own):
        """All regions' contributions to an owner's flowgates, in MW, and the couplings that hold them."""
        stated = [own if place == owner else part.none for place, part in enumerate(self.parts)]
        statements = confer(list(map(state, self.parts, stated)))
        couplings, total = list(map(Coupling, self.parts)), 0
        for place, coupling in enumerate(couplings):
            coupling.add(statements[place])
            injection, tie_mw, none = self.injections[place], self.tie_mw[place], 0 * self.flows[place]
            total += coupling.contributions(injection, tie_mw, none, coupling.first_flowgate)
        return total * statements[owner].unit_mw, couplings

    def worked_out(self):
        parts = zip(self.parts, self.injections, self.tie_mw, strict=True)
        return confer([part.flows(injection, 0 * tie_mw) for part, injection, tie_mw in parts])

    def every_limit(self, owner):
        region = self.regions[owner]
        line = np.r_[region.lines.rated, len(region.lines.name) + region.physical_ties]
        period, direction = (
            self.random.integers(region.periods, size=len(line)),
            self.random.choice([-1.0, 1], len(line)),
        )
        return Flowgates.on_lines(line, period, np.full(len(line), INTACT), direction, len(region.physical_ties))


@pytest.fixture(scope="module", params=CASES)
def world(request):
    return World(with_contingencies(CASES[request.param]()))


def test_the_regions_work_out_the_flows_of_the_whole_grid(world):
    for flows, real in zip(world.worked_out(), world.flows, strict=True):
        np.testing.assert_allclose(flows.mw, real, atol=1e-6)


def test_each_lines_worst_case_is_that_of_grids_without_the_lost_lines(world):
    for region, part, flows, names in zip(world.regions, world.parts, world.worked_out(), world.names, strict=True):
        assert part.outages.skipped == [name for name, _ in outages(region) if name not in world.after]
        mw, cause = part.outages.worst(flows.mw, flows.moves, np.full(flows.mw.shape, -np.inf))
        watched = np.isfinite(part.outages.emergency_mw) & bool(world.after)
        assert ((cause != INTACT) == watched[:, None]).all()
        for line, period in np.argwhere(cause != INTACT):
            named = world.after[part.outages.names[cause[line, period]]][names[line]][period]
            worst = max(abs(each[names[line]][period]) for each in world.after.values())
            assert (mw[line, period], abs(named)) == pytest.approx((named, worst), abs=1e-5)


def test_the_terms_of_an_emergency_limit_add_up_to_the_flow_beyond_it_wherever_the_contingency_is(world):
    for owner, (part, names) in enumerate(zip(world.parts, world.names, strict=True)):
        limit_mw = part.outages.emergency_mw
        line, cause = np.nonzero(np.isfinite(limit_mw)[:, None] & np.ones(len(part.outages), dtype=bool))
        period, direction = world.random.integers(2, size=(2, len(line)))
        own = Flowgates.on_lines(line, period % world.regions[0].periods, cause, 2.0 * direction - 1, len(part.places))
        after = [
            world.after[part.outages.names[c]][names[each]][t]
            for each, t, c in zip(line, own.period, cause, strict=True)
        ]
        np.testing.assert_allclose(world.sums(owner, own)[0], own.direction * after - limit_mw[line], atol=1e-5)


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
        own = Flowgates(np.full(2, RESERVE), np.zeros(2, dtype=int), np.full(2, INTACT), np.ones(2), pattern)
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
    model = Model(random_grid(0).regions, SolverSetup())
    whole = model.grid.regions[0].grid
    assert sorted(np.flatnonzero(each).tolist() for each in whole.members) == [[0, 1, 2, 3, 4], [0, 1, 5]]
    assert whole.dead_end.sum() == 1
    assert [layout.power_flow.islands for layout in model.layouts] == [2, 2, 2, 1, 1, 2]
    assert model.layouts[4].equivalent.local.all()
    assert not model.layouts[0].equivalent.local.all()
