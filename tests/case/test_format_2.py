import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqray._case.grid import join
from pqray._case.load import load_case, load_region
from pqray._case.writing.split import split_case
from pqray._case.writing.write import write_grid
from pqray._errors import InputError
from tests.case import sample
from tests.case.full_day import FILES, write_case
from tests.case.sample import assert_same
from tests.case.test_faults import refusal

FAULTS = [
    ("case.toml", "= 30", "= 25", "setting minutes", "must divide an hour"),
    ("case.toml", "= 30", '= "30"', "setting minutes", "not a number"),
    ("case.toml", "0.05", "0.05\nminutes = 15", "setting reserve.minutes", "belongs above the first section"),
    ("case.toml", "= 30", '= 30\nflows = "physical"', "setting flows", "belongs under [network]"),
    ("case.toml", "0.05", '0.05\nrule = "ramps"', "setting reserve.rule", '"headroom" or "ramp"'),
    ("case.toml", "0.05", "0.05\n[network]\nflows = []", "setting network.flows", '"scheduled" or "physical"'),
    ("lines.csv", "DC,A,C,,20", "DC,A,C,,", "row 5, column limit_mw", "a controllable link, and so it needs a limit"),
    ("lines.csv", ",20,2,", ",20,21,", "row 5, column min_mw", "is above limit_mw"),
    ("lines.csv", ",20,2,", ",20,2,1", "row 5, column shift_mw", "needs a reactance to shift"),
    ("lines.csv", "0.1,100,,", "0.1,100,0,", "row 2, column min_mw", "only a controllable link"),
    ("startups.csv", "3,170", "3,120", "row 3, column cost", "it costs 130 after 2.5 h"),
    ("startups.csv", "2.5,130", "2.5,99", "row 2, column cost", "its startup_cost is 100"),
    ("startups.csv", "3,170", "2.5,170", "row 3, column off_h", "two costs after 2.5 h"),
    ("startups.csv", "peak,3", "peek,3", "row 3, column unit", "did you mean 'peak'?"),
    ("status.csv", "3,,on", "3,,1", "row 4, column peak", "write `on`, `off` or nothing"),
    ("status.csv", "base,peak", "base,wind", "row 1, column wind", "'wind' is not in units.csv"),
    ("status.csv", "4,,\n", "", "row 1, column period", "3 periods, but demand.csv has 4"),
    ("status.csv", "4,,\n", "4,,off\n", None, None),
    ("status.csv", "2,,\n3,,on", "2,off,\n3,on,on", None, None),
    ("status.csv", "2,,\n3,,on\n4,,", "2,,on\n3,,off\n4,,", "row 4, column peak", "'peak' cannot be off in period 3"),
    ("availability.csv", "0,90", "0,-1", "row 3, column base", "-1 is negative"),
    ("availability.csv", "1,10,0,", "1,10,0,19", None, "'base' cannot be on in period 1: its availability of 19"),
    (
        "availability.csv",
        "1,10,0,",
        "1,10,0,37",
        None,
        "37 MW in period 1: from its initial_mw it can only ramp down to 37.5",
    ),
    ("availability.csv", "1,10,0,", "1,10,0,37.5", None, None),
    ("availability.csv", "2,10,", "2,,", "row 3, column wind", "the number is missing"),
    ("minimum.csv", "1,4,", "1,11,", "row 2, column wind", "in period 1, 11 MW, is above its availability of 10"),
    ("minimum.csv", "3,,-8", "3,,", "row 4, column mill", "is above its availability of -1"),
    ("minimum.csv", "wind,mill", "base,mill", "row 1, column base", "a thermal unit in minimum.csv; say `format = 3`"),
    ("minimum.csv", "wind,mill", "dam,mill", "row 1, column dam", "not in renewables.csv"),
    ("storage.csv", "0.8,0.5", "80,0.5", "row 2, column charge_efficiency", "such as 0.9 for 90%"),
    ("storage.csv", "0.8,0.5", "0.8,0", "row 2, column discharge_efficiency", "above 0"),
    ("storage.csv", "20,2,", "20,21,", "row 2, column min_mwh", "at most 20 MWh"),
    ("storage.csv", "20,2,", "20,15.1,", "row 2, column min_mwh", "'dam' cannot keep 15.1 MWh in period 1"),
    ("storage.csv", ",10,4,3", ",2,19.8,3", "row 2, column final_mwh", "'dam' cannot reach 19.8 MWh in period 4"),
    ("storage.csv", ",10,4,3", ",2,19.75,3", None, None),
    ("storage.csv", ",10,4,3", ",33,4,3", "row 2, column initial_mwh", "cannot come down to its max_mwh"),
    ("storage.csv", "dam,B,10", "dam,B,", "row 2, column charge_mw", "the number is missing"),
    ("inflow.csv", "1.5", "-1.5", "row 5, column dam", "negative"),
    ("inflow.csv", ",dam", ",damm", "row 1, column damm", "did you mean 'dam'?"),
    ("reserve.csv", "2,west", "5,west", "row 2, column period", "periods 1 to 4, not 5"),
    ("reserve.csv", "2,west", "2,wes", "row 2, column region", "did you mean 'west'?"),
    ("reserve.csv", "1,east", "2,west", "row 3, column period", "repeated for region 'west'"),
    ("reserve.csv", "14,", "-14,", "row 2, column up_mw", "negative"),
]


