"""Backed reserve and contingencies, in the pooled problem and in the default method."""

from dataclasses import replace

import numpy as np
import pytest

import pqray
from pqray._case.load import load_case
from pqray._case.schedule import GIVEN, TAKEN
from pqray._methods.dispatch.steps import USUAL, joint_dispatch
from pqray._methods.questions import FIRST, Evaluate, LowerBound
from pqray._methods.steps import Steps
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._options import Options
from tests.methods.driver import PlainRun, check, optimum
from tests.model.awkward import awkward_day
from tests.model.grids import GRIDS, LINK, grid_case, random_grid
from tests.model.solving import cost_of, solve

SECURE = {"flows": "physical", "contingencies": "all", "emergency": 1.25}
# Power at b0 has come through b's own double circuit, which no other region bears on.
POCKET = [("a0", "b1", LINK, 99), ("b1", "b0", 0.1, 40), ("b1", "b0", 0.1, 40)]
# The tie from a to b is overloaded by the loss of any line on the way round, of which two are abroad for it.
ABROAD = [("a0", "b0", 0.1, 40), ("a0", "c0", 0.02, 99), ("c0", "c1", 0.02, 99), ("c1", "b0", 0.02, 99)]


def under(case, **settings):
    regions = (replace(region, settings=replace(region.settings, **settings)) for region in case.regions)
    return replace(case, regions=tuple(regions))


def priced(case, method, folder):
    """Checked schedules, and the bound."""
    if method == "central":
        found = solve(case, gap=0)
        schedules, bound = found.schedules, found.lower_bound
    else:
        run = PlainRun(case, Options()).run()
        schedules, bound = run.schedules, run.score.lower_bound
    verdict = check(case, schedules, folder)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(sum(schedule.cost for schedule in schedules))
    return schedules, verdict.cost, bound


def star(folder, flows, sharing):
    """East and west each need 30 MW of reserve, at $9. The hub needs none, and holds it for $2."""
    (folder := folder / "case").mkdir()
    tables = {
        "buses": "bus,region e,east h,hub w,west",
        "lines": "line,from_bus,to_bus,reactance,limit_mw he,h,e,0.1,100 hw,h,w,0.1,100",
        "units": "unit,bus,min_mw,max_mw,reserve_up_cost e,e,0,200,9 h,h,0,200,2 w,w,0,200,9",
        "costs": "unit,mw,cost e,0,0 e,200,2000 h,0,0 h,200,20000 w,0,0 w,200,2000",
        "demand": "period,e,w 1,100,100",
    }
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(rows.split()))
    (folder / "case.toml").write_text(
        f"format = 3\n[reserve]\nup = 0.3\ndown = 0\nsharing = {sharing}\nbacked = true\n"
    )
    return load_case(folder, flows)


@pytest.mark.parametrize("method", ["central", "benders"])
@pytest.mark.parametrize("flows", ["scheduled", "physical"])
@pytest.mark.parametrize(("sharing", "help_mw"), [(0.5, 30), (0.2, 20)])
def test_one_reserve_serves_two_neighbours_as_far_as_their_ties_allow(method, flows, sharing, help_mw, tmp_path):
    (east, hub, west), cost, bound = priced(star(tmp_path, flows, sharing), method, tmp_path)
    best = 2000 + 2 * help_mw + 2 * 9 * (30 - help_mw)
    assert bound - 0.01 <= best == pytest.approx(cost, rel=0.001)
    assert hub.reserve_up_mw.sum() == pytest.approx(help_mw, abs=0.3)
    np.testing.assert_allclose(hub.help_mw[:, GIVEN], [each.help_mw[0, TAKEN] for each in (east, west)])
    assert hub.help_price[:, GIVEN, 0].sum() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["central", "benders"])
