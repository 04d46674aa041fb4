import numpy as np
import pytest

from pqray._case.flows import line_flows
from pqray._case.grid import join
from pqray._errors import InputError
from pqray._importing.convert import import_case
from tests.importing.sources import MATPOWER, PGLIB, m_file

QUICK_BYTES = 100_000


def test_areas_become_regions_and_demand_peaks_at_the_files(tmp_path, imported):
    found = imported(m_file(tmp_path))
    assert [(region.name, region.buses) for region in found.case.regions] == [("R1", ("1", "2")), ("R2", ("3", "4"))]
    assert {bus: mw.max() for bus, mw in found.demand.items()} == {"1": 0, "2": 40, "3": 60, "4": 20}
    assert found.case.periods == 24


def test_commitment_data_is_filled_by_the_documented_rules(tmp_path, imported):
    large, small = imported(m_file(tmp_path)).units.values()
    assert (large.min_mw, large.max_mw, large.ramp_up_mw, large.startup_mw, large.min_down_h) == (20, 200, 100, 100, 3)
    assert (large.curve.cost.tolist(), large.startup_cost, large.shutdown_cost) == ([300, 2100], 700, 5)
    assert (small.ramp_down_mw, small.min_up_h, small.startup_cost, small.reserve_up_cost) == (50, 1, 1500, 3)


@pytest.mark.parametrize(
    ("row", "mw", "cost", "noted"),
    [
        ("2 0 0 3 0.16 0 7 0 0 0", [0, 12.5, 25, 37.5, 50], [7, 32, 107, 232, 407], "4 straight segments"),
        ("2 0 0 3 0 30 0 0 0 0", [0, 50], [0, 1500], ""),
        ("2 0 0 1 9 0 0 0 0 0", [0, 50], [9, 9], ""),
        ("1 0 0 2 0 0 50 500 0 0", [0, 50], [0, 500], ""),
        ("1 0 0 3 10 150 30 350 80 1350", [0, 10, 30, 50], [50, 150, 350, 750], "cut, or continued"),
        ("1 0 0 3 0 0 25 400 50 500", [0, 50], [0, 500], "convex envelope (G2 by up to 150 $/h)"),
    ],
)
def test_costs(tmp_path, imported, row, mw, cost, noted):
    found = imported(m_file(tmp_path, ("2 0   0 2 30 0   0 0 0 0", row)))
    assert (found.units["G2"].curve.mw.tolist(), found.units["G2"].curve.cost.tolist()) == (mw, cost)
    assert noted in found.notes


@pytest.mark.parametrize(
    ("old", "new", "gone", "noted"),
    [
        ("100 1 50", "100 0 50", {"G2"}, "units out of service (G2)"),
        ("0   0 0 0 0 1", "0   0 0 0 0 0", {"L3"}, "lines out of service (L3)"),
        ("4 1 20", "4 4 20", {"4", "G2", "L3"}, "isolated buses (4 with 20 MW)"),
        ("0 0 2;\n]", "0 0 2;\n5 1 3 0 0 0 2;\n]", set(), "isolated buses (5 with 3 MW)"),
        ("1 50  0", "1 0 0", {"G2"}, "no real power (G2)"),
        ("3 4 0", "3 3 0", {"L3"}, "from a bus to itself (L3)"),
        ("0.1 0 150 0 0 0 0", "0 0 150 0 0 0 -3", set(), "phase shifts of lines with no reactance (L1)"),
        ("%% model", "mpc.storage.x = 1; %", set(), "does not read (storage)"),
    ],
)
def test_what_is_left_out_is_noted(tmp_path, imported, old, new, gone, noted):
    found = imported(m_file(tmp_path, (old, new)))
    assert {*found.demand, *found.units, *found.lines} == {*"1234", "G1", "G2", "L1", "L2", "L3"} - gone
    assert noted in found.notes


def test_several_islands_are_kept(tmp_path, imported):
    found = imported(m_file(tmp_path, ("90  0 0 0 0 1", "90  0 0 0 0 0")), regions=1)
    assert (list(found.demand), list(found.lines)) == (list("1234"), ["L1", "L3"])
    assert "some will go unserved (30 MW around bus 3)" in found.notes


