import dataclasses

import numpy as np
import pyarrow.parquet as pq
import pytest

import pqray
from pqray._case.load import load_case
from pqray._case.schedule import Schedule
from pqray._results.region import write_region
from pqray._results.summary import write_summary
from tests.case.sample import schedules, write_case
from tests.results.written import summary, write_result

DAY = 6


def states(case, table="units", columns=("initial_h", "initial_mw")):
    return {row["unit"]: tuple(row[column] for column in columns) for row in case.table(table).to_pylist()}


def with_cells(case, table, unit, **cells):
    rows = [row | cells if row["unit"] == unit else row for row in case.table(table).to_pylist()]
    return case.replace(**{table: rows})


@pytest.fixture
def case(tmp_path):
    return pqray.read_case(write_case(tmp_path / "case"))


@pytest.fixture
def result(case, tmp_path):
    return write_result(tmp_path / "result", load_case(case))


@pytest.mark.parametrize(
    ("period", "base", "peak"),
    [(None, (9, 60), (-1, None)), (1, (6, 60), (-3, None)), (3, (8, 80), (2, 20))],
)
def test_only_the_initial_state_changes(case, result, period, base, peak):
    coming = pqray.next_case(case, result, period=period)
    assert states(coming) == {"base": base, "peak": peak}
    assert coming.table("units").select(range(14)) == case.table("units").select(range(14))
    assert (coming.settings, coming.table_names) == (case.settings, case.table_names)
    assert all(coming.table(name) == case.table(name) for name in case.table_names if name != "units")


def test_the_past_is_that_of_the_result_and_not_of_the_coming_case(case, result):
    assert states(pqray.next_case(with_cells(case, "units", "base", initial_h=100), result))["base"] == (9, 60)


def test_a_result_that_kept_no_past_takes_the_cases_and_says_so(case, result, caplog):
    path = result / "regions/west/units.parquet"
    pq.write_table(pq.read_table(path).replace_schema_metadata(), path)
    assert states(pqray.next_case(with_cells(case, "units", "base", min_up_h=8), result))["base"] == (9, 60)
    assert caplog.messages[0].endswith("so the case's initial_h is used: 'base'")


def test_a_unit_with_no_past_stays_free_and_cold(case, tmp_path):
    case = with_cells(case, "units", "base", initial_h=None, initial_mw=None, min_up_h=30)
    case = with_cells(case, "units", "peak", initial_h=None).replace(
        startups=[{"unit": "peak", "off_h": 48, "cost": 900}]
    )
    result = write_result(tmp_path / "result", load_case(case))
    assert states(pqray.next_case(case, result, period=1)) == {"base": (30, 60), "peak": (-48, None)}


def test_short_periods_count_as_parts_of_an_hour(case, tmp_path):
    result = write_result(tmp_path / "result", load_case(case.replace(settings={"minutes": 15})), minutes=15)
    assert states(pqray.next_case(case, result)) == {"base": (6, 60), "peak": (-0.25, None)}


def test_a_solvers_rounding_does_not_keep_a_unit_from_stopping(case, tmp_path):
    plans = schedules()
    plans["east"].mw[0, 2] += 1e-5
    result = write_result(tmp_path / "result", load_case(case), plans)
    off = case.replace(status={"period": [1, 2, 3, 4], "peak": ["off"] * 4})
    assert states(pqray.next_case(off, result, period=3))["peak"] == (2, 20)


def test_under_the_ramp_rule_reserve_keeps_a_unit_on(case, tmp_path):
    plans = schedules()
    plans["east"].reserve_up_mw[0, 2] = 1
    result = write_result(tmp_path / "result", load_case(case), plans)
    assert "status" not in pqray.next_case(case, result, period=3).table_names
    case = case.replace(settings={"reserve.rule": "ramp"})
    assert "status" not in pqray.next_case(case, result, period=2).table_names
    assert pqray.next_case(case, result, period=3).table("status")["peak"].to_pylist() == ["on", None, None, None]
    ordered = case.replace(status={"period": [4, 3, 2, 1], "PEAK": ["off", None, None, None]})
    assert pqray.next_case(ordered, result, period=3).table("status")["PEAK"].to_pylist() == ["off", None, None, "on"]
    with pytest.raises(pqray.InputError, match="'peak' cannot have the status off in period 1"):
        pqray.next_case(case.replace(status={"period": [1, 2, 3, 4], "peak": ["off"] * 4}), result, period=3)


def test_stores_begin_at_their_levels_and_a_cycle_must_come_back(case, tmp_path):
    size = {"bus": "D", "charge_mw": 5, "discharge_mw": 5, "max_mwh": 10}
    case = case.replace(storage=[{"unit": "a", **size}, {"unit": "b", **size, "initial_mwh": 1, "final_mwh": 2}])
    idle = dict.fromkeys(("charge_mw", "discharge_mw", "spill_mw"), np.zeros((2, 4)))
    plans = schedules()
    plans["east"] = dataclasses.replace(plans["east"], level_mwh=np.array([[1.0, 2, 3, 4], [5, 6, 7, 8]]), **idle)
    coming = pqray.next_case(case, write_result(tmp_path / "result", load_case(case), plans), period=3)
    assert states(coming, "storage", ("initial_mwh", "final_mwh")) == {"a": (3, 3), "b": (7, 2)}


