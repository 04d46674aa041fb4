import csv

import numpy as np
import pytest

from pqray._case.grid import join
from pqray._case.load import BUILTIN_FOLDER, builtin_names, load_case, load_region
from pqray._case.types import Settings
from pqray._case.writing.write import write_grid, write_region_folder
from pqray._errors import InputError
from tests.case.sample import FILES, assert_same, write_case

OPTIMA = {row["case"]: row for row in csv.DictReader((BUILTIN_FOLDER / "optima.csv").read_text().splitlines())}


def test_the_sample_is_divided_into_its_regions(tmp_path):
    case = load_case(write_case(tmp_path / "sample"))
    east, west = case.regions
    assert (case.name, case.periods, case.settings) == ("sample", 4, Settings(sharing=0.05))
    assert (west.buses, west.lines.name, west.lines.limit_mw.tolist()) == (
        ("A", "B", "C"),
        ("AB", "AC", "BC"),
        [100, 60, np.inf],
    )
    assert west.demand_mw[:, 1].tolist() == [0, 0, 80]
    assert (west.ties.name, west.ties.bus.tolist(), west.ties.sign.tolist()) == (("BD", "CD"), [1, 2], [-1, -1])
    assert (east.ties.neighbour, east.ties.sign.tolist()) == (("west", "west"), [1, 1])
    assert west.renewables.available_mw.tolist() == [[10, 10, 10, 12.5]]
    assert east.units.curve[0].cost.tolist() == [500, 2500]


def test_absent_columns_mean_no_limit_and_no_cost(tmp_path):
    files = FILES | {"units.csv": "unit,bus,max_mw\nbase,A,9\n", "costs.csv": "unit,mw,cost\nbase,0,0\nbase,9,9\n"}
    east, west = load_case(write_case(tmp_path, files=files)).regions
    assert (west.units.min_mw[0], west.units.ramp_up_mw[0], west.units.startup_cost[0]) == (0, np.inf, 0)
    assert np.isnan(west.units.initial_h[0])
    assert east.units.name == ()


def test_names_are_text(tmp_path):
    folder = write_case(tmp_path, ("buses.csv", "D,east", "D,east\n7,east\n007,east\nNaN,east\nperiod,east"))
    (folder / "demand.csv").write_text("period,007,period\n" + "".join(f"{hour},-5,3\n" for hour in (1, 2, 3, 4)))
    east = load_case(folder).regions[0]
    assert dict(zip(east.buses, east.demand_mw[:, 0], strict=True)) == {
        "007": -5,
        "7": 0,
        "D": 0,
        "NaN": 0,
        "period": 3,
    }


@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_case_loads_quietly_and_is_written_back_exactly(tmp_path, caplog, name):
    case = load_case(name)
    assert not caplog.records
    write_grid(tmp_path, join(case.regions))
    assert_same(load_case(tmp_path).regions, case.regions)


@pytest.mark.parametrize("name", OPTIMA)
def test_a_built_in_case_is_the_one_whose_optimum_is_recorded(name):
    regions = load_case(name).regions
    assert len(regions) == int(OPTIMA[name]["regions"])
    assert sum(len(region.ties.name) for region in regions) == 2 * int(OPTIMA[name]["ties"])


@pytest.mark.parametrize("name", ["small-4", "small-5", "small-7", "small-9", "small-10", "small-11", "rts-gmlc"])
def test_a_regions_folder_reads_back_exactly(tmp_path, name):
    for region in load_case(name).regions:
        write_region_folder(tmp_path / region.name, region)
        assert_same(load_region(tmp_path / region.name), region)


def test_a_regions_folder_holds_nothing_of_its_neighbour(tmp_path):
    write_region_folder(tmp_path / "east", load_case(write_case(tmp_path / "case")).regions[0])
    cells = {cell for path in tmp_path.glob("east/*.csv") for cell in path.read_text().replace("\n", ",").split(",")}
    assert not cells & {"A", "B", "C", "AB", "base", "wind"}
    with pytest.raises(InputError, match="one region's folder"):
        load_case(tmp_path / "east")


def test_faults_in_a_regions_ties(tmp_path):
    write_region_folder(tmp_path / "west", load_case(write_case(tmp_path / "case")).regions[1])
    (tmp_path / "west/ties.csv").write_text("line,bus,neighbour,direction,limit_mw\nAB,D,west,both,\n")
    with pytest.raises(InputError) as raised:
        load_region(tmp_path / "west")
    for column in ("line", "bus", "neighbour", "direction", "limit_mw"):
        assert f"ties.csv, row 2, column {column}: " in str(raised.value)


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x", "'=x", "'plain", 'a "b", c', "x;y", "#1"])
def test_an_awkward_name_stays_text_and_reads_back_the_same(tmp_path, name):
    grid = join(load_case(write_case(tmp_path / "case")).regions)
    object.__setattr__(grid, "buses", (name, *grid.buses[1:]))
    write_grid(tmp_path / "out", grid)
    for path in tmp_path.glob("out/*.csv"):
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-2"}
    east = load_case(tmp_path / "out").regions[0]
    assert (east.buses, east.demand_mw[0, 0]) == ((name,), 10)


def test_what_is_not_a_case(tmp_path):
    with pytest.raises(InputError, match="did you mean 'ieee118'"):
        load_case("ieee-118")
    with pytest.raises(InputError, match=r"a case is a folder with case\.toml"):
        load_case(tmp_path)


def test_a_folder_hides_a_built_in_case_only_if_it_is_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small-1").mkdir()
    assert len(load_case("small-1").regions) == 3
    write_case(tmp_path / "small-1")
    assert len(load_case("small-1").regions) == 2