def test_ratings_and_taps(tmp_path, imported):
    lines = imported(m_file(tmp_path, ("150 0 0 0", "Inf 0 0 0.97"))).lines
    assert [(lines[name].reactance, lines[name].limit_mw) for name in ("L1", "L2", "L3")] == [
        (0.097, np.inf),
        (0.2, 90),
        (0.4, np.inf),
    ]


def test_zero_reactance_is_replaced_and_noted(tmp_path, imported):
    found = imported(m_file(tmp_path, ("0 0.1 0", "0 0 0")))
    assert found.lines["L1"].reactance == 0.0003
    assert "zero reactance get 0.0003, a thousandth of the median (L1)" in found.notes


def test_an_unrated_tie_gets_a_limit(tmp_path, imported):
    # At 48% loading, area 1 makes 96 MW and uses 40.
    found = imported(m_file(tmp_path, ("90 ", "0 ")))
    assert found.lines["L2"].limit_mw == 2 * 56
    assert "L2: 112 MW" in found.notes


def test_open_ended_units(tmp_path, imported):
    unit = imported(m_file(tmp_path, ("1 50  0", "1 Inf -Inf"))).units["G2"]
    assert (unit.min_mw, unit.max_mw, unit.startup_cost) == (0, 120, 0)


@pytest.mark.parametrize("regions", [None, 1])
@pytest.mark.parametrize(
    ("given", "start", "lowest", "limit"), [("0 35", 0, 0, 35), ("20 20", 0, 20, 20), ("-50 10", 3, -10, 50)]
)
def test_a_dc_line_keeps_its_range_between_regions_and_within_one(
    tmp_path, imported, regions, given, start, lowest, limit
):
    found = imported(m_file(tmp_path, after=f"mpc.dcline = [1 4 1 0 0 0 0 1 1 {given} 0 0 0 0 1 0];"), regions=regions)
    link = found.lines["DC1"]
    assert (np.isnan(link.reactance), link.from_bus, link.min_mw, link.limit_mw) == (True, start, lowest, limit)
    assert "the losses of DC lines (DC1)" in found.notes


def test_a_phase_shifter_holds_back_its_line_as_in_matpower(tmp_path, imported):
    """Of 40 MW over two equal lines, a shift of 0.02 rad at 1,000 MW/rad moves 10 to the other."""
    shifted = f"1 2 0 0.1 0 150 0 0 0 {np.degrees(0.02)} 1; 1 2 0 0.1 0 150 0 0 0 0 1"
    grid = join(imported(m_file(tmp_path, ("1 2 0 0.1 0 150 0 0 0 0 1", shifted)), regions=1).case.regions)
    assert line_flows(grid.lines, np.array([[40.0], [-40], [0], [0]]))[:2, 0] == pytest.approx([10, 30])


@pytest.mark.parametrize(
    ("angles", "limit", "noted"),
    [
        ("0 0", 150, ""),
        ("-360 360", 150, ""),
        ("-30 30", 150, ""),
        ("-5 5", 87.266, "tighter than a line's rating become its limit (L1)"),
        ("-360 5", 150, "which MATPOWER enforces, as a case limits a flow alike in both directions (L1)"),
    ],
)
def test_angle_limits(tmp_path, imported, angles, limit, noted):
    found = imported(m_file(tmp_path, after=f"mpc.branch = [1 2 0 0.1 0 150 0 0 0 0 1 {angles}];"))
    assert found.lines["L1"].limit_mw == pytest.approx(limit, abs=0.001)
    assert noted in found.notes if noted else "angle" not in found.notes


@pytest.mark.parametrize(
    ("limits", "costs", "bids"),
    [
        ("0 -30", "2 0 0 2 30 0 0 0 0 0", {"G2": (-30, 0, 30)}),
        ("-5 -30", "2 0 0 2 30 0 0 0 0 0", {"G2": (-30, -5, 30)}),
        ("0 -30", "1 0 0 3 -30 -1000 -10 -600 0 0", {"G2.1": (-20, 0, 20), "G2.2": (-10, 0, 60)}),
        ("50 -30", "2 0 0 2 30 7 0 0 0 0", {"G2-load": (-30, 0, 30)}),
    ],
)
def test_output_below_zero_is_a_load_that_bids(tmp_path, imported, limits, costs, bids):
    found = imported(m_file(tmp_path, ("1 50  0", f"1 {limits}"), ("2 0   0 2 30 0   0 0 0 0", costs)))
    assert {name: (bid.minimum_mw[0], bid.available_mw[0], bid.cost) for name, bid in found.renewables.items()} == bids
    assert ("G2" in found.units) == ("G2-load" in bids)
    assert "fixed cost" not in found.notes


