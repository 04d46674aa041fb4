import json
import shutil
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pqray
from pqray._case.load import load_case
from pqray._cli import main
from pqray._errors import InputError
from pqray._results.summary import write_summary
from pqray._results.verify import verify
from tests.case.sample import COST, schedules, write_case
from tests.results.written import summary, write_result


@pytest.fixture
def case(tmp_path):
    return load_case(write_case(tmp_path / "case"))


@pytest.fixture
def result(tmp_path, case):
    return write_result(tmp_path / "result", case)


def broken_checks(folder, case, plans):
    """The checks that fail once the summary owns up to the new cost."""
    write_summary(folder, summary(cost=verify(case, write_result(folder, case, plans)).cost))
    return {violation.check for violation in verify(case, folder).violations}


def run_unit(plan, period, mw, on=True):
    """Move a region's one unit, and let slack at its bus keep the balance."""
    change = mw - plan.mw[0, period - 1]
    (plan.surplus_mw if change > 0 else plan.unserved_mw)[0, period - 1] += abs(change)
    plan.mw[0, period - 1], plan.on[0, period - 1] = mw, on


def edit_table(path, edit):
    rows = pq.read_table(path).to_pylist()
    edit(rows)
    pq.write_table(pa.Table.from_pylist(rows), path)


def test_the_hand_made_schedule_is_valid_and_costs_what_it_does_by_hand(case, result):
    found = verify(case, result)
    assert found.violations == ()
    assert (found.cost, found.unserved_mwh, found.reserve_shortfall_mwh) == pytest.approx((COST, 0, 1))


def test_loop_flows_follow_the_whole_grid(case, result):
    worst = verify(case, result).worst_loading
    assert (worst.line, worst.period, worst.fraction) == ("AC", 2, pytest.approx(51.25 / 60))


def test_a_controllable_link_keeps_its_schedule_among_loop_flows(tmp_path):
    case = load_case(write_case(tmp_path / "case", ("lines.csv", "CD,C,D,0.1", "CD,C,D,")))
    worst = verify(case, write_result(tmp_path / "result", case)).worst_loading
    assert worst.fraction == pytest.approx((2 * 80 + 10) / 3 / 60)


@pytest.mark.parametrize(
    ("check", "region", "moves"),
    [
        ("off", "east", [(1, 1, False)]),
        ("minimum", "east", [(3, 9)]),
        ("maximum", "west", [(2, 100), (3, 118), (4, 80)]),
        ("ramp-up", "west", [(2, 106)]),
        ("ramp-up", "west", [(1, 106)]),
        ("ramp-down", "west", [(4, 34)]),
        ("start-up", "east", [(2, 21)]),
        ("shut-down", "east", [(3, 21)]),
        ("min-up", "east", [(3, 0, False)]),
        (None, "east", [(1, 20)]),
        (None, "east", [(4, 10)]),
    ],
)
def test_output(tmp_path, case, check, region, moves):
    plans = schedules()
    for move in moves:
        run_unit(plans[region], *move)
    assert broken_checks(tmp_path, case, plans) == {check} - {None}


def test_a_unit_may_start_in_the_last_period_but_not_too_soon_after_a_stop(tmp_path, case):
    plans = schedules()
    east = plans["east"]
    for move in [(1, 20), (3, 0, False), (4, 10)]:
        run_unit(east, *move)
    assert broken_checks(tmp_path, case, plans) == {"min-down"}
    east.reserve_down_mw[:] = 0
    run_unit(east, 1, 0, False)
    run_unit(east, 2, 0, False)
    assert broken_checks(tmp_path, case, plans) == set()


@pytest.mark.parametrize(
    ("history", "checks"),
    [("-0.5,", {"min-down"}), ("-1,", set()), ("1,", {"min-up", "min-down"}), ("9,21", {"shut-down", "min-down"})],
)
def test_the_initial_state_counts(tmp_path, history, checks):
    case = load_case(write_case(tmp_path / "case", ("units.csv", "-2,\n", f"{history}\n")))
    assert broken_checks(tmp_path, case, schedules()) == checks


def test_without_a_history_period_one_has_no_start_cost(tmp_path):
    case = load_case(write_case(tmp_path / "case", ("units.csv", ",5,60", ",,")))
    assert verify(case, write_result(tmp_path, case)).ok


@pytest.mark.parametrize(
    ("check", "region", "changes"),
    [
        ("off", "east", [("reserve_up_mw", 0, 1, 1)]),
        ("minimum", "east", [("reserve_down_mw", 0, 2, 11)]),
        ("reserve-sign", "west", [("reserve_down_mw", 0, 2, -1)]),
        ("reserve-up", "east", [("reserve_up_mw", 0, 2, 16)]),
        ("reserve-down", "west", [("reserve_down_mw", 0, 2, 46)]),
        ("renewable", "west", [("renewable_mw", 0, 1, 11), ("surplus_mw", 1, 1, 1)]),
        ("renewable", "west", [("renewable_mw", 0, 1, -1), ("unserved_mw", 1, 1, 11)]),
        ("slack-sign", "east", [("unserved_mw", 0, 1, -1), ("surplus_mw", 0, 1, -1)]),
        ("balance", "east", [("unserved_mw", 0, 1, 0.02)]),
        (None, "east", [("unserved_mw", 0, 1, 0.009)]),
        ("line", "west", [("mw", 0, 2, 86), ("surplus_mw", 2, 2, 6)]),
        ("tie-ends", "east", [("tie_mw", 1, 1, 9), ("unserved_mw", 0, 1, 1)]),
    ],
)
def test_other_decisions(tmp_path, case, check, region, changes):
    plans = schedules()
    for series, row, period, value in changes:
        getattr(plans[region], series)[row, period - 1] = value
    assert broken_checks(tmp_path, case, plans) == {check} - {None}


