"""Backed reserve and contingencies in a result: its files, their checks, and what a run says of them."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import pqray
from pqray._case.load import load_case
from pqray._cli import main
from pqray._cli.closing import closing_lines
from pqray._options import Options
from pqray._report import content
from pqray._report.source import read_source
from pqray._results.gather import Provenance, write_provenance
from pqray._results.verify import outages, verify
from tests.case.sample import write_case
from tests.model.grids import random_grid
from tests.model.solving import solve
from tests.results import secured
from tests.results.test_accounts import edit
from tests.results.test_export import sheets
from tests.results.test_verify import edit_table


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("secured") / "case", files=secured.FILES)


@pytest.fixture(scope="module")
def case(home):
    return load_case(home)


@pytest.fixture
def result(case, tmp_path):
    return pqray.Result.open(secured.publish(tmp_path / "result", case, secured.schedules(case)))


def checks(source, result):
    return {violation.check for violation in verify(source, result.folder).violations}


def rows(result, table, *columns):
    return [tuple(row.values()) for row in result.table(table).select(columns).to_pylist()]


def test_the_files_hold_what_is_worked_out_by_hand(case, result, tmp_path):
    summary, found = result.summary, verify(case, result.folder)
    assert (summary.backed, summary.contingencies, summary.emergency) == (True, "all", 1.2)
    assert (summary.overload_mwh, summary.skipped_contingencies) == (0, 1)
    assert (found.violations, found.cost, found.contingencies, found.skipped_contingencies) == ((), 2424, 3, 1)
    assert (found.worst_contingency, found.worst_after_contingency.fraction) == ("CA", pytest.approx(1))
    assert ("west", "AB", 1, "CA", pytest.approx(60), 60, 40) in rows(result, "flowgates", *range(7))
    assert ("AB", 2, "CA", pytest.approx(30), 60, 0) in rows(result, "security", *range(1, 7))
    assert ("east", "CD", 1, True) in rows(result, "contingencies", *range(4))
    assert rows(result, "help", "neighbour", "up_mw", "up_price", "given_up_mw")[::2] == [
        ("west", 9, 2, 0),
        ("east", 0, 0, 9),
    ]
    assert [(each.reserve_payments, each.payments) for each in result.accounts()] == [(24, 2124), (-24, -2124)]
    book = sheets(pqray.export(result, tmp_path / "day.xlsx"))
    assert ("east", "up", 1, 9, 0, 9, 0) in book["reserve"]
    assert {"help", "security", "contingencies", "settlement_prices", "available_mw"} <= set(book)


def test_a_secure_run_has_no_warning_and_its_page_shows_why(result):
    said, page = "\n".join(closing_lines(result)), content.single(read_source(result.folder))
    assert "Warning" not in said
    assert "Not covered" not in said
    assert "3 contingencies checked; 1 skipped, which would split an island: CD" in said
    assert page.badge[1] == "good"
    assert [(notice.tone, notice.title in said) for notice in page.notices] == [("plain", True)]
    tiles, sections = {tile.label: tile.figure for tile in page.tiles}, {each.title: each for each in page.sections}
    assert tiles.items() >= {"Reserve": "Backed", "Worst contingency": "100.0%", "Curtailed": "10.0 MWh"}.items()
    assert sections["Contingencies"].table.rows[0] == ("AB", "west", "100.0%", "hour 1", "CA", "\N{EN DASH}", "$40.00")
    upward = {trace.name: list(trace.y) for trace in sections["Reserve"].charts[0].figure.data if trace.showlegend}
    assert upward == {"Help": [9, 3], "Required": [9, 3]}
    assert list(sections["Curtailment"].charts[0].figure.data[1].y) == [10, 0]


def test_an_overload_is_paid_for_and_warned_of(case, tmp_path):
    result = pqray.Result.open(secured.publish(tmp_path, case, secured.schedules(case, 63)))
    assert checks(case, result) == set()
    assert (result.summary.overload_mwh, result.accounts()[1].penalties) == (3, 3000)
    assert 'Line AB in west: 3.000 MWh, and 105.0% of its limit in hour 1 after contingency "CA"' in "".join(
        closing_lines(result)
    )
    assert content.single(read_source(tmp_path)).badge[1] == "bad"


def test_a_credit_is_never_called_met(case, tmp_path):
    plans = secured.schedules(case)
    case = case.under(Options(reserve="credit", contingencies="none"))
    bare = dict.fromkeys(
        ("help_mw", "help_price", "marginal_help_price", "worst_mw", "overload_mw", "emergency_prices", "skipped")
    )
    plans = [replace(plan, reserve_up_mw=plan.reserve_up_mw * [1 / 3, 0], **bare) for plan in plans]
    result = pqray.Result.open(secured.publish(tmp_path, case, plans))
    said = "\n".join(closing_lines(result))
    assert "Units hold 3 MWh of upward reserve, 25% of the 12 required; the least is 0%, in hour 2." in said
    assert "Not covered: no contingency was checked" in said
    for folder in (tmp_path, tmp_path / "regions/east"):
        page = content.single(read_source(folder))
        assert {tile.label: tile.figure for tile in page.tiles}["Reserve"] == "On credit"
        assert [notice.title.split()[:2] for notice in page.notices] == [["Room", "on"], ["No", "contingency"]]


@pytest.mark.parametrize(
    ("table", "change", "whole", "apart"),
    [
        ("west/security", {"mw": 50.0}, {"worst-case"}, set()),
        ("west/security", {"mw": 70.0}, {"worst-case", "contingency"}, {"contingency"}),
        ("west/security", {"contingency": "BC"}, {"worst-case"}, set()),
        ("west/security", {"contingency": None}, {"worst-case"}, set()),
        ("west/security", {"contingency": "CD"}, {"worst-case"}, set()),
        ("west/security", {"contingency": "BC", "mw": 0.0}, {"worst-case"}, set()),
        ("west/security", {"emergency_mw": 70.0}, {"emergency-limit"}, {"emergency-limit"}),
        ("west/security", {"overload_mw": 1.0}, {"account", "cost"}, {"account"}),
        ("west/security", {"period": 2}, {"files"}, {"files"}),
        ("west/flowgates", {"contingency": "BC"}, {"worst-case"}, set()),
        ("west/flowgates", {"limit_mw": 50.0}, {"flowgate"}, {"flowgate"}),
        ("west/contingencies", {"contingency": "XY"}, {"files"}, {"files"}),
        ("west/contingencies", {"skipped": True}, {"skipped"}, set()),
        ("east/contingencies", {"skipped": False}, {"skipped"}, set()),
        ("east/reserve", {"held_mw": 9.0}, {"reserve-table"}, {"reserve-table"}),
        ("east/help", {"down_mw": 1.0}, {"help", "help-ends", "reserve-table"}, {"reserve-table"}),
        ("east/help", {"down_mw": 71.0}, {"help", "help-ends", "reserve-table"}, {"help", "reserve-table"}),
        ("east/help", {"up_price": 3.0}, {"help-ends", "account"}, {"account"}),
        ("west/help", {"given_down_mw": 1.0}, {"help", "help-ends"}, {"help"}),
    ],
)
def test_a_changed_row_is_caught_as_far_as_the_data_allow(case, result, table, change, whole, apart):
    edit_table(result.folder / f"regions/{table}.parquet", lambda rows: rows[0].update(change))
    assert checks(case, result) == whole
    assert checks(case.regions[table.startswith("west")], result) == apart


@pytest.mark.parametrize("table", ["help", "security", "contingencies"])
def test_a_lost_table_is_named(case, result, table):
    (result.folder / f"regions/west/{table}.parquet").unlink()
    for source in (case, case.regions[1]):
        assert any(f"{table}.parquet" in each.message for each in verify(source, result.folder).violations)


@pytest.mark.parametrize(
    ("changes", "check"),
    [
        ({"emergency": 1.0}, "contingency"),
        ({"sharing": 0.05}, "help"),
        ({"overload_mwh": 2}, "cost"),
        ({"skipped_contingencies": 0}, "skipped"),
        *(({key: "yes"}, "files") for key in ("backed", "contingencies", "emergency")),
    ],
)
def test_the_terms_in_force_are_those_of_the_summary(home, result, changes, check):
    edit(result.folder / "summary.json", **changes)
    assert check in {violation.check for violation in pqray.verify(home, result).violations}


def test_regions_that_ran_apart_keep_each_others_names_to_themselves(home, case, tmp_path, capsys):
    parts = [
        secured.publish(tmp_path / name, case, secured.schedules(case, 63), only=name) for name in ("east", "west")
    ]
    for part in parts:
        write_provenance(part, Provenance(part.name, "run", ("east", "west")))
    whole = pqray.gather(*parts, out=tmp_path / "whole")
    assert rows(whole, "flowgates", "line", "contingency") == [("AB", "east #2")]
    assert (whole.summary.overload_mwh, whole.summary.skipped_contingencies, checks(case, whole)) == (3, 1, set())
    pqray.split(home, out=tmp_path / "data")
    shutil.rmtree(parts[0])
    assert main(["verify", str(tmp_path / "data/west"), str(parts[1])]) == 0
    unchecked = capsys.readouterr().out.partition("Not checked:")[2]
    assert "the neighbours hold the help" in unchecked
    assert "2 of its own contingencies, and after any abroad" in unchecked


@pytest.mark.parametrize("seed", range(2))
def test_the_screening_agrees_with_taking_each_line_out(seed, tmp_path, monkeypatch):
    """With islands, links, shifters and double circuits, in several blocks."""
    monkeypatch.setattr(outages, "_CONTINGENCIES_AT_ONCE", 7)
    case = random_grid(seed)
    plans = solve(case, gap=0.01).schedules
    towers = [
        type(each.contingencies)(("tower",) * 2, (*each.lines.name, *each.ties.name)[:2]) for each in case.regions
    ]
    regions = [replace(region, contingencies=tower) for region, tower in zip(case.regions[:2], towers, strict=False)]
    case = replace(case, regions=(*regions, *case.regions[2:])).under(Options(contingencies="all", emergency=1.1))
    plans = secured.with_worst_cases(case, plans)
    found = verify(case, secured.publish(tmp_path / "paid", case, plans))
    assert found.violations == ()
    assert min(found.overload_mwh, found.contingencies, found.skipped_contingencies) > 1
    assert all(verify(region, tmp_path / "paid").ok for region in case.regions)

    hidden = [replace(plan, overload_mw=0 * plan.overload_mw, worst_mw=0 * plan.worst_mw) for plan in plans]
    found = verify(case, secured.publish(tmp_path / "hidden", case, hidden))
    overloaded = sum((plan.overload_mw.max(axis=1) > 0.2).sum() for plan in plans)
    assert sum(each.check == "contingency" for each in found.violations) == overloaded


def test_a_region_alone_checks_the_contingencies_that_stay_inside_it(tmp_path):
    """A second circuit makes the spur a loop of the east's own."""
    edits = ("lines.csv", "CD,C,D,0.1,200,", "CD,C,D,0.1,200,80\nDC,D,C,0.1,200,")
    case = load_case(write_case(tmp_path / "case", edits, files=secured.FILES))
    east, west = secured.schedules(case)
    hidden = replace(east, overload_mw=0 * east.overload_mw, worst_mw=np.clip(east.worst_mw, -80, 80))
    found = verify(case.regions[0], secured.publish(tmp_path / "out", case, [hidden, west]))
    assert found.contingencies == 2
    assert "after contingency 'DC', line 'CD' is above its emergency limit and overload by 10.000 MW" in str(
        found.violations
    )


def test_a_run_finds_that_schedule_and_each_region_alone_keeps_its_own_contingencies(tmp_path):
    files = secured.FILES | {"contingencies.csv": "contingency,line\ntower,AB\ntower,BC\n"}
    case = write_case(tmp_path / "case", ("availability.csv", "1,10", "1,0"), files=files)
    result = pqray.run(case, out=tmp_path / "out", method="central", gap=0, alone=True)
    assert (result.cost, pqray.verify(case, result).violations) == (pytest.approx(2424), ())
    assert ("AB", 1, "CA") in rows(result, "flowgates", "line", "period", "contingency")
    assert [each.alone_cost for each in result.accounts()] == pytest.approx([50 * 120 + 9 * 12, 0])
