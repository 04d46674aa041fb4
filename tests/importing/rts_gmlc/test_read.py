import shutil

import numpy as np
import pytest

from pqray._case.grid import join
from pqray._case.load import load_case
from pqray._errors import InputError
from tests.importing.sources import RTS_GMLC

DAY = "2020-07-15"


@pytest.fixture
def lower_case_copy(tmp_path):
    """The files that an import reads, cut down to July, under names that the pointers do not use."""
    for path in [*RTS_GMLC.glob("SourceData/*.csv"), *RTS_GMLC.glob("timeseries_data_files/*/DAY_AHEAD*.csv")]:
        copy = tmp_path / "rts_data" / str(path.relative_to(RTS_GMLC)).lower()
        copy.parent.mkdir(parents=True, exist_ok=True)
        rows = path.read_text().splitlines(keepends=True)
        copy.write_text("".join(row for row in rows if row.startswith("2020,7,") or not row.startswith("2020,")))
    return tmp_path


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
    for left_out in ("storage (313_STORAGE_1)", "(212_CSP_1)", "hot and warm starts", "reserve products"):
        assert left_out in found.notes


def test_folder_names_in_another_letter_case(imported, lower_case_copy):
    assert len(imported(lower_case_copy, date=DAY).renewables) == 80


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
