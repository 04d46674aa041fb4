"""The short ways to the relaxation and to a first status, against the plain ones."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._model.tree import Tree
from pqray._model.units import unit_by_unit
from pqray._model.units.fleet import Fleet
from tests.methods.driver import check, optimum
from tests.model.awkward import awkward_day
from tests.model.solving import cost_of, dispatch, solve


def without_line_limits(case):
    def free(lines):
        return replace(lines, limit_mw=np.where(np.isnan(lines.reactance), lines.limit_mw, np.inf))

    return replace(case, regions=tuple(replace(region, lines=free(region.lines)) for region in case.regions))


@pytest.mark.parametrize("seed", range(6))
def test_unit_by_unit_closes_on_the_relaxation_from_both_sides(seed):
    model = Model(without_line_limits(awkward_day(seed, regions=1 + seed % 3, units=9)).regions, SolverSetup())
    truth = model.relaxation().optimise().objective
    rounding = 1e-6 * abs(truth)
    for _, relaxed, bound in unit_by_unit.relax_unit_by_unit(model):
        assert bound - rounding <= truth <= relaxed.objective + rounding
    assert bound == pytest.approx(truth, rel=1e-4)


def test_central_finds_the_same_optimum_unit_by_unit(monkeypatch):
    limited = awkward_day(1)
    case = without_line_limits(limited)
    plain = cost_of(solve(case, gap=0))
    monkeypatch.setattr(unit_by_unit, "_LARGE", 0)
    assert unit_by_unit.is_large_fleet(Model(case.regions, SolverSetup()))
    assert not unit_by_unit.is_large_fleet(Model(limited.regions, SolverSetup()))
    assert cost_of(solve(case, gap=0)) == pytest.approx(plain)


@pytest.mark.parametrize("name", ["small-1", "small-9"])
def test_a_dive_ends_at_a_lawful_status(name, tmp_path):
    case = load_case(name)
    model = Model(case.regions, SolverSetup())
    tree = Tree(model.relaxation())
    assert tree.dive(late=lambda: True) is None
    on = tree.dive(late=lambda: False)
    assert check(case, dispatch(model, on)[1], tmp_path).violations == ()


@pytest.mark.parametrize("name", ["small-1", "small-3"])
def test_branching_raises_the_bound_to_the_optimum_and_no_further(name):
    model = Model(load_case(name).regions, SolverSetup())
    tree = Tree(model.relaxation())
    bounds = [tree.bound]
    while tree.branch():
        bounds.append(tree.bound)
        if len(bounds) % 4 == 0:
            tree.dive(late=lambda: False)  # What it holds must not stay held.
    assert bounds[0] < 0.999 * optimum(name)
    assert np.diff(bounds).min() > -1e-3
    assert bounds[-1] == pytest.approx(optimum(name), abs=0.01)


@pytest.mark.parametrize("name", ["small-1", "small-3"])
def test_a_search_with_nodes_enough_finds_the_optimum(name):
    model = Model(load_case(name).regions, SolverSetup())
    tree = Tree(model.relaxation())
    best = tree.search(tree.dive(late=lambda: False), 0, 10_000, late=lambda: False)
    assert best.cost == pytest.approx(optimum(name), abs=0.01)
    assert model.dispatch(best.status > 0.5).optimise().objective == pytest.approx(best.cost)


def test_a_search_that_is_late_still_betters_a_poor_start():
    model = Model(load_case("small-1").regions, SolverSetup())
    start = Fleet(model).covering(np.full(model.on.shape, 0.5))
    best = Tree(model.relaxation()).search(start, 0, 10_000, late=lambda: True)
    assert best.cost < model.dispatch(start).optimise().objective - 100
    assert model.dispatch(best.status > 0.5).optimise().objective == pytest.approx(best.cost)


def test_a_search_leaves_split_what_may_stay_relaxed():
    model = Model(load_case("small-1").regions, SolverSetup())
    tree = Tree(model.relaxation(), relaxed=True)
    assert tree.search(np.ones(model.on.shape, dtype=bool), 0, 9, lambda: False).cost == pytest.approx(tree.root.cost)
    assert not tree.branch()
