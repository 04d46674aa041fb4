"""What format 3 adds, from its files to a checked schedule."""

import numpy as np
import pytest

import pqray
from pqray._case.grid import join
from pqray._case.load import load_case, load_region
from pqray._case.writing.split import split_case
from pqray._case.writing.write import write_grid
from pqray._protocol.roles.terms import _shared
from pqray._results.verify import verify
from tests.case import full_day, sample
from tests.case.sample import assert_same
from tests.case.test_faults import refusal
from tests.results.written import write_result

FILES = full_day.FILES | {
    "case.toml": full_day.FILES["case.toml"].replace("format = 2", "format = 3"),
    "link_min.csv": "period,DC,CD\n1,,\n2,4,\n3,,8\n4,,\n",
    "link_max.csv": "period,CD,DC\n1,,6\n2,,\n3,,\n4,,\n",
    "minimum.csv": "period,wind,mill,base\n1,4,-8,\n2,,-8,70\n3,,-8,\n4,,-8,\n",
}
DRAIN = ("inflow.csv", "3,0", "3,-1")
FORMAT_2 = ("case.toml", "format = 3", "format = 2")


def write_case(folder, *edits, files=FILES):
    return sample.write_case(folder, *edits, files=files)


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ([("link_min.csv", "2,4,", "2,21,")], "link_min.csv, row 3, column DC: the lowest flow of 'DC' in period 2"),
        ([("link_max.csv", "2,,", "2,4,")], "link_max.csv, row 3, column CD: the lowest flow of 'CD' in period 2, 5"),
        ([("link_max.csv", "3,,", "3,7,")], "link_min.csv, row 4, column CD: the lowest flow of 'CD' in period 3, 8"),
        ([("link_max.csv", "CD,DC", "CD,AB")], "link_max.csv, row 1, column AB: line 'AB' has a reactance"),
        ([("link_max.csv", "CD,DC", "CD,DCC")], "link_max.csv, row 1, column DCC: 'DCC' is not in lines.csv"),
        ([("link_max.csv", "4,,\n", "")], "link_max.csv, row 1, column period: there are 3 periods"),
        ([("link_min.csv", "1,,", "one,,"), ("link_max.csv", "1,,6", "1,,3")], "link_min.csv, row 2, column period: "),
        ([("minimum.csv", ",70", ",121")], "minimum.csv, row 3, column base: the minimum of 'base' in period 2, 121"),
        ([("minimum.csv", ",70", ",-1")], "minimum.csv, row 3, column base: -1 is negative"),
        ([("minimum.csv", "4,-8,", "4,-8,83")], "status.csv, row 2, column base: unit 'base' can be neither on nor"),
        ([("inflow.csv", "3,0", "3,-45")], "storage.csv, row 2, column min_mwh: store 'dam' cannot keep 2 MWh"),
        ([FORMAT_2], "minimum.csv, row 1, column base: format 2 does not have a thermal unit"),
    ],
)
def test_one_mistake_gives_one_fault(tmp_path, edits, said):
    assert refusal(write_case(tmp_path, *edits)).startswith(f"{tmp_path}: {said}")


@pytest.mark.parametrize("workbook", [False, True])
def test_format_2_passes_over_the_later_files(tmp_path, caplog, workbook):
    plain = full_day.write_case(tmp_path / "plain")
    if workbook:  # One that states no format is in format 2.
        import openpyxl

        book = openpyxl.load_workbook(case := pqray.read_case(plain).write(tmp_path / "case.xlsx"))
        assert [cell.value for cell in book["settings"][2]] == ["format", 2]
        book["settings"].delete_rows(2)
        book.create_sheet("link_max").append(["my own notes"])
        book.save(case)
    else:
        case = write_case(tmp_path / "case", files=full_day.FILES | {"link_max.csv": b"my own notes\0"})
    assert_same(load_case(case).regions, load_case(plain).regions)
    (warning,) = caplog.messages
    assert "link_max" in warning
    assert warning.endswith("says `format = 3`")


def test_every_form_of_a_case_reads_back_exactly(tmp_path, caplog):
    case, tables = load_case(write_case(tmp_path / "case", DRAIN)), pqray.read_case(tmp_path / "case")
    east, west = case.regions
    assert west.lines.range_mw(4)[:, west.lines.links[0]].tolist() == [[2, 4, 2, 2], [6, 20, 20, 20]]
    assert east.ties.range_mw(4)[0, 1].tolist() == [5, 5, 8, 5]
    assert (west.units.minimum_mw.tolist(), west.storage.inflow_mw[0, 2]) == ([[0, 70, 0, 0]], -1)
    write_grid(tmp_path / "copy", join(case.regions))
    given = pqray.CaseTables(settings=tables.settings, **{name: tables.table(name) for name in tables.table_names})
    for copy in (tmp_path / "copy", given, tables.write(tmp_path / "folder"), tables.write(tmp_path / "book.xlsx")):
        assert_same(load_case(copy).regions, case.regions)
    split_case(case, tmp_path / "parts")
    assert_same(tuple(load_region(tmp_path / "parts" / region.name) for region in case.regions), case.regions)
    assert (tmp_path / "parts/east/link_min.csv").read_text() == "period,CD\n1,\n2,\n3,8\n4,\n"
    assert not caplog.records


