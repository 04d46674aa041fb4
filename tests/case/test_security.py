"""Contingencies, emergency limits and backed reserve, from a case's files and a run's options to its regions."""

import numpy as np
import pytest

import pqray
from pqray._case.load import load_case, load_region
from pqray._case.security import emergency_mw, outages
from pqray._errors import InputError
from pqray._options import Options
from tests.case import sample
from tests.case.sample import assert_same
from tests.case.test_faults import refusal

FILES = sample.FILES | {
    "case.toml": 'format = 3\n[network]\nflows = "physical"\nemergency = 1.5\n[reserve]\nbacked = true\n',
    "buses.csv": sample.FILES["buses.csv"] + "E,east\n",
    "lines.csv": """\
line,from_bus,to_bus,reactance,limit_mw,emergency_mw
AB,A,B,0.1,100,110
BC,B,C,0.1,,
AC,A,C,0.1,60,
CD,C,D,0.1,50,70
BD,B,D,0.1,40,
DE,D,E,0.1,,30
HVDC,A,E,,20,
""",
    "contingencies.csv": "contingency,line\nties,CD\nties,BD\ntower,CD\ntower,DE\nAB,AB\n",
}


def write_case(folder, *edits):
    return sample.write_case(folder, *edits, files=FILES)


def named_outages(region):
    names = (*region.lines.name, *region.ties.name)
    return {name: {names[row] for row in rows} for name, rows in outages(region)}


def test_a_contingency_goes_to_one_region_that_has_an_end_of_each_line(tmp_path, caplog):
    east, west = load_case(write_case(tmp_path)).regions
    assert named_outages(west) == {"AB": {"AB"}, "ties": {"BD", "CD"}}
    assert named_outages(east) == {"tower": {"CD", "DE"}}
    assert emergency_mw(west).tolist() == [110, 90, np.inf, 60, 70, np.inf]
    assert not caplog.records


@pytest.mark.parametrize("out", ["copy", "copy.xlsx"])
def test_a_copy_and_the_regions_folders_lose_nothing(tmp_path, out):
    case = load_case(folder := write_case(tmp_path / "case"))
    copy = pqray.read_case(folder).replace(name="other").write(tmp_path / out)
    assert_same(load_case(copy).regions, case.regions)
    assert_same(tuple(map(load_region, pqray.split(copy, tmp_path / "parts").values())), case.regions)
    assert [each.contingencies for each in pqray.check(copy).regions] == [1, 2]


def test_a_workbook_of_format_2_has_no_later_setting(tmp_path):
    import openpyxl

    book = openpyxl.load_workbook(pqray.read_case("small-5").write(tmp_path / "case.xlsx"))
    assert not {"reserve.backed", "penalty.overload"} & {row[0] for row in book["settings"].values}


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (("contingencies.csv", "ties,BD", "ties,BDD"), "row 3, column line: 'BDD' is not in lines.csv; did you mean"),
        (("contingencies.csv", "ties,BD", "ties,HVDC"), "row 3, column line: 'HVDC' has no reactance"),
        (("contingencies.csv", "ties,BD", "ties,CD"), "row 3, column line: 'CD' is in contingency 'ties' already"),
        (("contingencies.csv", "ties,BD", ",BD"), "row 3, column contingency: the name is missing"),
        (("contingencies.csv", "AB,AB", "tower,AB"), "row 6, column line: 'AB' has no end in 'east'"),
        (("contingencies.csv", "AB,AB", "AC,AB"), "row 6, column contingency: 'AC' is the name of a line"),
        (("contingencies.csv", "AB,AB", "AB,AB\nAB,AC"), "row 6, column contingency: 'AB' is the name of a line"),
        (("lines.csv", "100,110", "100,-1"), "row 2, column emergency_mw: -1 is negative"),
        (("lines.csv", "CD,C,D", "CD,C,Z"), "row 5, column to_bus: 'Z' is not in buses.csv"),
        (("case.toml", "true", '"yes"'), "setting reserve.backed: it must be true or false"),
        (("case.toml", "1.5", "0"), "setting network.emergency: it must be a factor above 0"),
        (("case.toml", "emergency = 1.5", "contingencies = true"), "setting network.contingencies: it must be"),
        (("case.toml", "true", "true\n[penalty]\noverload = 0"), "setting penalty.overload: it must be above 0"),
        (("case.toml", "format = 3", "format = 2"), "setting format: format 2 does not have reserve.backed"),
    ],
)
def test_one_mistake_gives_one_fault(tmp_path, edit, said):
    assert refusal(write_case(tmp_path, edit)).startswith(f"{tmp_path}: {edit[0]}, {said}")


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (("lines.csv", "100,110", "100,90"), "row 2, column emergency_mw: the emergency limit of 'AB', 90, is below"),
        (("lines.csv", ",20,", ",20,30"), "row 8, column emergency_mw: this has no effect on 'HVDC'"),
        (("contingencies.csv", "ties,BD", "Ties,BD"), "'Ties' and 'ties' are two contingencies"),
        (("case.toml", "1.5", "0.9"), "puts emergency limits below the normal ones"),
        (("case.toml", "1.5", "125"), "a factor and no percentage"),
        (("case.toml", "physical", "scheduled"), "the contingencies are left out, because flows are scheduled"),
    ],
)
def test_what_is_doubtful_gets_one_warning(tmp_path, caplog, edit, said):
    load_case(write_case(tmp_path, edit))
    assert [said in message for message in caplog.messages] == [True]


def test_an_older_format_passes_over_the_table(tmp_path, caplog):
    case = load_case(sample.write_case(tmp_path, files=sample.FILES | {"contingencies.csv": "my notes\n"}))
    assert not any(region.contingencies.name for region in case.regions)
    assert caplog.messages == ["contingencies.csv: this file is not read unless case.toml says `format = 3`"]


def test_options_override_a_case_of_any_format(tmp_path, caplog):
    options = Options(reserve="backed", contingencies="all", emergency=1.25)
    east, west = load_case(sample.write_case(tmp_path / "old"), options).regions
    assert (west.settings.flows, west.settings.backed, emergency_mw(west)[0]) == ("physical", True, 125)
    assert (list(named_outages(west)), outages(east)) == (["AB", "AC", "BC", "BD", "CD"], [])
    plain = load_case(write_case(tmp_path / "new"), Options(reserve="credit", contingencies="none", flows="scheduled"))
    assert (plain.settings.backed, caplog.records) == (False, [])


@pytest.mark.parametrize(
    "given",
    [{"contingencies": "all", "flows": "scheduled"}, {"contingencies": True}, {"reserve": True}, {"emergency": np.nan}],
)
def test_options_that_cannot_be_used(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Options(**given)
