"""Limits that stand for "unlimited", and money of any size."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._case.grid import divide, join, stack, take
from pqray._case.load import load_case
from pqray._case.types import Curve
from pqray._methods.scale import Scale
from pqray._model import ceilings
from pqray._options import Options
from tests.methods.driver import PlainRun, check
from tests.model.awkward import awkward_case, awkward_day
from tests.model.solving import case_of, cost_of, solve

HUGE = [1e6, 1e12]
METHODS = ["central", "benders"]


def cost_by(method, case, folder):
    if method == "central":
        schedules = solve(case, gap=0).schedules
    else:
        schedules = PlainRun(case, Options(gap=0.005)).run(600).schedules
    assert check(case, schedules, folder / "result").violations == ()
    return sum(schedule.cost for schedule in schedules)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("huge", HUGE)
def test_an_unlimited_unit_stays_off_beside_a_cheaper_one(method, huge, tmp_path):
    case = case_of(
        tmp_path,
        buses="bus,region a,A",
        demand="period,a 1,100.5",
        units=f"unit,bus,max_mw,startup_cost,initial_h coal,a,100,, peaker,a,60,, import,a,{huge},5000,-1",
        costs=f"unit,mw,cost coal,0,0 coal,100,1000 peaker,0,100 peaker,60,3100 import,0,0 import,{huge},{huge}",
    )
    assert cost_by(method, case, tmp_path) == pytest.approx(1125)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("huge", [1e11])
@pytest.mark.parametrize("bus", "ab")
def test_an_unlimited_unit_behind_a_full_tie_or_an_unlimited_one(method, huge, bus, tmp_path):
    case = case_of(
        tmp_path,
        buses="bus,region a,A b,B",
        lines=f"line,from_bus,to_bus,reactance,limit_mw L,a,b,0.1,{40 if bus == 'b' else huge}",
        demand=f"period,b 1,{45 if bus == 'b' else 105}",
        units=f"""unit,bus,min_mw,max_mw,startup_cost,initial_h,ramp_up_mw,startup_mw
            coal,a,20,100,,,, gas,b,30,80,300,-2,, import,{bus},0,{huge},1000,-1,{huge / 2},{huge / 10}""",
        costs=f"""unit,mw,cost coal,20,300 coal,100,1100 gas,30,950 gas,80,2450
            import,0,50000 import,{huge},{huge + 50000}""",
    )
    assert cost_by(method, case, tmp_path) == pytest.approx(1700 if bus == "b" else 2100, rel=1e-3)


@pytest.mark.parametrize(
    ("slope", "extra", "cost"),
    [
        pytest.param(10, {}, 10 * 10 + 100, id="demand"),
        pytest.param(-20_000, {}, 1e6 * -20_000 + (1e6 - 10) * 10_000 + 100, id="surplus that pays"),
        pytest.param(
            10,
            {
                "renewables": "unit,bus,cost sale,a,30",
                "availability": "period,sale 1,0",
                "minimum": "period,sale 1,-5000",
            },
            5010 * 10 - 5000 * 30 + 100,
            id="a load that bids",
        ),
        pytest.param(
            10,
            {
                "storage": """unit,bus,charge_mw,discharge_mw,max_mwh,charge_efficiency,initial_mwh,final_mwh
                    s,a,1e9,1e9,1e9,0.5,0,3000"""
            },
            6010 * 10 + 100,
            id="a store to fill",
        ),
        pytest.param(
            -10,
            {"storage": "unit,bus,charge_mw,discharge_mw,max_mwh,initial_mwh s,a,9000,1,9000,0"},
            9010 * -10 + 100,
            id="a store that is paid to fill",
        ),
        pytest.param(10, {"reserve": "period,region,up_mw 1,A,4000"}, 10 * 10 + 100, id="reserve"),
    ],
)
def test_an_unlimited_unit_gives_all_that_has_a_use(slope, extra, cost, tmp_path):
    tables = {"buses": "bus,region a,A", "demand": "period,a 1,10", "units": "unit,bus,max_mw g,a,1e6"}
    case = case_of(tmp_path, costs=f"unit,mw,cost g,0,100 g,1e6,{100 + slope * 1e6}", **tables, **extra)
    assert cost_by("central", case, tmp_path) == pytest.approx(cost, abs=0.01)


def unlimited(case, mw):
    """The case with one more unit, and with a renewable and every tie and link, all limited to `mw`."""
    grid = join(case.regions)
    lines, regions = grid.lines, np.array(grid.region)
    scheduled = (regions[lines.from_bus] != regions[lines.to_bus]) | np.isnan(lines.reactance)
    sizes = dict.fromkeys(("max_mw", "ramp_up_mw", "ramp_down_mw", "startup_mw", "shutdown_mw"), np.array([mw]))
    curve = Curve(np.array([0, mw]), np.array([300, 300 + 35 * mw]))
    unit = replace(take(grid.units, np.array([0])), name=("import",), min_mw=np.zeros(1), curve=(curve,), **sizes)
    available = grid.renewables.available_mw.copy()
    available[:1, 0] = mw
    grid = replace(
        grid,
        settings=replace(grid.settings, sharing=0),
        units=stack([grid.units, unit]),
        lines=replace(lines, limit_mw=np.where(scheduled, mw, lines.limit_mw)),
        renewables=replace(grid.renewables, available_mw=available),
    )
    return replace(case, regions=divide(grid))


@pytest.mark.parametrize("seed", range(3))
def test_huge_limits_cost_what_ample_ones_do_with_no_ceilings(seed, tmp_path, monkeypatch):
    case = awkward_day(seed, periods=4)
    cost = cost_by("central", unlimited(case, 1e12), tmp_path)
    monkeypatch.setattr(ceilings, "usable_mw", lambda region, prices: np.full(len(prices), np.inf))
    assert cost == pytest.approx(cost_of(solve(unlimited(case, 2000.0), gap=0)), rel=1e-6)


def test_regions_apart_schedule_huge_limits(tmp_path):
    case = unlimited(awkward_case(1, regions=2, periods=3), 1e12)
    assert cost_by("benders", case, tmp_path) == pytest.approx(cost_of(solve(case, gap=0)), rel=0.005)


def in_money(case, rate):
    def convert(region):
        units, settings = region.units, region.settings
        names = ("startup_cost", "shutdown_cost", "reserve_up_cost", "reserve_down_cost")
        costs = {name: rate * getattr(units, name) for name in names}
        penalties = {name: rate * getattr(settings, name) for name in ("energy_penalty", "reserve_penalty")}
        curves = tuple(Curve(curve.mw, rate * curve.cost) for curve in units.curve)
        return replace(region, units=replace(units, curve=curves, **costs), settings=replace(settings, **penalties))

    return replace(case, regions=tuple(map(convert, case.regions)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [1e-7, 1e5])
def test_money_of_any_size(method, rate, tmp_path):
    case = awkward_case(3, regions=2, periods=3, units=5)
    cost = cost_by(method, in_money(case, rate), tmp_path)
    assert cost / rate == pytest.approx(cost_of(solve(case, gap=0)), rel=1e-6 if method == "central" else 0.005)


@pytest.mark.parametrize("method", METHODS)
def test_tiny_costs_under_the_usual_penalties(method, tmp_path):
    case = case_of(
        tmp_path,
        buses="bus,region a,A b,B",
        lines="line,from_bus,to_bus,reactance,limit_mw L,a,b,0.1,40",
        demand="period,a,b 1,20,30",
        units="unit,bus,min_mw,max_mw,startup_cost,initial_h coal,a,20,100,2e-5,-2 gas,b,0,50,,",
        costs="unit,mw,cost coal,20,3e-5 coal,100,11e-5 gas,0,0 gas,50,35e-5",
    )
    assert cost_by(method, case, tmp_path) == pytest.approx(8e-5, rel=0.005)


def test_an_unlimited_unit_leaves_the_scale_as_it_was():
    case = load_case("small-1")
    before, after = Scale.of(case.regions), Scale.of(unlimited(case, 1e12).regions)
    assert (after.mw, after.price) == pytest.approx((before.mw, before.price))


def test_a_unit_that_stands_for_shedding_does_not_set_the_price(tmp_path):
    names = [f"g{index}" for index in range(9)]
    units = " ".join(f"{name},a,100" for name in [*names, "shed"])
    costs = " ".join(f"{name},0,0 {name},100,2000" for name in names) + " shed,0,0 shed,100,900000"
    tables = {"buses": "bus,region a,A", "demand": "period,a 1,500"}
    case = case_of(tmp_path, units=f"unit,bus,max_mw {units}", costs=f"unit,mw,cost {costs}", **tables)
    assert 20 < Scale.of(case.regions).price < 200


@pytest.mark.parametrize(
    ("costs", "mw", "price"), [("sun,a,10 shed,a,1000", 40, 100), ("sun,a,0 shed,a,0", 80, 30)], ids=["priced", "free"]
)
def test_the_scale_of_a_case_with_no_thermal_unit_counts_a_quarter_of_an_hour(costs, mw, price, tmp_path):
    tables = {"buses": "bus,region a,A", "demand": "period,a 1,80", "units": "unit,bus,max_mw", "costs": "unit,mw,cost"}
    sources = {"renewables": f"unit,bus,cost {costs}", "availability": "period,sun,shed 1,50,1e9"}
    scale = Scale.of(case_of(tmp_path, "minutes = 15", **tables, **sources).regions)
    assert (scale.mw, scale.price) == pytest.approx((mw, price / 4))