def test_a_case_is_written_in_the_lowest_format_that_reads_it_back(tmp_path):
    files = FILES | {"link_min.csv": "period,DC\n1,3\n2,\n3,\n4,\n"}
    split_case(load_case(write_case(tmp_path / "case", files=files)), tmp_path / "parts")
    firsts = [(tmp_path / "parts" / name / "case.toml").read_text()[:10] for name in ("east", "west")]
    assert firsts == ["format = 2", "format = 3"]
    blank = pqray.read_case(write_case(tmp_path / "blank", ("minimum.csv", ",70", ",")))
    blank = blank.replace(link_min=None, link_max=None)
    assert "base" in pqray.read_case(blank.write(tmp_path / "copy")).table("minimum").column_names


def test_neighbours_must_give_a_tie_the_same_range_in_every_period(tmp_path):
    east, west = load_case(write_case(tmp_path / "case")).regions
    other, _ = load_case(write_case(tmp_path / "other", ("link_min.csv", "3,,8", "3,,9"))).regions
    before, _ = load_case(full_day.write_case(tmp_path / "before")).regions
    assert _shared(east, "west") == _shared(west, "east")
    assert _shared(other, "west") != _shared(west, "east")
    assert _shared(before, "west")["the tie CD"] == "a limit of 50 MW, a least flow of 5 MW and flow from west"


def checked(tmp_path, *edits):
    case = load_case(write_case(tmp_path / "case", *edits))
    return verify(case, write_result(tmp_path / "result", case, full_day.schedules(), minutes=30, cost=full_day.COST))


@pytest.mark.parametrize(
    ("checks", "edits"),
    [
        (set(), []),
        ({"link"}, [("link_min.csv", "2,4,", "2,6,")]),
        ({"link"}, [("link_max.csv", "1,,6", "1,,4")]),
        ({"tie"}, [("link_min.csv", "3,,8", "3,,11")]),
        ({"tie", "cost"}, [("link_max.csv", "2,,", "2,9,")]),
        ({"minimum"}, [("minimum.csv", ",70", ",81")]),
        ({"level"}, [DRAIN]),
    ],
)
def test_verify_enforces_each_addition(tmp_path, checks, edits):
    assert {violation.check for violation in checked(tmp_path, *edits).violations} == checks


def test_a_derated_tie_counts_for_less_reserve(tmp_path):
    """For half an hour the credit falls by 2 MW. The west misses that both ways, and the east 1 MW upwards."""
    found = checked(tmp_path, ("link_max.csv", "2,,", "2,10,"))
    assert found.reserve_shortfall_mwh == pytest.approx(3.5 + (2 + 2 + 1) / 2)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The tie is fixed backwards in period 1 and is out in period 4."""
    folder = tmp_path_factory.mktemp("format-3")
    edits = [("lines.csv", ",50,5,", ",50,,"), ("link_min.csv", "1,,\n", "1,,-7\n"), ("link_min.csv", "4,,", "4,,0")]
    edits += [("link_max.csv", "1,,6", "1,-7,6"), ("link_max.csv", "4,,", "4,0,"), DRAIN]
    case = write_case(folder / "case", *edits)
    return case, pqray.run(case, method="central", runtime="inline", gap=0, out=folder / "central")


@pytest.mark.parametrize(("method", "flows"), [("benders", "scheduled"), ("benders", "physical"), ("admm", None)])
def test_regions_that_are_apart_keep_to_the_additions(tmp_path, study, method, flows):
    case, pooled = study
    result = pqray.run(case, method=method, flows=flows, privacy=False, runtime="inline", gap=0.05, out=tmp_path)
    assert pqray.verify(case, result).ok
    assert flows == "physical" or result.cost == pytest.approx(pooled.cost, rel=0.05)


def test_a_result_shows_a_ties_limit_by_period_and_leads_to_the_next_day(tmp_path, study):
    case, result = study
    assert pqray.verify(case, result).ok
    rows = [row for row in result.table("ties").sort_by("period").to_pylist() if row["line"] == "CD"][::2]
    assert [row["limit_mw"] for row in rows] == [7, 50, 50, 0]
    np.testing.assert_allclose([rows[0]["mw"], rows[3]["mw"]], [-7, 0], atol=1e-6)
    assert "CD,tie,west,east,50\n" in (pqray.export(result, tmp_path / "tables") / "names.csv").read_text()
    assert "0 to 50 MW" in pqray.report(result, out=tmp_path / "page.html").read_text()
    following = pqray.next_case(pqray.read_case(case).replace(status=None), result).write(tmp_path / "next")
    assert_same(load_case(following).regions[1].ties, load_case(case).regions[1].ties)
