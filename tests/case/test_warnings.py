import pytest

from pqray._case.grid import join
from pqray._case.load import load_case, load_region
from pqray._case.reading.penalties import dearest_cost
from pqray._case.reading.slips import mistyped_regions
from pqray._case.writing.split import split_case
from tests.case import full_day
from tests.case.sample import FILES, write_case
from tests.case.test_faults import refusal


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typed, "north") for typed in ("north.", "north_", "nroth", "nort", "norrth", "nirth", "Nort", "orth")),
        ("Ile de France", "Île-de-France"),
        ("1.0", "1"),
        ("R01", "R1"),
        ("東京。", "東京"),
    ],
)
def test_a_slip_in_a_regions_name_is_found(typed, meant):
    assert list(mistyped_regions([typed, meant, meant, "south"])) == [(typed, meant)]


@pytest.mark.parametrize(
    "names",
    [
        "north south",
        "east west",
        "area1 area2",
        "area1 area11",
        "zone-a zone-b",
        "ZoneA ZoneB",
        "DE DK",
        "1.1 11",
        "+ *",
    ],
)
def test_names_that_differ_on_purpose_pass(names):
    one, other = names.split()
    assert not list(mistyped_regions([one, one, one, other]))


def test_a_mistyped_region_gets_a_warning_with_its_row(tmp_path, caplog):
    load_case(write_case(tmp_path, ("buses.csv", "D,east", "D,east\nE,west.")))
    assert caplog.messages == [
        "buses.csv, row 6, column region: 'west.' makes a region of its own, apart from 'west'; is it mistyped?"
    ]


def test_a_column_of_remarks_in_a_series_gets_one_fault_and_the_hint(tmp_path):
    demand = "period,C,notes\n1,60,cold\n2,80,\n3,80,\n4,60,warm\n"
    message = refusal(write_case(tmp_path, files=FILES | {"demand.csv": demand}))
    assert message == f"{tmp_path}: demand.csv, row 1, column notes: 'notes' is not in buses.csv; start a remark with #"


@pytest.mark.parametrize(
    ("edits", "cost"),
    [
        ([], (2500 + (170 + 10) / 1) / 50),
        ([("costs.csv", "120,2900", "120,9400")], 160),
        ([("costs.csv", "10,500\npeak,50,2500", "10,9000\npeak,50,9320")], 190),
        ([("renewables.csv", "B,30", "B,300")], 300),
        ([("storage.csv", ",4,3", ",4,400")], 400),
    ],
)
def test_the_dearest_cost_counts_slopes_no_load_and_switching(tmp_path, edits, cost):
    assert dearest_cost(join(load_case(full_day.write_case(tmp_path, *edits)).regions)) == pytest.approx(cost)


def test_a_penalty_that_is_not_above_the_costs_gets_a_warning_that_says_why(tmp_path, caplog):
    case = load_case(write_case(tmp_path / "case", ("case.toml", "0.05", "0.05\n[penalty]\nenergy = 51\nreserve = 3")))
    energy, reserve = caplog.messages
    assert "51 $/MWh is not above the 51.1 $/MWh that 'peak' can cost, so demand will be shed" in energy
    assert "that 'base' asks for reserve" in reserve
    caplog.clear()
    load_region(split_case(case, tmp_path / "parts") / "east")
    assert caplog.messages == [energy]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("reserves.csv", "reserve.csv"),
        ("Startup.csv", "startups.csv"),
        ("storage.csv.txt", "storage.csv"),
        ("status.xlsx", "status.csv"),
        ("renewables.xlsx", None),
        ("notes.csv", None),
    ],
)
def test_an_optional_file_under_a_wrong_name_gets_a_warning(tmp_path, caplog, name, meant):
    load_case(write_case(tmp_path, files=FILES | {name: ""}))
    assert caplog.messages == ([f"{name}: this file is not read; should it be {meant}?"] if meant else [])
