import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._errors import InputError
from pqray._results.result import Result
from pqray._results.verify import verify, worst_loading
from tests.case import sample
from tests.case.full_day import COST, schedules, write_case
from tests.results.test_verify import edit_table
from tests.results.written import write_result

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"
RAMP_RULE = ("case.toml", "0.05", '0.05\nrule = "ramp"')


def checked(tmp_path, edits=(), changes=()):
    """Verifies the schedule, with a summary that owns up to its cost. A change is (region, series, period, value)."""
    case, plans = load_case(write_case(tmp_path / "case", *edits)), schedules()
    for region, series, period, value in changes:
        getattr(plans[region], series)[0, period - 1] = value
    result = write_result(tmp_path / "result", case, plans, minutes=30)
    return verify(case, restate(result, cost=verify(case, result).cost))


def checks(found):
    return {violation.check for violation in found.violations}


def restate(result, *removed, **claims):
    path = result / "summary.json"
    stored = json.loads(path.read_text())
    path.write_text(json.dumps({key: value for key, value in stored.items() if key not in removed} | claims))
    return result


def test_the_hand_made_day_is_valid_and_costs_what_it_does_by_hand(tmp_path):
    found = checked(tmp_path)
    assert found.violations == ()
    assert (found.cost, found.reserve_shortfall_mwh) == pytest.approx((COST, 3.5))


@pytest.mark.parametrize(
    ("check", "edit"),
    [
        ("must-run", ("status.csv", "4,,", "4,,on")),
        ("outage", ("status.csv", "4,,", "4,off,")),
        ("availability", ("availability.csv", "0,90", "0,83")),
        ("renewable", ("minimum.csv", "3,,-8", "3,,-7")),
        ("renewable", ("availability.csv", "1,10,0", "1,10,-1")),
        ("ramp-up", ("units.csv", "45,45", "39,45")),
        ("ramp-down", ("units.csv", "45,45", "45,39")),
        ("min-up", ("units.csv", "20,20,1,2", "20,20,1.1,2")),
        ("min-down", ("units.csv", "20,20,1,2", "20,20,1,2.6")),
        ("link", ("lines.csv", ",20,2,", ",20,6,")),
        ("link", ("lines.csv", ",20,2,", ",4,2,")),
        ("tie", ("lines.csv", ",50,5,", ",50,11,")),
        ("line", ("lines.csv", "60,,-6", "60,,24")),
        ("charge", ("storage.csv", "B,10,12", "B,2,12")),
        ("discharge", ("storage.csv", "B,10,12", "B,10,7")),
        ("level", ("storage.csv", "0.8,0.5", "0.9,0.5")),
        ("level", ("storage.csv", "0.5,,10", "0.5,0.01,10")),
        ("level", ("storage.csv", ",10,4,3", ",,4,3")),
        ("level-limit", ("storage.csv", "20,2,", "20,3.5,")),
        ("level-limit", ("storage.csv", "20,2,", "10.5,2,")),
        ("final-level", ("storage.csv", ",10,4,3", ",10,5,3")),
    ],
)
def test_each_addition_is_enforced(tmp_path, check, edit):
    assert checks(checked(tmp_path, [edit])) == {check}


def test_spill_is_at_most_the_inflow(tmp_path):
    assert checks(checked(tmp_path, changes=[("west", "spill_mw", 4, -0.5), ("west", "level_mwh", 4, 5)])) == {"spill"}
    assert checks(checked(tmp_path, [("inflow.csv", "1.5", "0")], [("west", "level_mwh", 4, 3.75)])) == {
        "spill",
        "final-level",
    }


def test_a_cycle_with_losses(tmp_path):
    edits = [
        ("storage.csv", "20,2,0.8,0.5,,10,4", "20,0,0.8,0.5,0.75,,0"),
        ("inflow.csv", "2,\n3,0\n4,1.5", "2,18\n3,8\n4,0.5"),
    ]
    levels = [("west", "level_mwh", period, mwh) for period, mwh in enumerate((1.6, 9.8, 0.9, 1.45), 1)]
    assert checks(checked(tmp_path, edits, levels)) == {"level"}
    first = (1 + 0.5 + 0.25 * -4 + 0.125 * 9) / (1 - 0.5**4)
    exact = [first, first / 2 + 9, first / 4 + 0.5, first / 8 + 1.25]
    assert checked(tmp_path, edits, [("west", "level_mwh", t, mwh) for t, mwh in enumerate(exact, 1)]).ok


@pytest.mark.parametrize(("past", "cost"), [("-1.9", 100), ("-2", 130), ("-2.5", 170), ("", 170)])
def test_a_start_costs_what_its_time_off_says(tmp_path, past, cost):
    assert checked(tmp_path, [("units.csv", ",-2,", f",{past},")]).cost == pytest.approx(COST - 130 + cost)


@pytest.mark.parametrize(
    ("check", "change"),
    [
        (None, ("west", "reserve_up_mw", 2, 2.5)),
        ("ramp-up", ("west", "reserve_up_mw", 2, 3)),
        ("ramp-down", ("west", "reserve_down_mw", 4, 3)),
        ("start-up", ("east", "reserve_up_mw", 2, 1)),
        ("shut-down", ("east", "reserve_up_mw", 3, 1)),
    ],
)
def test_the_ramp_rule_counts_reserve_in_every_limit(tmp_path, check, change):
    changes = [("west", "reserve_up_mw", 2, 0), change]
    assert checked(tmp_path, changes=changes).ok
    assert checks(checked(tmp_path, [RAMP_RULE], changes)) == {check} - {None}


