import json
import shutil

import numpy as np
import pytest

from pqray._case.grid import join
from pqray._case.load import load_case
from pqray._errors import InputError
from scripts.other_tools.solving import PGLIB_UC
from tests.importing.sources import RTS_GMLC

DAY = "2020-07-15"


@pytest.fixture(scope="module")
def july(tmp_path_factory):
    """The files that an import reads, cut down to July, under names that the pointers do not use."""
    tmp_path = tmp_path_factory.mktemp("july")
    for path in [*RTS_GMLC.glob("SourceData/*.csv"), *RTS_GMLC.glob("timeseries_data_files/*/DAY_AHEAD*.csv")]:
        copy = tmp_path / "rts_data" / str(path.relative_to(RTS_GMLC)).lower()
        copy.parent.mkdir(parents=True, exist_ok=True)
        rows = path.read_text().splitlines(keepends=True)
        copy.write_text("".join(row for row in rows if row.startswith("2020,7,") or not row.startswith("2020,")))
    return tmp_path


@pytest.fixture
def lower_case_copy(tmp_path, july):
    return shutil.copytree(july, tmp_path, dirs_exist_ok=True)


def test_units_are_converted_and_the_day_matches_the_built_in_case(imported):
    found = imported(RTS_GMLC / "SourceData", date=DAY)
    assert (found.units["101_CT_1"].startup_cost, found.units["101_CT_1"].ramp_up_mw) == (51.75, 180)
    assert (found.units["107_CC_1"].ramp_down_mw, found.units["113_CT_1"].min_up_h) == (248.4, 3)
    assert found.units["101_CT_1"].curve.cost[:2] == pytest.approx([1085.7763, 1477.232])
    assert (np.isnan(found.lines["DC1"].reactance), found.lines["DC1"].limit_mw) == (True, 100)
    grid, reference = join(found.case.regions), join(load_case("rts-gmlc").regions)
    assert (grid.region, grid.units.name) == (reference.region, reference.units.name)
    np.testing.assert_allclose(grid.demand_mw, reference.demand_mw, atol=0.001)
    np.testing.assert_array_equal(grid.renewables.available_mw, reference.renewables.available_mw)
    assert "other reserve products (Flex_Down, Flex_Up, Reg_Down, Reg_Up)" in found.notes


def test_stores_fixed_output_tiers_and_spinning_reserve(imported, lower_case_copy):
    found = imported(lower_case_copy, date=DAY)
    assert len(found.renewables) == 80
    battery, solar = found.storage["313_STORAGE_1"], found.storage["212_CSP_1"]
    assert (battery.charge_mw, battery.max_mwh, battery.initial_mwh, battery.charge_efficiency) == (50, 150, 75, 0.85)
    assert (solar.charge_mw, solar.discharge_mw, solar.max_mwh, solar.inflow_mw.any()) == (0, 200, 1200, True)
    for name, fixed in (("122_HYDRO_1", True), ("308_RTPV_1", True), ("309_WIND_1", False)):
        unit = found.renewables[name]
        assert unit.available_mw.any()
        np.testing.assert_array_equal(unit.minimum_mw, unit.available_mw * fixed)

    # pglib-uc has the same units, converted by others.
    for name, given in json.loads((PGLIB_UC / "rts_gmlc/2020-07-06.json").read_text())["thermal_generators"].items():
        unit = found.units[name]
        assert [unit.startup_cost, *unit.startups.cost] == pytest.approx([tier["cost"] for tier in given["startup"]])
        assert unit.startups.off_h.tolist() == [tier["lag"] for tier in given["startup"][1:]]

    by_area = np.array([region.required_reserve_mw for region in found.case.regions])
    demand = np.array([region.demand_mw.sum(axis=0) for region in found.case.regions])
    np.testing.assert_allclose(by_area, np.stack([0.03 * demand, 0 * demand], axis=1), atol=0.001)
    cut = [region.required_reserve_mw for region in imported(lower_case_copy, date=DAY, regions=5).case.regions]
    np.testing.assert_allclose(sum(cut), by_area.sum(axis=0))


@pytest.mark.parametrize(
    ("date", "said"),
    [
        (None, "choose a day with --date: .* covers 2020-07-01 to 2020-07-31"),
        ("2021-07-15", "no data for 2021-07-15"),
        ("07/15/2020", "written like 2020-07-15"),
    ],
)
def test_the_date_must_be_one_that_it_has(imported, lower_case_copy, date, said):
    with pytest.raises(InputError, match=said):
        imported(lower_case_copy, date=date)


def test_a_missing_series_is_never_taken_for_zero(imported, lower_case_copy):
    shutil.rmtree(lower_case_copy / "rts_data/timeseries_data_files/wind")
    with pytest.raises(InputError, match=r"DAY_AHEAD_wind\.csv: there is no such file"):
        imported(lower_case_copy, date=DAY)


def test_a_bad_cell_is_placed(imported, lower_case_copy):
    path = lower_case_copy / "rts_data/sourcedata/gen.csv"
    path.write_text(path.read_text().replace("101_CT_2,101,", "101_CT_2,999,"))
    with pytest.raises(InputError, match=r"gen\.csv, row 3, column Bus ID: '999' is not in bus\.csv"):
        imported(lower_case_copy, date=DAY)


def test_several_days_follow_one_another(imported, july):
    both, second = imported(july, date="2020-07-14", days=2), imported(july, date=DAY)
    assert (both.case.periods, both.lines["A1"].limit_mw, both.lines["A1"].emergency_mw) == (48, 175, 200)
    np.testing.assert_array_equal(both.demand["101"][24:], second.demand["101"])
    np.testing.assert_array_equal(both.storage["212_CSP_1"].inflow_mw[24:], second.storage["212_CSP_1"].inflow_mw)
    np.testing.assert_array_equal(both.reserves["R2"].up_mw[24:], second.reserves["R2"].up_mw)
    with pytest.raises(InputError, match="no data for 2020-08-01"):
        imported(july, date="2020-07-30", days=3)