@pytest.mark.parametrize(("file", "old", "new", "place", "cause"), FAULTS, ids=[str(fault[2:]) for fault in FAULTS])
def test_one_mistake_gives_one_fault_and_a_near_miss_gives_none(tmp_path, file, old, new, place, cause):
    folder = write_case(tmp_path, (file, old, new))
    if cause is None:
        assert load_case(folder).periods == 4
        return
    message = refusal(folder)
    assert message.startswith(f"{tmp_path}: {file}, {place}: " if place else f"{tmp_path}: status.csv, row 2")
    assert cause in message


def test_every_addition_is_read(tmp_path, caplog):
    east, west = load_case(write_case(tmp_path)).regions
    assert not caplog.records
    assert (west.settings.period_h, west.lines.shift_mw.tolist()) == (0.5, [0, -6, 0, 0])
    assert (west.lines.lowest_mw[west.lines.links].tolist(), east.ties.lowest_mw.tolist()) == ([2], [-40, 5])
    assert (east.units.startups[0].off_h.tolist(), east.units.startups[0].cost.tolist()) == ([2.5, 3], [130, 170])
    np.testing.assert_array_equal(east.units.status, [[0, np.nan, 1, np.nan]])
    assert west.units.available_mw.tolist() == [[np.inf, 90, np.inf, np.inf]]
    assert (west.renewables.cost.tolist(), west.renewables.minimum_mw[:, 0].tolist()) == ([30, -2], [-8, 4])
    assert (west.storage.inflow_mw.tolist(), west.storage.loss_per_h[0], east.storage.name) == ([[2, 0, 0, 1.5]], 0, ())
    np.testing.assert_allclose(west.required_reserve_mw, [[6, 14, 8, 6], [3, 4, 4, 3]])


def test_the_case_and_each_regions_folder_read_back_exactly(tmp_path):
    case = load_case(write_case(tmp_path / "case"))
    write_grid(tmp_path / "copy", join(case.regions))
    assert_same(load_case(tmp_path / "copy").regions, case.regions)
    split_case(case, tmp_path / "parts")
    assert_same(tuple(load_region(tmp_path / "parts" / region.name) for region in case.regions), case.regions)


