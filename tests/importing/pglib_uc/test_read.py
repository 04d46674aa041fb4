import json
from pathlib import Path

import numpy as np
import pytest

from pqray import InputError
from scripts.other_tools.solving import PGLIB_UC, with_pglib_uc
from tests.importing.sources import WRONG_VALUES, assert_a_case_or_a_message, json_file


def unit(points, ramp, switch, times, past_h, tiers, initial_mw=0, must_run=0):
    return {
        "must_run": must_run,
        "power_output_minimum": points[0][0],
        "power_output_maximum": points[-1][0],
        "ramp_up_limit": ramp,
        "ramp_down_limit": max(ramp, switch - points[0][0]),
        "ramp_startup_limit": switch,
        "ramp_shutdown_limit": switch,
        "time_up_minimum": times[0],
        "time_down_minimum": times[1],
        "unit_on_t0": int(past_h > 0),
        "time_up_t0": max(past_h, 0),
        "time_down_t0": max(-past_h, 0),
        "power_output_t0": initial_mw,
        "startup": [{"lag": lag, "cost": cost} for lag, cost in tiers],
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
    }


INSTANCE = {
    "time_periods": 10,
    "demand": [190, 250, 330, 300, 170, 150, 180, 310, 350, 230],
    "reserves": [15, 25, 30, 30, 15, 10, 20, 35, 20, 25],
    "thermal_generators": {
        "base": unit([(60, 900), (110, 1600), (150, 2400)], 35, 80, (4, 4), 2, [(4, 3000)], initial_mw=100),
        "mid": unit([(30, 1300), (70, 2400), (120, 4000)], 40, 100, (2, 1), -3, [(1, 100), (3, 400), (5, 900)]),
        "peak": unit([(10, 900), (90, 6000)], 80, 60, (1, 1), -9, [(1, 50), (4, 350)]),
        "mill": unit([(15, 1000), (25, 1800)], 10, 25, (1, 1), -1, [(1, 70)], must_run=1),
    },
    "renewable_generators": {
        "river": {"power_output_minimum": [20] * 10, "power_output_maximum": [20, 30, 40, 50, 60, 60, 50, 30, 20, 20]}
    },
}
MID = ("thermal_generators", "mid")
ONE_UNIT = INSTANCE | {"thermal_generators": {"mid": INSTANCE["thermal_generators"]["mid"]}}


@pytest.mark.parametrize("scale", [0.85, 0.93, 1.0])
def test_the_optimum_is_that_of_the_model_that_comes_with_it(tmp_path, imported, scale):
    source = json_file(tmp_path, INSTANCE, ("demand", [scale * mw for mw in INSTANCE["demand"]]))
    found = imported(source)
    assert "Changed" not in found.notes
    assert found.solve().cost == pytest.approx(with_pglib_uc(source, 0, 60).cost, rel=1e-6)


@pytest.mark.parametrize("first", [3, 4, 5, 6, 7])
@pytest.mark.parametrize("past_h", [0, -1])
def test_a_first_start_has_the_tier_and_the_wait_of_that_model(tmp_path, imported, past_h, first):
    units = {
        "cold": unit([(10, 100), (50, 500)], 50, 50, (1, 3), past_h, [(3, 100), (4, 150), (6, 200), (7, 300)]),
        "dear": unit([(0, 0), (50, 5000)], 50, 50, (1, 1), 1, [(1, 0)], must_run=1),
    }
    demand = [0] * (first - 1) + [40] * (8 - first)
    instance = {"time_periods": 7, "demand": demand, "reserves": [0] * 7, "renewable_generators": {}}
    source = json_file(tmp_path, instance | {"thermal_generators": units})
    assert imported(source).solve().cost == pytest.approx(with_pglib_uc(source, 0, 60).cost)


def test_a_unit_that_has_just_stopped_costs_what_it_does_in_that_model(imported):
    assert imported(Path(__file__).with_name("just-stopped.json")).solve().cost == pytest.approx(43_006.50)


def test_a_units_rules_carry_over(tmp_path, imported):
    found = imported(json_file(tmp_path, INSTANCE))
    mid, settings = found.units["mid"], found.case.settings
    assert (mid.startup_mw, mid.shutdown_mw, mid.initial_h, mid.startup_cost) == (70, 100, -3, 100)
    assert (mid.startups.off_h.tolist(), mid.startups.cost.tolist()) == ([3, 5], [400, 900])
    assert found.units["mill"].status.tolist() == [1] * 10
    assert found.renewables["river"].minimum_mw.tolist() == [20] * 10
    assert found.case.regions[0].required_reserve_mw.tolist() == [INSTANCE["reserves"], [0] * 10]
    assert settings.reserve_rule == "ramp"


@pytest.mark.parametrize(
    ("edit", "noted"),
    [
        ((*MID, "ramp_down_limit", 20), "the ramp limits a unit's reserve as well as its output (mid)"),
        ((*MID, "startup", [{"lag": 1, "cost": 9}, {"lag": 2, "cost": 8}]), "shorter stop is raised to it (mid)"),
        ((*MID, "startup", [{"lag": 2, "cost": 8}, {"lag": 3, "cost": 9}]), "before the first tier's delay"),
        ((*MID, "power_output_maximum", 100), "cut, or continued"),
        ((*MID, "ramp_startup_limit", 5), "'mid' can never start"),
        ((*MID, "fuel", "gas"), "`fuel` of generators (mid)"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, imported, edit, noted):
    assert noted in imported(json_file(tmp_path, INSTANCE, edit)).notes


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ((*MID, "unit_on_t0", 2), "thermal_generators / mid / unit_on_t0: this must be 0 or 1"),
        ((*MID, "startup", [{"lag": 1}]), "mid / startup / 1 / cost: it is missing"),
        ((*MID, "power_output_minimum", 130), "it is above the maximum"),
        (("demand", [1, 2]), "there are 2 values, where 10 are needed"),
    ],
)
def test_faults(tmp_path, imported, edit, said):
    with pytest.raises(InputError, match=said):
        imported(json_file(tmp_path, INSTANCE, edit))


@pytest.mark.parametrize("wrong", WRONG_VALUES)
def test_a_wrong_value_anywhere_gives_a_case_or_a_message(tmp_path, wrong):
    assert_a_case_or_a_message(tmp_path, ONE_UNIT, wrong)


@pytest.mark.parametrize("name", ["ca/Scenario400_reserves_5", "ferc/2015-06-01_hw", "rts_gmlc/2020-07-06"])
def test_each_family_of_real_files_imports_unchanged(imported, name):
    found, given = imported(PGLIB_UC / f"{name}.json"), json.loads((PGLIB_UC / f"{name}.json").read_text())
    assert found.units.keys() == given["thermal_generators"].keys()
    assert found.renewables.keys() == given["renewable_generators"].keys()
    np.testing.assert_allclose(found.demand["system"], given["demand"])
    assert all(line.startswith("Assumed") for line in found.notes.splitlines()[2:])