def test_one_region_needs_only_its_own_data_and_result(case, tmp_path):
    east = load_case(case).regions[0]
    write_region(tmp_path / "own", east, schedules()["east"])
    write_summary(tmp_path / "own", summary())
    part = pqray.read_case(pqray.split(case, tmp_path / "parts")["east"]).write(tmp_path / "east.xlsx")
    coming = pqray.read_case(pqray.next_case(part, tmp_path / "own", period=2).write(tmp_path / "next"))
    assert states(coming) == {"peak": (1, 20)}
    assert "ties" in coming.table_names
    with pytest.raises(pqray.InputError, match="has no region 'west', which the case has"):
        pqray.next_case(case, tmp_path / "own")


def test_what_cannot_follow_is_refused(case, result):
    renamed = {name: case.table(name).to_pandas().replace("peak", "other") for name in ("units", "costs")}
    out_at_once = case.replace(status={"period": [1, 2, 3, 4], "peak": ["off"] * 4})
    for coming, period, said in (
        (case, 5, "the result has periods 1 to 4, not 5"),
        (case, 0, "not 0"),
        (case.replace(**renamed), 4, "has no unit 'other', which the case has"),
        (out_at_once, 2, "cannot start from .* table status, column peak: unit 'peak' cannot be off in period 1"),
    ):
        with pytest.raises(pqray.InputError, match=said):
            pqray.next_case(coming, result, period=period)
    path = result / "regions/east/units.parquet"
    pq.write_table(pq.read_table(path).slice(1), path)
    with pytest.raises(pqray.InputError, match="incomplete or damaged"):
        pqray.next_case(case, result)


def forecast(demand, rule):
    """Minimum times and a cold start that outlast a day, slow ramps, and a store that loses energy."""
    limits = {"ramp_up_mw": 25, "ramp_down_mw": 25, "startup_mw": 30, "shutdown_mw": 30, "min_mw": 20, "max_mw": 80}
    return pqray.CaseTables(
        settings={"reserve.rule": rule, "reserve.sharing": 0},
        buses={"bus": ["A", "B"], "region": ["west", "east"]},
        lines=[{"line": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit_mw": 200}],
        demand={"period": range(1, len(demand) + 1), "B": demand},
        units=[
            {"unit": "base", "bus": "B", **limits, "initial_h": 3, "initial_mw": 60, "startup_cost": 500},
            {"unit": "mid", "bus": "A", **limits, "initial_h": 20, "initial_mw": 30, "min_up_h": 8, "min_down_h": 9},
            {"unit": "peak", "bus": "B", "min_mw": 5, "max_mw": 90, "initial_h": -1, "startup_cost": 10},
        ],
        costs={
            "unit": ["base", "base", "mid", "mid", "peak", "peak"],
            "mw": [20, 80, 20, 80, 5, 90],
            "cost": [200, 800, 900, 2100, 600, 7400],
        },
        startups=[{"unit": "mid", "off_h": 9, "cost": 70}, {"unit": "peak", "off_h": 8, "cost": 300}],
        storage=[
            {"unit": "s", "bus": "A", "charge_mw": 9, "discharge_mw": 9, "max_mwh": 60, "loss_per_h": 0.01}
            | {"initial_mwh": 30, "final_mwh": 20}
        ],
    )


def joined(results, region):
    """The first day of each result, end to end."""

    def series(table, key, names, column):
        days = [
            result.table(table).to_pandas().query(f"period <= {DAY} and region == '{region.name}'")
            for result in results
        ]
        return np.hstack(
            [
                day.pivot(index=key, columns="period", values=column).reindex(names, columns=range(1, DAY + 1))
                for day in days
            ]
        )

    stored = ("charge_mw", "discharge_mw", "spill_mw", "level_mwh")
    return Schedule(
        **{
            each: series("units", "unit", region.units.name, each)
            for each in ("on", "mw", "reserve_up_mw", "reserve_down_mw")
        },
        **{each: series("buses", "bus", region.buses, each) for each in ("unserved_mw", "surplus_mw", "price")},
        **{each: series("storage", "unit", region.storage.name, each) for each in stored},
        renewable_mw=np.zeros((0, 3 * DAY)),
        tie_mw=series("ties", "line", region.ties.name, "mw"),
        cost=0.0,
    )


@pytest.mark.parametrize(("rule", "ahead"), [("headroom", 0), ("ramp", 0), ("ramp", 3)])
def test_three_days_in_a_chain_are_one_lawful_schedule(tmp_path, rule, ahead):
    demand = [90, 80, 50, 40, 40, 40, 40, 45, 50, 60, 110, 130, 140, 140, 120, 100, 60, 50]

    def chain(roll):
        results = []
        for day in range(3):
            case = forecast(demand[day * DAY :][: DAY + ahead], rule)
            case = pqray.next_case(case, results[-1], period=DAY) if results and roll else case
            out = tmp_path / f"{roll}-{day}"
            results.append(pqray.run(case.write(f"{out}.xlsx"), method="central", gap=0.01, out=out))
        whole = forecast(demand, rule)
        plans = {region.name: joined(results, region) for region in load_case(whole).regions}
        cost = sum(result.cost for result in results)
        found = pqray.verify(
            whole.write(tmp_path / f"{roll}"),
            write_result(tmp_path / f"{roll}-all", load_case(whole), plans, sharing=0, cost=cost),
        )
        return found, cost

    found, cost = chain(roll=True)
    if ahead:  # Each result's cost then holds hours that do not count.
        found, cost = (
            dataclasses.replace(found, violations=[each for each in found.violations if "cost" not in str(each)]),
            found.cost,
        )
    assert not found.violations
    assert found.cost == pytest.approx(cost, rel=1e-6)
    if rule == "headroom":
        assert [each for each in chain(roll=False)[0].violations if "cost" not in str(each)]