def test_a_spreadsheets_habits_change_nothing(tmp_path):
    def saved(text):
        header, *rows = text.replace(",", ";").replace(".", ",").replace(";on", ";ON ").splitlines()
        lines = ["Monday", "", header.replace("_", " ").title() + ";# why", *(f"{row};a, b" for row in rows[::-1]), ";"]
        return "\r\n".join(lines).encode("utf-16")

    added = FILES.keys() - {"case.toml", "demand.csv"}
    folder = sample.write_case(tmp_path / "saved", files=FILES | {name: saved(FILES[name]) for name in added})
    assert_same(load_case(folder).regions, load_case(write_case(tmp_path / "clean")).regions)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"case.toml": "format = 1\nminutes = 15"}, "minutes in case.toml"),
        ({"case.toml": 'format = 1\n[network]\nflows = "physical"'}, "network.flows"),
        ({"case.toml": 'format = 1\n[reserve]\nrule = "ramp"'}, "reserve.rule"),
        ({"lines.csv": FILES["lines.csv"].replace("DC,A,C,,20,2,\n", "")}, "min_mw in lines.csv, or shift_mw"),
        ({"renewables.csv": "unit,bus,cost\nwind,B,1"}, "cost in renewables.csv"),
        ({"availability.csv": "period,wind,base\n1,1,\n2,1,99\n3,1,\n4,1,"}, "a thermal unit in availability.csv"),
    ],
)
def test_format_1_is_told_to_say_2(tmp_path, files, said):
    message = refusal(sample.write_case(tmp_path, files=sample.FILES | files))
    assert said in message
    assert message.endswith("say `format = 2`")


@pytest.mark.parametrize("name", ["status", "storage", "startups", "minimum", "inflow", "reserve"])
@pytest.mark.parametrize("own", [False, True])
def test_format_1_passes_over_the_later_files_as_the_first_release_did(tmp_path, caplog, name, own):
    file = f"{name}.csv"
    files = sample.FILES | {file: b"my own notes\0" if own else FILES[file]}
    found = load_case(sample.write_case(tmp_path / "with", files=files))
    assert caplog.messages == [f"{file}: this file is not read unless case.toml says `format = 2`"]
    assert_same(found.regions, load_case(sample.write_case(tmp_path / "without")).regions)


@pytest.mark.parametrize(("unit", "heading"), [("Wind", "Wind"), ("Wind", "WIND"), ("#1", "wind")])
def test_in_format_1_a_thermal_unit_takes_no_column_of_availability(tmp_path, unit, heading):
    files = {name: text.replace("peak", unit) for name, text in sample.FILES.items()}
    files["availability.csv"] = f"period,{heading},#1\n1,10,calm\n2,10,\n3,10,\n4,12.5,\n"
    east, west = load_case(sample.write_case(tmp_path, files=files)).regions
    assert west.renewables.available_mw.tolist() == [[10, 10, 10, 12.5]]
    assert np.isinf(east.units.available_mw).all()


def test_a_region_that_uses_nothing_new_is_written_as_format_1(tmp_path):
    files = sample.FILES | {"case.toml": "format = 2\nminutes = 60", "startups.csv": FILES["startups.csv"]}
    split_case(load_case(sample.write_case(tmp_path / "case", files=files)), tmp_path / "parts")
    assert (tmp_path / "parts/east/case.toml").read_text().startswith("format = 2\n")
    assert (tmp_path / "parts/west/case.toml").read_text().startswith("format = 1\n\n[reserve]\nup =")
    assert {path.name for path in (tmp_path / "parts/west").iterdir()} == {*sample.FILES, "ties.csv"}
    assert "min_mw" not in (tmp_path / "parts/west/ties.csv").read_text()


def test_availability_needs_no_renewables(tmp_path):
    files = {name: text for name, text in sample.FILES.items() if name != "renewables.csv"}
    files |= {"case.toml": "format = 2", "availability.csv": "period,peak\n1,0\n2,\n3,\n4,30\n"}
    case = load_case(sample.write_case(tmp_path / "case", files=files))
    assert case.regions[0].units.available_mw.tolist() == [[0, np.inf, np.inf, 30]]
    write_grid(tmp_path / "copy", join(case.regions))
    assert_same(load_case(tmp_path / "copy").regions, case.regions)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.sampled_from(sorted(FILES)), st.floats(0, 1), st.integers(0, 12), st.text('019.,;\n"e-A=#', max_size=5))
def test_any_slip_of_the_hand_gives_a_case_or_a_message(tmp_path_factory, file, where, length, typed):
    at = int(where * len(FILES[file]))
    files = FILES | {file: FILES[file][:at] + typed + FILES[file][at + length :]}
    try:
        outcome = load_case(sample.write_case(tmp_path_factory.getbasetemp() / "slip-2", files=files)).name
    except InputError as error:
        outcome = str(error)
    assert "slip" in outcome
