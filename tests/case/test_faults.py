import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqray._case import limits
from pqray._case.load import load_case
from pqray._case.text.decoding import read_text
from pqray._errors import InputError
from tests.case.sample import FILES, write_case

# file, old text, new text, where the fault is said to be, and what is said of it
FAULTS = [
    ("buses.csv", "D,east", "D,east\nD,east", "row 6, column bus", "'D' is repeated from row 5"),
    ("buses.csv", "D,east", "D,", "row 5, column region", "the name is missing"),
    ("buses.csv", "D,east", "D,West", "row 5, column region", "differ only in letter case"),
    ("buses.csv", "D,east", "D,ea\x1b[2Jst", "row 5, column region", r"'ea\x1b[2Jst' holds a line break or another"),
    ("buses.csv", "D,east", "D," + "東" * 100, "row 5, column region", "too long for a folder"),
    ("lines.csv", "AB,A,B", "AB,A,b", "row 2, column to_bus", "'b' is not in buses.csv; did you mean 'B'?"),
    ("lines.csv", "AB,A,B", "AB,A,A", "row 2, column to_bus", "ends where it starts"),
    ("lines.csv", "AB,A,B,0.1", "AB,A,B,0", "row 2, column reactance", "line 'AB' has zero reactance"),
    ("lines.csv", "AB,A,B,0.1", "AB,A,B,", "row 2, column reactance", "for a controllable link, say `format = 2`"),
    ("lines.csv", "AB,A,B,0.1", "AB,A,B,-0.2", "column reactance", "reactances cancel around a loop"),
    ("lines.csv", "0.1,50", "0.1,", "row 5, column limit_mw", "tie 'CD' needs a limit"),
    ("lines.csv", "0.1,60", "0.1,-60", "row 4, column limit_mw", "-60 is negative"),
    ("lines.csv", "0.1,60", "0.1,inf", "row 4, column limit_mw", "leave the cell blank for no limit"),
    ("lines.csv", "0.1,60", "0.1,60,5", "row 4, column 6", "a column that has no heading"),
    ("units.csv", "ramp_up_mw", "rampup_mw", "row 1, column rampup_mw", "did you mean 'ramp_up_mw'?"),
    ("units.csv", "ramp_up_mw", "Max MW", "row 1, column Max MW", "the column is repeated"),
    ("units.csv", "A,20,120", "A,20,lots", "row 2, column max_mw", "'lots' is not a number"),
    ("units.csv", "A,20,120", "A,NaN,120", "row 2, column min_mw", "'NaN' is not a number"),
    ("units.csv", "A,20,120", "A,20,", "row 2, column max_mw", "the number is missing"),
    ("units.csv", "A,20,120", "A,130,120", "row 2, column min_mw", "is above max_mw"),
    ("units.csv", ",5,60", ",5,121", "row 2, column initial_mw", "outside its limits of 20 to 120"),
    ("units.csv", ",5,60", ",5,19", "row 2, column initial_mw", "outside its limits"),
    ("units.csv", ",5,60", ",-5,60", "row 2, column initial_mw", "is off, so it cannot make 60 MW"),
    ("units.csv", ",5,60", ",0,60", "row 2, column initial_h", "neither on"),
    ("units.csv", "-2,\n", "-2,\nspare,A,0,5\n", "row 4, column unit", "'spare' has no cost curve"),
    ("costs.csv", "base,70,1400", "base,70,2000", "row 3, column cost", "not convex: its slope falls from 32 to 18"),
    ("costs.csv", "base,20,", "base,25,", "row 2, column mw", "not at its min_mw of 20"),
    ("costs.csv", "base,120,", "base,110,", "row 4, column mw", "not at its max_mw of 120"),
    ("costs.csv", "base,70,", "base,20,", "row 3, column mw", "two points at 20 MW"),
    ("costs.csv", "base,70,", "bass,70,", "row 3, column unit", "did you mean 'base'?"),
    ("demand.csv", "4,60", "6,60", "row 5, column period", "periods 4 to 5 are missing"),
    ("demand.csv", "4,60", "3,60", "row 5, column period", "period 3 is repeated"),
    ("demand.csv", "4,60", "0,60", "row 5, column period", "count from 1"),
    ("demand.csv", "4,60", "4,", "row 5, column C", "the number is missing"),
    ("demand.csv", "C,D", "C,E", "row 1, column E", "'E' is not in buses.csv"),
    ("demand.csv", "C,D", "C,C", "row 1, column C", "the column is repeated"),
    ("demand.csv", "period", "perod", "row 1, column period", "misspelt as 'perod'?"),
    ("availability.csv", "4,12.5\n", "", "row 1, column period", "3 periods, but demand.csv has 4"),
    ("availability.csv", "12.5", "-1", "row 5, column wind", "negative"),
    ("renewables.csv", "wind,B", "wind,B\nsun,B", "row 3, column unit", "has no column in availability.csv"),
    ("case.toml", "sharing", "shareing", "setting reserve.shareing", "did you mean 'sharing'?"),
    ("case.toml", "[reserve]", "[reserves]", "setting reserves", "did you mean 'reserve'?"),
    ("case.toml", "[reserve]", "", "setting sharing", "belongs under [reserve]"),
    ("case.toml", "0.05", "5", "setting reserve.sharing", "fraction from 0 to 1"),
    ("case.toml", "0.05", "nan", "setting reserve.sharing", "fraction from 0 to 1"),
    ("case.toml", "0.05", "true", "setting reserve.sharing", "not a number"),
    ("case.toml", "format = 1", "format = 4\nnovelty = 1", "setting format", "newer than this release reads"),
    ("case.toml", "format = 1", "", "setting format", "must start with `format = 1`"),
]


