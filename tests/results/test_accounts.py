import json
import shutil
import threading
from dataclasses import fields, replace

import pandas as pd
import pyarrow.parquet as pq
import pytest

import pqray
from pqray._case.load import load_case
from pqray._cli import main
from pqray._cli.closing import closing_lines
from pqray._methods.alone import Alone, solve_alone
from pqray._options import Options
from pqray._results.account import Account
from pqray._results.savings import gain_of, remarks
from tests.results import two_regions


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    home = tmp_path_factory.mktemp("accounts")
    case = two_regions.write_case(home / "case")
    return case, pqray.run(case, out=home / "result", method="central", gap=0, alone=True)


@pytest.fixture
def copy(solved, tmp_path):
    return solved[0], shutil.copytree(solved[1].folder, tmp_path / "copy")


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def run(tmp_path, *edits, **options):
    case = two_regions.write_case(tmp_path / "case", *edits)
    result = pqray.run(case, out=tmp_path / "result", **{"method": "central", "gap": 0, "alone": True} | options)
    assert pqray.verify(case, result).violations == ()
    return result


def test_the_accounts_are_those_worked_out_by_hand(solved):
    case, result = solved
    two_regions.assert_accounts(result)
    assert pqray.verify(case, result).violations == ()
    assert result.summary.ended == "proved"
    assert 0 < result.summary.seconds.first_schedule <= result.summary.seconds.total
    assert pd.DataFrame(result.accounts()).equals(result.table("accounts").to_pandas())
    rows = [" ".join(line.split()) for line in closing_lines(result)]
    assert "cheap $807.00 -$900.00 -$93.00 $507.00 saves $600.00" in rows
    assert "All $2,307.00 $0.00 $2,307.00 $3,507.00 saves $1,200.00" in rows


def test_regions_apart_come_to_the_same_accounts(tmp_path):
    two_regions.assert_accounts(run(tmp_path, method="benders", runtime="inline", gap=1e-4, proofs="results"), rel=0.02)


def test_without_alone_there_is_no_cost_alone(tmp_path):
    result = run(tmp_path, alone=None)
    stored = json.loads((result.folder / "regions" / "dear" / "account.json").read_text())
    assert (stored["alone_cost"], stored["alone_unserved_mwh"], stored["saving"]) == (None, None, None)
    assert "alone" not in "".join(line for line in closing_lines(result) if "Files" not in line)


def test_a_region_that_cannot_serve_its_demand_alone_is_given_no_saving(tmp_path):
    result = run(tmp_path, ("units.csv", "oil,B,0,100", "oil,B,0,40"), ("costs.csv", "oil,100,5000", "oil,40,2000"))
    dear, said = result.accounts()[1], "\n".join(closing_lines(result))
    assert (dear.alone_unserved_mwh, dear.saving) == (pytest.approx(20), None)
    assert "dear cannot serve its demand alone: 20.000 MWh" in said
    assert said.count("saves") == 1


def test_no_reserve_is_shared_alone_and_its_penalty_is_no_saving(tmp_path):
    edits = [("case.toml", "up = 0\n", "up = 1.0\n"), ("case.toml", "sharing = 0", "sharing = 1")]
    result = run(tmp_path, *edits, ("lines.csv", "0.1,30", "0.1,500"))
    dear = result.accounts()[1]
    assert (dear.alone_reserve_shortfall_mwh, dear.reserve_shortfall_mwh) == pytest.approx((20, 0), abs=1e-6)
    assert dear.alone_cost == pytest.approx(3000 + 20 * 1000)
    assert dear.saving == pytest.approx(3000 - dear.net)


def test_a_fixed_link_carries_nothing_alone_and_a_loser_is_shown(tmp_path):
    result = run(tmp_path, ("lines.csv", "AB,A,B,0.1,30,", "AB,B,A,,30,30"), flows="physical")
    assert [each.alone_cost for each in result.accounts()] == pytest.approx([507, 3000])
    assert [each.saving for each in result.accounts()] == pytest.approx([-600, -600])
    assert "\n".join(closing_lines(result)).count("loses") == 3


def test_open_ties_hold_no_angles_together(tmp_path):
    """Closed at zero flow, the two ties would keep A and C at one angle, and nothing could flow from A to C."""
    edits = [("buses.csv", "B,dear", "B,dear\nC,cheap"), ("demand.csv", "period,A", "period,C")]
    edits.append(("lines.csv", "AB,", "AC,A,C,0.1,,\nCB,C,B,0.1,30,\nAB,"))
    assert run(tmp_path, *edits, flows="physical").accounts()[0].alone_cost == pytest.approx(507)


