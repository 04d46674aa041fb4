"""One result against another, and gains that rest on prices which are not unique."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import pqray
from pqray._case.load import load_case
from pqray._cli import main
from pqray._cli.closing import closing_lines
from pqray._report import content
from pqray._report.source import read_source
from pqray._results.account import write_account
from pqray._results.steps import Step, write_steps
from pqray._results.verify import verify
from tests.case.sample import write_case
from tests.results import secured
from tests.results.test_accounts import edit
from tests.results.test_export import OLD, sheets
from tests.results.test_verify import edit_table


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return load_case(write_case(tmp_path_factory.mktemp("compare") / "case", files=secured.FILES))


@pytest.fixture
def pair(case, tmp_path):
    """The second sends 6 MWh less from coal at $10 to oil at $50, and the ties' price is $30."""
    folders = [
        secured.publish(tmp_path / name, case, secured.schedules(case, mw)) for name, mw in (("a", 60), ("=b", 54))
    ]
    edit(folders[0] / "summary.json", lower_bound=2424 - 50)
    edit(folders[1] / "summary.json", lower_bound=2664 - 50)
    return folders


def by_item(changes):
    return {(each.tie or each.region, each.quantity): each for each in changes}


def test_the_changes_are_those_worked_out_by_hand(pair):
    found = by_item(pqray.compare(*pair))
    moved = {key: each.change for key, each in found.items() if each.change}
    assert moved == pytest.approx(
        {("east", "cost"): 300, ("east", "payments"): -180, ("east", "net"): 120, (None, "cost"): 240}
        | {("west", "cost"): -60, ("west", "payments"): 180, ("west", "net"): 120, (None, "net"): 240}
        | {("BC", "tie_mwh"): -2, ("CA", "tie_mwh"): 4}
    )
    assert (found["CA", "tie_mwh"].region, found["CA", "tie_mwh"].first) == ("east", -60)
    assert found[None, "curtailed_mwh"].value == 10
    assert [key for key, each in found.items() if each.within_gaps] == [("west", "cost")]


def test_the_command_says_what_the_gaps_leave_open(pair, capsys):
    def said(**summary):
        edit(pair[1] / "summary.json", **summary)
        assert main(["compare", *map(str, pair)]) == 0
        return " ".join(capsys.readouterr().out.split())

    assert "west ~-$60.00 +$180.00 +$120.00 0.0 0.0" in said()
    assert "total cost is smaller than the two runs' gaps, which come to $250.00" in said(lower_bound=2464)
    assert "A run proved no gap" in said(lower_bound=None)
    step = Step(step=1, first_period=1, last_period=1, cost=1000, gap=0.01, seconds=1)
    write_steps(pair[1], [step, replace(step, cost=1664, gap=0)])
    assert "is larger than the two runs' gaps, which come to $60.00" in said()


def test_ties_are_matched_by_name_and_direction(pair):
    def turn(rows):
        for row in rows:
            row.update(mw=-row["mw"], from_region=row["to_region"], to_region=row["from_region"])
            row.update(line=row["line"].replace("BC", "new"))

    for path in pair[1].rglob("ties.parquet"):
        edit_table(path, turn)
    found = {each.tie: (each.first, each.value, each.note) for each in pqray.compare(*pair) if each.tie}
    assert found == {"BC": (30, 0, "only in a"), "CA": (-60, -56, ""), "new": (0, -28, "only in =b")}


def test_names_stay_text_in_both_kinds_of_file(pair, tmp_path):
    changes = pqray.compare(*pair, out=tmp_path / "c.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "c.xlsx")["changes"]["A2"]
    assert (cell.value, cell.data_type) == ("=b", "s")
    pqray.compare(*pair, out=tmp_path / "c.csv")
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["change"]) for row in rows] == [each.change for each in changes]
    assert not rows[0]["result"].startswith("=")
    for out, cause in (("c.csv", "exists"), ("c.txt", ".xlsx or .csv")):
        with pytest.raises(pqray.InputError, match=cause):
            pqray.compare(*pair, out=tmp_path / out)


def test_what_a_result_lacks_is_not_known(pair, caplog):
    (pair[1] / "regions/east/account.json").unlink()
    assert by_item(pqray.compare(*pair))["east", "net"].change is None
    assert by_item(pqray.compare(OLD / "valid", pair[0]))["west", "cost"].first is None
    assert "so they are not alike" in caplog.text
    shutil.rmtree(pair[1] / "regions")
    for results, cause in ((pair, "holds no schedule"), (pair[:1], "at least two")):
        with pytest.raises(pqray.InputError, match=cause):
            pqray.compare(*results)


def test_payments_rest_on_settlement_prices_and_say_where_those_are_not_unique(case, pair, tmp_path):
    """In the first hour, the east settles at $50, and its `price` is $10."""
    east, west = secured.schedules(case)
    east = replace(east, price=np.full((2, 2), 10.0))
    result = pqray.Result.open(secured.publish(tmp_path / "result", case, [east, west]))
    first, second = result.accounts()
    assert (first.least_payments, first.payments, first.most_payments) == (2124 - 60 * 20, 2124, 2124)
    assert (second.least_payments, second.payments, second.most_payments) == (-2124, -2124, -2124 + 60 * 20)
    assert verify(case, result.folder).ok
    assert "The payments of east rest on prices that are not unique" in "".join(closing_lines(result))
    assert by_item(pqray.compare(pair[0], result))["east", "net"].note == "prices not unique: -$1,200 to $0.00"

    for each in (first, second):
        gains = {"alone_search": "proved", "alone_cost": each.net + 2000, "saving": 2000, "least_saving": 2000}
        write_account(result.folder / "regions" / each.region, replace(each, **gains, saving_by_day=(1500, 500)))
    page, book = content.single(read_source(result.folder)), sheets(pqray.export(result, tmp_path / "day.xlsx"))
    gains = [row[-1] for row in page.sections[0].table.rows]
    assert gains[0] == "saves $2,000 (prices not unique: a saving of $2,000 to $3,200)"
    assert gains[2] == "saves $4,000"
    assert "not unique" in page.sections[1].charts[0].note
    assert "not unique" in content.single(read_source(result.folder / "regions/west")).tiles[1].remark
    assert "not unique: a saving of $800.00 to $2,000.00" in book["accounts"][2][-1]
    assert book["saving_by_day"] == [("day", "east", "west"), (1, 1500, 1500), (2, 500, 500)]
    assert sum("not unique" in line for line in closing_lines(result)) == 2
