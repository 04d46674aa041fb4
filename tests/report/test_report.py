import json
import os
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pyarrow.parquet as pq
import pytest
from plotly.offline import get_plotlyjs

import pqray
from pqray._case.load import load_case
from pqray._cli import main
from pqray._protocol.errors import MEANINGS
from pqray._report import content, run_charts
from pqray._report.source import read_source
from pqray._results.account import Account, write_account
from pqray._results.endings import abort_text
from pqray._results.history import Round, write_history
from pqray._results.loading import Loading
from pqray._results.region import write_region
from pqray._results.summary import Abort, Seconds, write_summary
from tests.case import full_day
from tests.case.sample import COST, schedules, write_case
from tests.results import two_regions
from tests.results.written import summary, write_result

HOSTILE = '</script><a href="x">%{y}&amp;'
HISTORY = [
    Round(round=1, stage="relax", seconds=0.5, lower_bound=8000.0, estimate=8100.0),
    Round(round=2, stage="commit", seconds=1.0, cost=9500.0, lower_bound=8000.0),
    Round(round=3, stage="improve", seconds=1.5, cost=COST, lower_bound=8500.0),
]


class Parsed(HTMLParser):
    """The tags of a page, and its text outside scripts and styles."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += "" if self.cdata_elem else data

    @property
    def links(self):
        targets = (value for _, each in self.tags for key, value in each.items() if key.endswith(("src", "href")))
        return [target for target in targets if not target.startswith(("#", "data:"))]


@pytest.fixture(autouse=True)
def without_plotly(monkeypatch):
    """It is nearly all of a page, and few tests need it."""
    monkeypatch.setattr("pqray._report.write.get_plotlyjs", lambda: "")


@pytest.fixture
def with_plotly(without_plotly, monkeypatch):
    monkeypatch.setattr("pqray._report.write.get_plotlyjs", get_plotlyjs)


@pytest.fixture
def case(tmp_path):
    return load_case(write_case(tmp_path / "case"))


@pytest.fixture
def result(tmp_path, case):
    folder = write_result(tmp_path / "monday", case, lower_bound=8500.0, seconds=Seconds(2, 1, 0.25, 0.5))
    write_history(folder, HISTORY)
    return folder


@pytest.fixture
def hostile(tmp_path, case):
    folder, west = tmp_path / "<b>", case.with_flows("physical").regions[1]
    names = {"units": replace(west.units, name=(HOSTILE,)), "ties": replace(west.ties, name=(HOSTILE, "007"))}
    plan = replace(
        schedules()["west"], unserved_mw=np.ones((3, 4)), tie_mw=np.full((2, 4), 50.0), shadow_price=np.ones((5, 4))
    )
    worst = {"worst_mw": np.ones((5, 4)), "overload_mw": np.ones((5, 4)), "worst_contingency": np.zeros((5, 4), int)}
    plan = replace(plan, **worst, contingency_names=np.array([HOSTILE]))
    own = write_region(folder, replace(west, name=HOSTILE, buses=(HOSTILE, "B", "C"), **names), plan)
    amounts = dict.fromkeys(("production", "startup", "reserve", "penalties", "cost", "payments", "net"), 1.0)
    write_account(own, Account(**amounts, alone_search="unfinished"))
    seconds = Seconds(1, privacy_parts={HOSTILE: 1})
    write_summary(folder, summary(case=HOSTILE, method=HOSTILE, options={HOSTILE: HOSTILE}, seconds=seconds))
    write_history(folder, [replace(row, stage=HOSTILE) for row in HISTORY])
    return folder


def page_of(tmp_path, *folders):
    return Parsed(pqray.report(*folders, out=tmp_path / "page.html").read_text(encoding="utf-8"))


def test_charts_hold_the_results_numbers(result):
    sections = {section.title: section.charts for section in content.single(read_source(result)).sections}

    def series(chart):
        return {trace.name: list(trace.y if trace.y is not None else trace.x) for trace in chart.figure.data}

    east, plan = series(sections["Output"][0]), schedules()["east"]
    assert east["Demand"] == [10, 30, 30, 10]
    assert east["Units"] == pytest.approx(plan.mw[0])
    assert east["Import"] == pytest.approx(plan.tie_mw.sum(axis=0))
    assert np.array_equal(~np.isnan(sections["Units"][0].figure.data[0].z), plan.on)
    assert {chart.title: series(chart)["Flow"] for chart in sections["Ties"]} == dict(
        zip(("BD", "CD"), plan.tie_mw.tolist(), strict=True)
    )
    assert series(sections["Prices"][0])["east"] == pytest.approx(plan.price[0])
    assert series(sections["Solver"][0])["Best schedule"] == [9500, COST, COST]
    assert series(sections["Solver"][2]) == {
        "Solver 50%": [1],
        "Master 12%": [0.25],
        "Privacy 25%": [0.5],
        "Rest 12%": [0.25],
    }


def test_the_command_writes_a_page_that_needs_nothing_else(with_plotly, result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["report", "monday"]) == main(["report", "monday"]) == 0
    assert capsys.readouterr().out == "Wrote report.html\nWrote report-2.html\n"
    page = Parsed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert all(words in page.text for words in ("valid schedule", "$8,948", "$8,500", "5.007%"))
    assert not page.links


def test_an_aborted_run_says_what_was_caught(tmp_path):
    abort = Abort("opening", ("south",), 3, "a reveal was not proved to be what had been committed to")
    write_summary(tmp_path, summary(status="aborted", cost=None, abort=abort, injected=("alter-reveal",)))
    text = page_of(tmp_path, tmp_path).text
    assert all(words in text for words in ("opening check in round 3", "points to: south", "alter-reveal"))
    assert "What to do next" in text
    assert not any("commit" in " ".join(abort_text(Abort(check, (), 1, detail))) for check, detail in MEANINGS.items())


def test_one_region_alone(result, tmp_path):
    text = page_of(tmp_path, result / "regions" / "east").text
    assert "east" in text
    sections = {each.title: each.charts for each in content.single(read_source(result / "regions" / "east")).sections}
    assert [chart.title for chart in sections["Output"]] == ["east"]
    assert "west to east" in text
    shutil.rmtree(result / "regions" / "west")
    write_history(result, [])
    assert "the schedule of east only" in page_of(tmp_path, result).text


def test_costs_are_compared_only_among_variants_of_one_grid(result, case, tmp_path):
    variant = write_result(tmp_path / "variant", case, cost=1.1 * COST)
    write_summary(variant, summary(case="other", cost=1.1 * COST))
    sources = [read_source(folder) for folder in (result, variant, result / "regions" / "east")]
    sections = {section.title: section.table for section in content.comparison(sources).sections}
    assert "10.000%" in sections["Results"].rows[1]
    assert sections["variant against monday"].rows[-1][:2] == ("All", "+$894.80")
    assert sections["Ties in variant"].rows[1] == ("CD", "west to east", "40.0", "40.0", "0.0")

    write_region(variant, replace(case.regions[1], buses=("X", "Y", "Z")), schedules()["west"])
    page = content.comparison([sources[0], read_source(variant)])
    assert "different grids" in page.notices[-1].title
    assert "Above cheapest" not in page.sections[0].table.header


@pytest.mark.parametrize("copies", [1, 2])
def test_names_stay_text(hostile, tmp_path, copies):
    page = page_of(tmp_path, *[hostile] * copies)
    assert HOSTILE in page.text
    assert ("Shadow prices" in page.text) == (copies == 1)
    assert not page.links
    assert [tag for tag, _ in page.tags if tag in ("script", "b")] == ["script"] * 3
    figures = (tmp_path / "page.html").read_text(encoding="utf-8").split('id="figures">')[1].split("</script>")[0]
    assert "<a href" not in json.dumps(json.loads(figures))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_draws_every_chart_with_names_as_text(with_plotly, hostile, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --virtual-time-budget=20000 --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    private = [f"--user-data-dir={tmp_path / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    address = pqray.report(hostile, out=tmp_path / "page.html").as_uri()
    shown = subprocess.run(["chromium", *flags.split(), *private, address], capture_output=True, timeout=300)
    page = Parsed(shown.stdout.decode())
    assert ("body", {"class": "drawn"}) in page.tags
    assert not page.links
    assert page.text.count(HOSTILE) > page_of(tmp_path, hostile).text.count(HOSTILE)


def test_only_a_report_is_overwritten(result, tmp_path):
    assert pqray.report(result, out=tmp_path / "a.html") == pqray.report(result, out=tmp_path / "a.html")
    for precious in (result / "summary.json", result):
        with pytest.raises(pqray.InputError, match="not overwritten"):
            pqray.report(result, out=precious)
    assert pqray.Result.open(result).cost == COST


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda table: table.slice(1), "one row for each bus and period"),
        (lambda table: table.slice(0, 0), "one row for each bus and period"),
        (lambda table: table.drop_columns("price"), "lacks one of the columns"),
        (lambda table: table.drop_columns("price").append_column("price", [[np.nan] * 12]), "in place of a number"),
    ],
)
def test_a_damaged_table_is_named(result, tmp_path, damage, cause):
    path = result / "regions" / "west" / "buses.parquet"
    pq.write_table(damage(pq.read_table(path)), path)
    with pytest.raises(pqray.InputError, match=f"buses.parquet.*{cause}"):
        pqray.report(result, out=tmp_path / "page.html")


def test_what_is_no_result_is_refused(result, tmp_path, capsys):
    write_summary(result, summary(rounds="many"))
    for folder, cause in ((tmp_path / "nowhere", "not a folder"), (tmp_path, "not a result"), (result, "damaged")):
        assert main(["report", str(folder), "--out", str(tmp_path / "page.html")]) == 2
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "page.html").exists()


def test_stores_links_and_lines_are_drawn_by_the_period(tmp_path):
    case, plans = load_case(full_day.write_case(tmp_path / "case")), full_day.schedules()
    result = write_result(tmp_path / "result", case, plans, minutes=30)
    for folder in (result, result / "regions" / "west"):
        page = content.single(read_source(folder))
        sections = {section.title: section.charts for section in page.sections}
        (dam,), (link,), (lines,), output = (*map(sections.get, ("Stores", "Links", "Lines")), sections["Output"][-1])
        assert {trace.name: list(trace.y) for trace in dam.figure.data}["Level"] == [11, 11, 3, 4.5]
        assert (dam.note, link.note[-16:]) == ("west; gives 4.0 MWh and takes 1.2 MWh", "carries 10.0 MWh")
        assert lines.figure.data[0].z[:, 0] == pytest.approx([100 * 38 / 60, 17])
        assert {trace.name: list(trace.y) for trace in output.figure.data}["Export"] == pytest.approx([-10] * 4)
        assert output.note.startswith("140 MWh")
        assert next(tile for tile in page.tiles if tile.label == "Demand").remark.endswith("MWh in 2 h")
        assert "hour" not in page_of(tmp_path, folder).text.lower()


@pytest.mark.parametrize(
    ("flows", "fraction", "said"), [("scheduled", 1.18, True), ("scheduled", 1, False), ("physical", 1.002, False)]
)
def test_a_real_overload_is_shown_with_its_cure(case, tmp_path, flows, fraction, said):
    result = write_result(tmp_path / "result", case, flows=flows, worst_loading=Loading("AC", 2, fraction), cost=0.0008)
    page = content.single(read_source(result))
    lines = " ".join(line for notice in page.notices if notice.tone == "bad" for line in notice.lines)
    assert page.badge[1] == ("bad" if said else "note")
    assert any(tile.tone == "good" for tile in page.tiles) != said
    assert ("118.0% on line AC in hour 2" in lines, "--flows physical" in lines) == (said, said)
    assert page.tiles[0].figure == "$0.0008"


def test_the_page_opens_with_the_answer_and_ends_with_the_solver(tmp_path):
    spare = [
        ("units.csv", "oil,", "spare,B,5,9,1000,-5\noil,"),
        ("costs.csv", "oil,0", "spare,5,900\nspare,9,1900\noil,0"),
    ]
    case = two_regions.write_case(tmp_path / "case", *spare)
    page = content.single(read_source(pqray.run(case, out=tmp_path / "out", method="central", alone=True).folder))
    sections = {section.title: section for section in page.sections if section}
    assert [tile.figure for tile in page.tiles] == ["$2,307", "Saves $1,200", "Met", "Met", "1"]
    assert list(sections) == ["Accounts", "Lines that bind", "Exchanges", "Output", "Units", "Ties", "Prices", "Solver"]
    assert sections["Accounts"].table.rows[1][-4:] == ("$900", "$2,400", "$3,000", "saves $600.00")
    assert sections["Lines that bind"].table.rows == [("AB", "cheap to dear", "30 MW", "periods 1-2")]
    assert sections["Exchanges"].table.rows == [("cheap to dear", "30", "0", "30")]
    diagram = sections["Exchanges"].diagram
    tip = [float(value) for value in diagram.arrows[0].head.split()[0].split(",")]
    assert min(diagram.boxes, key=lambda box: np.hypot(box.x - tip[0], box.y - tip[1])).name == "dear"
    assert "positive from cheap to dear" in sections["Ties"].charts[0].note
    assert [fold.text for fold in sections["Units"].folds] == ["spare"]
    assert sections["Units"].charts[1].figure.layout.yaxis.ticktext == ("oil",)


def test_the_page_says_what_one_more_mw_on_a_line_is_worth(tmp_path):
    edits = ("case.toml", "scheduled", "physical"), ("demand.csv", "2,50,60", "2,50,60\n3,50,20")
    result = pqray.run(two_regions.write_case(tmp_path / "case", *edits), out=tmp_path / "out", method="central")

    def binding(folder):
        return next(each for each in content.single(read_source(folder)).sections if each.title == "Lines that bind")

    row = ("AB", "cheap to dear", "30 MW", "periods 1-2")
    for section in map(binding, (result.folder, result.folder / "regions/cheap")):
        assert section.table.rows == [(*row, "$40.00", "$40.00")]
        np.testing.assert_allclose(section.charts[0].figure.data[0].z, [[40, 40, np.nan]])
    other_end = binding(result.folder / "regions/dear")
    assert (other_end.table.rows, other_end.charts) == ([row], [])


@pytest.mark.parametrize("gaps", [[0.0141], [0.0141, 0.0139], [0.3, 0.002], [40.0, 0.0]])
def test_the_labels_of_the_gap_keep_apart(gaps):
    history = [Round(round=n, stage="", seconds=n, cost=1, lower_bound=1 - gap) for n, gap in enumerate(gaps)]
    axis = list(run_charts.convergence(history))[1].figure.layout.yaxis
    assert [float(label.replace(",", "")) for label in axis.ticktext] == pytest.approx(axis.tickvals)
    assert np.diff(np.log10(axis.tickvals)).min() > (axis.range[1] - axis.range[0]) / 12