def test_flows_are_physical_unless_asked_otherwise(tmp_path, imported):
    assert imported(m_file(tmp_path)).case.settings.flows == "physical"
    assert (
        (imported(m_file(tmp_path), flows="scheduled", reserve="credit").folder / "case.toml")
        .read_text()
        .startswith("format = 1")
    )
    with pytest.raises(InputError, match="flows must be one of scheduled, physical"):
        imported(m_file(tmp_path), flows="real")


def test_a_profile_of_ones_own(tmp_path, imported):
    (tmp_path / "shape.csv").write_text("Period;Load\n2;800\n1;400,0\n3;600\n")
    assert imported(m_file(tmp_path), profile=tmp_path / "shape.csv").demand["2"].tolist() == [20, 40, 30]


@pytest.mark.parametrize(
    ("text", "said"),
    [("period,a,b\n1,1,1\n", "one column"), ("period,a\n1,0\n", "every value is zero"), ("period,a\n2,1\n", "gap")],
)
def test_a_bad_profile(tmp_path, imported, text, said):
    (tmp_path / "shape.csv").write_text(text)
    with pytest.raises(InputError, match=rf"shape\.csv.*{said}"):
        imported(m_file(tmp_path), profile=tmp_path / "shape.csv")


def test_all_faults_are_listed_by_line_and_nothing_is_written(tmp_path):
    edits = ("2 1 40", "2 1 NaN"), ("1 200 20", "1 10 20"), ("3 4 0", "3 9 0"), ("2 0   0 2", "2 0   0 7")
    with pytest.raises(InputError) as raised:
        import_case(m_file(tmp_path, *edits), tmp_path / "out")
    assert str(raised.value).splitlines() == [
        f"{tmp_path / 'four.m'} has 4 faults:",
        "  line 5, bus row 2, column PD: a finite number is needed",
        "  line 16, branch row 3, column T_BUS: there is no bus 9",
        "  line 10, gen row 1, column PMIN: the minimum, 20, is above the maximum, 10",
        "  line 21, gencost row 2, column NCOST: 7 does not fit the 6 values that follow",
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["four.m"]


def test_an_unknown_statement_names_the_file_and_the_line(tmp_path, imported):
    with pytest.raises(InputError, match=r"four\.m: line 23: cannot evaluate `mpc = kw_to_mw\(mpc\)`"):
        imported(m_file(tmp_path, after="mpc = kw_to_mw(mpc);"))


def test_case10ba_is_converted_from_kw_and_ohms(imported):
    found = imported(MATPOWER / "case10ba.m")
    assert found.demand["2"].max() == 1.84
    assert found.lines["L1"].reactance == pytest.approx(0.4127 / (23**2 / 10))
    assert "statements after the tables were applied" in found.notes


def test_case300_keeps_negative_demand_and_reactance_and_counts_shunts(imported):
    found = imported(MATPOWER / "case300.m", regions=3)
    assert found.demand["664"].min() == -113.7
    assert min(line.reactance for line in found.lines.values()) == -0.3697
    assert sum(found.demand.values()).max() == pytest.approx(23525.85 + 1.3)


@pytest.mark.parametrize(
    "path",
    [path for path in sorted([*MATPOWER.glob("case*.m"), *PGLIB.glob("*.m")]) if path.stat().st_size < QUICK_BYTES],
    ids=lambda path: path.stem,
)
def test_real_files_import(imported, path):
    assert len(imported(path, regions=2).case.regions) == 2


def test_an_import_is_backed_and_has_the_emergency_ratings(tmp_path, imported):
    source = m_file(tmp_path, ("150 0 0", "150 160 170"), ("2 30 0 ", "2 3000 0 "))
    found = imported(source, contingencies="all")
    np.testing.assert_array_equal([found.lines[name].emergency_mw for name in ("L1", "L2")], [170, np.nan])
    assert "so network.emergency sets it (L2)" in found.notes
    settings = found.case.settings
    assert (settings.backed, settings.contingencies, settings.overload_penalty) == (True, "all", 10_000)
