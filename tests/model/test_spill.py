"""Among schedules of equal cost, a store keeps its water."""

import numpy as np
import pytest

import pqray
from pqray._methods.alone import solve_alone
from pqray._model.model import Model
from pqray._model.solvers.base import SolverSetup
from pqray._options import Options
from tests.methods.driver import check
from tests.model.awkward import awkward_day
from tests.model.solving import case_of, cost_of, solve

STORE = "unit,bus,charge_mw,discharge_mw,max_mwh,initial_mwh,final_mwh,charge_efficiency "
LINE = "line,from_bus,to_bus,reactance,limit_mw ab,a,b,0.1,{}"
GRID = {
    "buses": "bus,region a,X b,Y",
    "lines": LINE.format(200),
    "units": "unit,bus,min_mw,max_mw coal,a,0,100 peak,b,0,300",
    "costs": "unit,mw,cost coal,0,0 coal,100,2000 peak,0,0 peak,300,24000",
    "storage": STORE + "dam,b,0,50,500,100,,",
}
WET = {"demand": "period,b 1,10 2,10 3,10", "inflow": "period,dam 1,40 2,40 3,40"}
WINDY = {
    "demand": "period,b 1,30 2,30 3,30",
    "renewables": "unit,bus wind,a",
    "availability": "period,wind 1,50 2,50 3,50",
}


def day(folder, tables):
    folder.mkdir(exist_ok=True)
    return case_of(folder, **GRID | tables)


@pytest.mark.parametrize("method", ["central", "benders", "three-phase"])
def test_water_that_is_kept_today_serves_tomorrow(tmp_path, method):
    first, second = tmp_path / "first", tmp_path / "second"
    day(first, WET), day(second, {"demand": "period,b 1,50 2,50 3,50 4,50"})
    result = pqray.run(first, method=method, runtime="inline", privacy=False, out=tmp_path / "out")
    assert result.table("storage")["spill_mw"].to_pylist() == pytest.approx([0, 0, 0], abs=1e-6)
    assert (result.cost, pqray.verify(first, result).ok) == (pytest.approx(0, abs=0.01), True)
    assert result.summary.false_bound is None
    tomorrow = pqray.run(pqray.next_case(second, result), method="central", out=tmp_path / "next")
    assert tomorrow.cost == pytest.approx(200, abs=0.01)


def test_so_it_is_in_a_region_alone(tmp_path):
    alone = solve_alone(day(tmp_path, WET).regions[1], Options(), 1, SolverSetup().halt)
    assert alone.schedule.level_mwh[0] == pytest.approx([130, 160, 190])


@pytest.mark.parametrize(
    ("tables", "level", "discharge", "spill"),
    [
        pytest.param(WET | {"storage": STORE + "dam,b,0,50,150,100,,"}, [130, 150, 150], 30, 40, id="only when full"),
        pytest.param(WET | {"storage": STORE + "dam,b,0,50,500,100,120,"}, [130, 160, 190], 30, 0, id="an end level"),
        pytest.param(WINDY, [100, 100, 100], 0, 0, id="wind goes first"),
        pytest.param(WINDY | {"storage": STORE + "dam,b,50,50,25,0,,0.5"}, [10, 20, 25], 0, 0, id="spare wind"),
        pytest.param(WINDY | {"buses": "bus,region a,X b,X", "lines": LINE.format(20)}, [90, 80, 70], 30, 0, id="line"),
    ],
)
def test_a_store_gives_up_only_what_it_must(tmp_path, tables, level, discharge, spill):
    case = day(tmp_path / "case", tables)
    pooled = solve(case)
    own = pooled.schedules[-1]
    assert own.level_mwh[0] == pytest.approx(level)
    assert (own.discharge_mw.sum(), own.spill_mw.sum()) == pytest.approx((discharge, spill))
    assert (cost_of(pooled), pooled.lower_bound, *own.price.ravel()) == pytest.approx([0] * (2 + own.price.size))
    assert check(case, pooled.schedules, tmp_path).ok


def test_a_cyclic_store_moves_nothing_in_vain_and_is_not_filled_from_nowhere(tmp_path):
    tables = WINDY | {"inflow": WET["inflow"], "storage": STORE + "dam,b,50,50,1e12,,,0.5"}
    own = solve(day(tmp_path, tables)).schedules[-1]
    assert (own.charge_mw.sum(), own.discharge_mw.sum(), own.spill_mw.sum()) == pytest.approx((0, 0, 120))
    assert own.level_mwh.max() <= 120


@pytest.mark.parametrize("seed", range(4))
def test_neither_the_cost_nor_a_price_is_bent(seed):
    model = Model(awkward_day(seed).regions, SolverSetup())
    on = model.any_status()
    plain, thrifty = model.dispatch(on), model.dispatch(on)
    prices, optimum = plain.prices(plain.optimise()), thrifty.optimise()
    assert sum(schedule.cost for schedule in thrifty.schedules(optimum)) == pytest.approx(optimum.objective)
    np.testing.assert_allclose(np.vstack(thrifty.prices(optimum)), np.vstack(prices), rtol=1e-6, atol=1e-5)
