"""Networks that were once misread or refused. Each cost is PyPSA 1.4's own optimum."""

import shutil
from pathlib import Path

import pytest

from pqray import InputError
from tests.importing.pypsa.networks import QUIET

pytestmark = QUIET
NETWORKS = Path(__file__).parent / "misread"


@pytest.mark.parametrize(
    ("name", "cost", "version"),
    [
        ("angle-limit", 10_287.61, 2),
        ("first-ramp", 6_900, 2),
        ("link-schedule", 17_200, 3),
        ("mixed-carriers", 13_600, 2),
        ("modular", 8_700, 2),
        ("negative-inflow", 5_939.87, 3),
        ("no-circuits", 8_200, 2),
        ("outage", 8_400, 3),
        ("sign", 14_600, 2),
        ("start-limit", 4_200, 2),
    ],
)
def test_the_cost_is_pypsas_in_the_lowest_format(imported, name, cost, version):
    column = "country" if "country" in (NETWORKS / name / "buses.csv").read_text() else None
    found = imported(NETWORKS / name, region_column=column)
    assert found.solve().cost == pytest.approx(cost, abs=0.005)
    assert (found.folder / "case.toml").read_text().startswith(f"format = {version}\n")
    assert ("Left out" in found.notes) == (name == "no-circuits")


@pytest.mark.parametrize(
    ("name", "said"),
    [("p-set", "g / p_set: 25 in snapshot 1 is outside the 0 to 10"), ("store-minimum", "bat / p_min_pu: .* above 0")],
)
def test_what_pypsa_cannot_solve_is_refused(imported, name, said):
    with pytest.raises(InputError, match=said):
        imported(NETWORKS / name)


def test_a_unit_that_is_out_all_day_still_pays_for_its_stop(tmp_path, imported):
    folder = shutil.copytree(NETWORKS / "start-limit", tmp_path / "network")
    header = "name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,committable,shut_down_cost"
    (folder / "generators.csv").write_text(f"{header}\ndear,a,500,0,1,100,False,0\ng,a,100,0.5,0,10,True,150\n")
    assert imported(folder).solve().cost == pytest.approx(240 * 100 + 150)


def test_an_outage_does_not_cut_a_minimum_up_time_short(tmp_path, imported):
    folder = shutil.copytree(NETWORKS / "outage", tmp_path / "network")
    header, peak, coal = (folder / "generators.csv").read_text().splitlines()
    (folder / "generators.csv").write_text(f"{header},min_up_time\n{peak},0\n{coal},4\n")
    assert imported(folder).solve().cost == pytest.approx(8_400)