def test_the_ramp_rule_has_no_cap_of_its_own(tmp_path):
    edits = [("units.csv", "15,15,20,20", "15,4,20,20")]
    assert checks(checked(tmp_path, edits)) == {"reserve-down"}
    assert checked(tmp_path, [*edits, RAMP_RULE], [("west", "reserve_up_mw", 2, 0)]).ok


def test_the_new_tables(tmp_path):
    checked(tmp_path, changes=[("east", "unserved_mw", 1, 3), ("east", "surplus_mw", 1, 3)])
    result = Result.open(tmp_path / "result")
    assert result.table("storage").to_pylist()[2] == {
        "region": "west",
        "unit": "dam",
        "period": 3,
        "charge_mw": 0,
        "discharge_mw": 8,
        "spill_mw": 0,
        "level_mwh": 3,
    }
    assert result.table("links").to_pylist()[0] == {"region": "west", "line": "DC", "period": 1, "mw": 5}
    first = {row["line"]: (row["mw"], row["limit_mw"]) for row in result.table("lines").to_pylist()[::4]}
    assert first == {"AB": pytest.approx((17, 100)), "AC": pytest.approx((38, 60))}
    assert [(short.mw, short.mwh) for short in result.unserved()] == [(3, 1.5)]
    assert verify(load_case(tmp_path / "case"), result.folder).unserved_mwh == 1.5


@pytest.mark.parametrize(("check", "column"), [("line-flow", "mw"), ("line-limit", "limit_mw")])
def test_what_is_written_of_lines_is_checked(tmp_path, check, column):
    checked(tmp_path)
    edit_table(tmp_path / "result/regions/west/lines.parquet", lambda rows: rows[0].update({column: 1.0}))
    assert checks(verify(load_case(tmp_path / "case"), tmp_path / "result")) == {check}


@pytest.mark.parametrize("table", ["lines", "links", "storage"])
def test_a_new_table_must_be_there(tmp_path, table):
    checked(tmp_path)
    (tmp_path / f"result/regions/west/{table}.parquet").unlink()
    assert checks(verify(load_case(tmp_path / "case"), tmp_path / "result")) == {"files"}


def test_a_result_from_before_the_new_tables_opens():
    result = Result.open(RELEASED / "valid")
    assert (result.summary.flows, result.summary.minutes, len(result.table("storage"))) == ("scheduled", 60, 0)
    with pytest.raises(InputError, match=r"release 0\.1\.0 did not write"):
        result.table("lines")


@pytest.mark.parametrize("claims", [{"minutes": 60}, {"flows": "real"}, {"flows": []}])
def test_the_summarys_terms_must_fit(tmp_path, claims):
    checked(tmp_path)
    assert checks(verify(load_case(tmp_path / "case"), restate(tmp_path / "result", **claims))) == {"files"}


def physical(tmp_path, miss_mw=0.0, ac_limit=60):
    """The sample, with ties that carry their real flows, but for a loop flow of `miss_mw` through the east."""
    case = load_case(sample.write_case(tmp_path / "case", ("lines.csv", "0.1,60", f"0.1,{ac_limit}")))
    bd = np.array([13.75, 16.25, 16.25, 13.75]) + miss_mw
    plans = {name: replace(plan, tie_mw=np.array([bd, 10 - bd])) for name, plan in sample.schedules().items()}
    cost = verify(case, write_result(tmp_path / "result", case, plans)).cost
    return case, write_result(tmp_path / "result", case, plans, cost=cost, flows="physical")


@pytest.mark.parametrize(("miss_mw", "ties"), [(0, 0), (0.139, 0), (-0.141, 1), (0.149, 1), (0.151, 2)])
def test_a_recorded_flow_is_the_real_one_within_each_ties_own_leeway(tmp_path, miss_mw, ties):
    assert [violation.check for violation in verify(*physical(tmp_path, miss_mw)).violations] == ["real-tie"] * ties


@pytest.mark.parametrize(("limit", "valid"), [(51.1, True), (51.09, False)])
def test_a_real_flow_keeps_its_limit_within_the_leeway(tmp_path, limit, valid):
    case, result = physical(tmp_path, ac_limit=limit)
    assert ("real-line" not in checks(verify(case, result))) == valid
    assert worst_loading(case, result).fraction == pytest.approx(51.25 / limit)


def test_the_summary_says_which_rule_holds_for_ties(tmp_path):
    case, result = physical(tmp_path, 5)
    assert verify(case.with_flows("physical"), restate(result, flows="scheduled")).ok
    assert verify(case.with_flows("physical"), restate(result, "flows", "minutes")).ok
    assert not verify(case.with_flows("physical"), restate(result, flows=None)).ok


def test_only_physical_flows_let_a_cost_lie_slightly_below_the_bound(tmp_path):
    case, result = physical(tmp_path, 0.1)
    cost = verify(case, result).cost
    assert verify(case, restate(result, lower_bound=1.0005 * cost, gap=0)).ok
    assert checks(verify(case, restate(result, flows="scheduled"))) == {"bound"}
    assert checks(verify(case, restate(result, flows="physical", lower_bound=1.002 * cost))) == {"bound"}