@pytest.mark.parametrize("lines", [GRIDS["parallel ties"][:1] * 2, ABROAD, POCKET], ids=["ties", "abroad", "local"])
@pytest.mark.parametrize(("penalty", "overload_mw"), [(1000, 0), (15, 30)])
def test_what_is_left_after_a_loss_carries_its_emergency_limit_or_pays(method, lines, penalty, overload_mw, tmp_path):
    """A MW from a0 saves $40, and 50 MW of the 80 MW may come over one line. Of two alike, each pays."""
    schedules, cost, bound = priced(under(grid_case(lines), **SECURE, overload_penalty=penalty), method, tmp_path)
    paid_mw = overload_mw * (1 if lines is ABROAD else 2)
    best = 10 * (50 + overload_mw) + 50 * (30 - overload_mw) + penalty * paid_mw
    assert 0.99 * best < bound - 0.01 <= best == pytest.approx(cost, rel=0.001)
    assert sum(each.overload_mw.sum() for each in schedules) == pytest.approx(paid_mw, abs=0.1)
    shadow_price = sum(each.emergency_prices[:, -1].sum() for each in schedules)
    assert shadow_price == pytest.approx(penalty * paid_mw / 30 or 40, rel=0.02)


def test_the_bound_stays_true_and_finite_at_prices_above_that_of_an_overload():
    run = PlainRun(under(grid_case(ABROAD), **SECURE, overload_penalty=15), Options())
    steps, random = run.follow(Steps.begin(run.setup)), np.random.default_rng(0)
    position = run.follow(joint_dispatch(steps, FIRST, USUAL)).here.position
    run.follow(steps.pin(start=position))
    for size in np.geomspace(0.1, 1000, 8):
        step = np.r_[np.zeros(steps.energy_size), random.uniform(0, size, steps.size - steps.energy_size)]
        there, _ = run.follow(steps.make(Evaluate(step, position, 1)))
        assert 1000 < run.ask(LowerBound(there)).numbers[0] < 1250.01


@pytest.mark.parametrize(
    "case",
    [
        under(awkward_day(1, periods=2), backed=True, sharing=0.3),
        under(awkward_day(2, periods=2), **SECURE, backed=True, sharing=0.3),
        under(random_grid(1, periods=1), **SECURE, overload_penalty=50),
    ],
    ids=["backed", "both", "contingencies"],
)
def test_awkward_cases_get_a_valid_schedule_and_a_true_bound(case, tmp_path):
    pooled = solve(case, gap=0)
    assert check(case, pooled.schedules, tmp_path).violations == ()
    run = PlainRun(case, Options()).run(until=lambda score: score.lower_bound is not None)
    assert check(case, run.schedules, tmp_path).violations == ()
    assert run.score.lower_bound - 0.01 < cost_of(pooled) < 1.001 * run.score.cost


def test_settlement_prices_are_the_pooled_ones_where_overloads_are_paid_for():
    case = under(random_grid(5, periods=1), **SECURE | {"emergency": 1}, overload_penalty=15)
    schedules = PlainRun(case, Options(gap=0.5)).run().schedules
    dispatch = Model(case.regions, SolverSetup()).dispatch(np.vstack([each.on for each in schedules]))
    found, exact = (
        np.vstack([each.settlement_price for each in own])
        for own in (schedules, dispatch.priced_schedules(dispatch.optimise()))
    )
    assert sum(each.overload_mw.sum() for each in schedules) > 1
    assert np.abs(found - exact).mean() < 0.01 * np.abs(exact).mean()


def test_the_known_optimum(tmp_path):
    _, cost, bound = priced(load_case("small-12"), "central", tmp_path)
    assert (cost, bound) == pytest.approx((optimum("small-12"),) * 2, abs=0.01)


@pytest.mark.parametrize("method", ["three-phase", "admm", "noisy-admm"])
def test_the_papers_methods_refuse_by_name(method, tmp_path):
    with pytest.raises(pqray.InputError, match=f"{method} .* no backed reserve and no contingencies"):
        pqray.run("small-10", method=method, runtime="inline", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