def test_a_halted_search_alone_claims_nothing(solved):
    halt = threading.Event()
    halt.set()
    assert solve_alone(load_case(solved[0]).regions[0], Options(), 1, halt) == Alone()


@pytest.mark.parametrize(
    ("changes", "gain", "remark"),
    [
        ({"saving": 50, "least_saving": 20}, "saves $20.00 to $50.00", "cut short"),
        ({"saving": 50, "least_saving": -5}, "saves at most $50.00", "cut short"),
        ({"saving": -50, "least_saving": -60}, "loses at least $50.00", "cut short"),
        ({"alone_unserved_mwh": 3}, "not known", "No schedule was found"),
        ({"alone_cost": None}, "not known", "ended before it had one"),
    ],
)
def test_an_unfinished_search_does_not_overstate_the_saving(changes, gain, remark):
    plain = Account(production=100, startup=0, reserve=0, penalties=0, cost=100, payments=0, net=100, alone_cost=150)
    accounts = [replace(plain, alone_search="unfinished", **changes)]
    assert str(gain_of(accounts)) == gain
    assert remark in " ".join(remarks(accounts))


def test_a_gain_that_the_gap_could_undo_is_marked():
    costs = {"production": 100, "startup": 0, "reserve": 0, "penalties": 0, "cost": 100, "payments": 0, "net": 100}
    accounts = [Account(**costs, alone_search="proved", alone_cost=93, saving=-7, least_saving=-7)]
    gains = [gain_of(accounts, gap) for gap in (8, 6, None)]
    assert [(str(gain), gain.sign) for gain in gains] == [
        ("loses $7.00 (within the gap)", 0),
        *[("loses $7.00", -1)] * 2,
    ]


@pytest.mark.parametrize("key", [each.name for each in fields(Account) if each.name not in ("region", "alone_search")])
@pytest.mark.parametrize("value", [12345.0, "text"])
def test_verify_finds_a_wrong_figure_in_an_account(copy, key, value):
    case, folder = copy
    edit(folder / "regions" / "cheap" / "account.json", **{key: value})
    assert {violation.check for violation in pqray.verify(case, folder).violations} == {"account"}


@pytest.mark.parametrize("text", [None, "", "[]", "{"])
def test_a_lost_or_damaged_account_is_named(copy, text):
    case, folder = copy
    path = folder / "regions" / "dear" / "account.json"
    path.unlink() if text is None else path.write_text(text)
    (violation,) = pqray.verify(case, folder).violations
    assert (violation.check, "account.json" in violation.message) == ("files", True)
    if text is not None:
        with pytest.raises(pqray.InputError, match=r"account\.json is damaged"):
            pqray.Result.open(folder).accounts()


def test_verify_finds_a_tie_price_that_is_not_the_mean(copy):
    case, folder = copy
    path = folder / "regions" / "dear" / "buses.parquet"
    pq.write_table(
        pq.read_table(path).drop_columns("settlement_price").append_column("settlement_price", [[50.0, 51.0]]), path
    )
    assert {(each.check, each.period) for each in pqray.verify(case, folder).violations} == {("tie-price", 2)}


def test_an_operator_checks_its_own_schedule_with_nobody_elses_data(copy, tmp_path, capsys):
    case, folder = copy
    assert main(["split", str(case), "--out", str(tmp_path / "parts")]) == 0
    own = tmp_path / "parts" / "dear"
    (folder / "regions" / "cheap" / "units.parquet").write_text("never read")
    assert main(["verify", str(own), str(folder)]) == 0
    assert "other end of each tie" in capsys.readouterr().out
    shutil.rmtree(folder / "regions" / "cheap")
    found = pqray.verify(own, folder)
    assert (found.ok, found.region, found.cost) == (True, "dear", pytest.approx(1500))
    assert pqray.verify(own, folder / "regions" / "dear").ok
    assert "no files for region 'cheap'" in str(pqray.verify(tmp_path / "parts" / "cheap", folder).violations[0])
    path = folder / "regions" / "dear" / "units.parquet"
    pq.write_table(pq.read_table(path).drop_columns("mw").append_column("mw", [[30.0, 35.0]]), path)
    assert {each.check for each in pqray.verify(own, folder).violations} == {"balance", "account"}


def test_a_case_is_read_under_the_results_flows(tmp_path):
    """Under its own rule this case cannot be read at all, since the ties' reactances cancel."""
    edits = [("case.toml", '"scheduled"', '"physical"'), ("lines.csv", "AB,", "AB2,A,B,-0.1,5,\nAB,")]
    assert run(tmp_path, *edits, flows="scheduled").summary.flows == "scheduled"
    with pytest.raises(pqray.InputError, match="cancel"):
        load_case(tmp_path / "case")