def test_a_tie_keeps_to_its_limit(tmp_path, case):
    plans = schedules()
    plans["west"].tie_mw[0, 0] = plans["east"].tie_mw[0, 0] = -41
    plans["west"].surplus_mw[1, 0] = plans["east"].unserved_mw[0, 0] = 41
    assert broken_checks(tmp_path, case, plans) == {"tie"}


def test_each_island_balances_by_itself(tmp_path):
    case = load_case(write_case(tmp_path / "case", ("buses.csv", "D,east", "D,east\nE,east")))
    plans = schedules()
    for series in ("unserved_mw", "surplus_mw", "price"):
        object.__setattr__(plans["east"], series, np.zeros((2, 4)))
    plans["east"].unserved_mw[0, 0] = plans["east"].surplus_mw[1, 0] = 1
    assert broken_checks(tmp_path, case, plans) == {"balance"}


def test_slack_is_charged(tmp_path, case):
    plans = schedules()
    plans["east"].unserved_mw[0, 0] = plans["east"].surplus_mw[0, 0] = 2
    assert verify(case, write_result(tmp_path, case, plans)).cost == pytest.approx(COST + 40_000)


def test_the_summary_says_which_sharing_factor_counts(tmp_path, case):
    found = verify(case, write_result(tmp_path, case, sharing=0.0))
    assert found.reserve_shortfall_mwh == pytest.approx((28 - 11) + 14 + 8 + (4 - 1.5))


@pytest.mark.parametrize(
    ("check", "claims"),
    [
        ("cost", {"cost": COST - 1}),
        ("cost", {"cost": None}),
        ("cost", {"cost": float("nan")}),
        ("cost", {"cost": 10**400}),
        ("bound", {"lower_bound": COST + 1}),
        ("gap", {"lower_bound": COST / 2, "gap": 0.001}),
        ("files", {"sharing": "lots"}),
    ],
)
def test_false_claims(case, result, check, claims):
    path = result / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | claims))
    assert [violation.check for violation in verify(case, result).violations] == [check]


@pytest.mark.parametrize(
    ("check", "table", "edit", "said"),
    [
        ("files", "units", lambda rows: rows.pop(), "'base' in period 4 has no row"),
        ("files", "units", lambda rows: rows.append(rows[0]), "more than one row"),
        ("files", "units", lambda rows: rows[1].update(mw=np.nan), "period 2 has no valid number for mw"),
        ("files", "units", lambda rows: rows[1].update(on=None), "no valid number for on"),
        ("files", "units", lambda rows: rows[1].update(period=5), "outside the case's periods"),
        ("files", "units", lambda rows: rows[1].update(unit="other"), "another case"),
        ("files", "units", lambda rows: [row.update(mw="high") for row in rows], "no usable column mw"),
        ("files", "buses", lambda rows: [row.pop("price") for row in rows], "no usable column price"),
        ("status", "units", lambda rows: [row.update(on=0.9) for row in rows], "neither on nor off"),
        ("demand", "buses", lambda rows: rows[0].update(demand_mw=1.0), "bus 'A' differs"),
        ("tie-limit", "ties", lambda rows: rows[0].update(limit_mw=1.0), "tie 'BD' differs"),
    ],
)
def test_damaged_tables(case, result, check, table, edit, said):
    edit_table(result / f"regions/west/{table}.parquet", edit)
    (violation,) = verify(case, result).violations
    assert violation.check == check
    assert said in violation.message


def test_rows_may_come_in_any_order(case, result):
    for path in result.glob("regions/west/*.parquet"):
        edit_table(path, list.reverse)
    assert verify(case, result).ok


def test_missing_and_unreadable_files_are_all_listed(case, result):
    shutil.rmtree(result / "regions/east")
    (result / "regions/west/ties.parquet").write_bytes(b"PAR1")
    (result / "regions/west/buses.parquet").unlink()
    found = verify(case, result)
    assert [violation.message.split()[-1] for violation in found.violations] == ["'east'", "file", "missing"]
    assert found.cost is None
    assert not found


def test_a_result_of_another_case_or_without_a_schedule_is_not_valid(case, result):
    assert "another case" in verify(load_case("small-1"), result).violations[0].message
    shutil.rmtree(result / "regions")
    assert "holds no schedule" in verify(case, result).violations[0].message


@pytest.mark.parametrize(
    ("text", "said"), [("{", "not a result"), ("[]", "not the summary"), ('{"format": 2}', "newer")]
)
def test_an_unreadable_summary_is_bad_input(case, result, text, said):
    (result / "summary.json").write_text(text)
    with pytest.raises(InputError, match=said):
        verify(case, result)


def test_the_checker_loads_none_of_the_model():
    code = "import sys, pqray._results.verify; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pqray._model", "pqray._methods", "pyomo"} & set(loaded)


def test_another_initial_state_is_said_first(result, tmp_path, capsys):
    def said(initial):
        case = write_case(tmp_path / "other", ("units.csv", "0.5,5,60", f"0.5,{initial}"))
        status = main(["verify", str(case), str(result)])
        return status, capsys.readouterr().out, pqray.verify(case, result).violations

    status, text, violations = said("5,120")
    assert (status, [each.check for each in violations]) == (1, ["start", "ramp-down"])
    assert text.startswith("The result starts from another state than this case: unit 'base' has initial_mw 60 there")
    status, text, _ = said("7,60")
    assert (status, "initial_h 5 there and 7 here" in text.splitlines()[0]) == (0, True)
    assert said("5,60")[1].startswith("Valid")