def refusal(folder):
    with pytest.raises(InputError) as raised:
        load_case(folder)
    return str(raised.value)


@pytest.mark.parametrize(("file", "old", "new", "place", "cause"), FAULTS, ids=[fault[4] for fault in FAULTS])
def test_one_mistake_gives_one_fault_with_its_place_and_cause(tmp_path, file, old, new, place, cause):
    message = refusal(write_case(tmp_path, (file, old, new)))
    assert message.startswith(f"{tmp_path}: {file}, {place}: ")
    assert cause in message
    assert message.isprintable()


def test_all_faults_are_listed_at_once(tmp_path):
    chosen = [FAULTS[index] for index in (0, 5, 10, 16, 25, 31, 38, 40)]
    message = refusal(write_case(tmp_path, *(fault[:3] for fault in chosen)))
    assert "has 8 faults" in message
    for file, _, _, place, _ in chosen:
        assert f"\n  {file}, {place}: " in message


def test_rows_are_numbered_as_the_editor_shows_them(tmp_path):
    assert "row 8, column bus" in refusal(
        write_case(tmp_path, ("renewables.csv", "unit,bus\nwind,B", "Title\n\nunit,bus\n\n\n,\n\nwind,Z"))
    )


def test_a_flood_of_faults_is_counted(tmp_path):
    rows = "".join(f"L{index},A,Z{index},0.1,1\n" for index in range(1000))
    assert refusal(write_case(tmp_path, ("lines.csv", "BD,B,D,0.1,40\n", rows))).endswith("and 800 more")


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("buses.csv", b"", "the file is empty"),
        ("buses.csv", b"PK\x03\x04...", "save it as CSV"),
        ("buses.csv", b"bus,region\n\x81,x\n", "save it as UTF-8"),
        ("buses.csv", "bus,region\nA,Север\n".encode("cp1251"), "save it as UTF-8"),
        ("buses.csv", "bus,region\nA,é".encode() + b"\xe9", "save it as UTF-8"),
        ("buses.csv", b"bus,region\nA,west\0\n", "not a text file"),
        ("buses.csv", b"\0" * 64, "not a text file"),
        ("units.csv", b"\x1f\x8b\x08", "damaged"),
        ("demand.csv", b"period,C\n", "there are no periods"),
        ("case.toml", b"format = ", "not valid TOML"),
        ("case.toml", b"x = " + b"[" * 9000, "nested too deeply"),
        ("lines.csv", None, "there is no such file"),
        ("availability.csv", None, "there is no such file"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_that_cannot_be_read_is_the_only_one_blamed(tmp_path, file, content, cause):
    files = {name: text for name, text in (FILES | {file: content}).items() if text is not None}
    message = refusal(write_case(tmp_path, files=files))
    assert message.startswith(f"{tmp_path}: {file}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (("units.csv", "15,15,20,20", "15,15,9,20"), "row 3, column startup_mw: unit 'peak' can never start"),
        (("units.csv", "15,15,20,20", "15,15,20,9"), "unit 'peak' can never stop"),
        (("units.csv", ",5,60", ",,60"), "no effect on unit 'base'"),
        (("lines.csv", "0.1,100", "0.1,0"), "line 'AB' can carry nothing"),
    ],
)
def test_what_is_valid_but_odd_gets_a_warning(tmp_path, caplog, edit, said):
    load_case(write_case(tmp_path, edit))
    (warning,) = caplog.messages
    assert said in warning


def test_a_slope_may_dip_by_rounding(tmp_path):
    assert load_case(write_case(tmp_path, ("costs.csv", "120,2900", "120,2399.95"))).regions
    assert "not convex" in refusal(write_case(tmp_path, ("costs.csv", "120,2900", "120,2399.9")))


@pytest.mark.parametrize(
    ("file", "rows", "said"),
    [
        ("buses.csv", lambda: (f"{n},{n}" for n in range(limits.MOST_REGIONS - 1)), "65 regions are more than"),
        ("buses.csv", lambda: (f"{n},west" for n in range(limits.MOST_BUSES)), "buses are more than the limit"),
        (
            "demand.csv",
            lambda: (f"{n + 5},1,1" for n in range(limits.LONGEST_HORIZON)),
            "periods are more than the limit",
        ),
        ("costs.csv", lambda: [""] * limits.MOST_ROWS, "limit of 1,000,000 rows"),
        ("costs.csv", lambda: ["," * limits.MOST_CELLS], "limit of 12,000,000 cells"),
        ("costs.csv", lambda: ["x" + "," * 5000, *["x"] * 5000], "limit of 12,000,000 cells"),
    ],
)
def test_limits(tmp_path, file, rows, said):
    assert said in refusal(write_case(tmp_path, files=FILES | {file: FILES[file] + "\n".join(rows())}))


def test_size_is_limited_before_and_after_unpacking(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 2049)
    (tmp_path / "packed").write_bytes(gzip.compress(b"x" * 2049))
    for name, said in [("big", "larger than"), ("packed", "unpacks to more than")]:
        with pytest.raises(InputError, match=f"{said} the limit of 2 KiB"):
            read_text(tmp_path / name, 2048)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.sampled_from(sorted(FILES)), st.floats(0, 1), st.integers(0, 12), st.text('019.,;\t\n"e-A=é\0', max_size=5))
def test_any_slip_of_the_hand_gives_a_case_or_a_message(tmp_path_factory, file, where, length, typed):
    at = int(where * len(FILES[file]))
    files = FILES | {file: FILES[file][:at] + typed + FILES[file][at + length :]}
    try:
        outcome = load_case(write_case(tmp_path_factory.getbasetemp() / "slip", files=files)).name
    except InputError as error:
        outcome = str(error)
    assert "slip" in outcome
