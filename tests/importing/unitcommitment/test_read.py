import gzip

import numpy as np
import pytest

from pqray._errors import InputError
from tests.case.sample import assert_same
from tests.importing.sources import WRONG_VALUES, assert_a_case_or_a_message, json_file

INSTANCE = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 2, "Power balance penalty ($/MW)": 5000},
    "Buses": {"=port": {"Load (MW)": 10}, "città": {"Load (MW)": [70, 110]}},
    "Generators": {
        "coal": {
            "Bus": "=port",
            "Type": "Thermal",
            "Production cost curve (MW)": [20, 60, 100],
            "Production cost curve ($)": [500, 1300, 2500],
            "Startup costs ($)": [300, 400],
            "Startup delays (h)": [1, 4],
            "Ramp up limit (MW)": 45,
            "Minimum uptime (h)": 4,
            "Initial status (h)": 6,
            "Initial power (MW)": 50,
            "Reserve eligibility": ["spin"],
        },
        "wind": {"Bus": "città", "Type": "Profiled", "Cost ($/MW)": 0, "Maximum power (MW)": [5, 35]},
    },
    "Transmission lines": {"cable": {"Source bus": "=port", "Target bus": "città", "Susceptance (S)": 25}},
    "Reserves": {"spin": {"Type": "spinning", "Amount (MW)": 8, "Shortfall penalty ($/MW)": 200}},
}
STORE = {
    "Bus": "città",
    "Maximum level (MWh)": 40,
    "Charge cost ($/MW)": 0,
    "Discharge cost ($/MW)": 2,
    "Charge efficiency": 0.8,
    "Loss factor": 0.1,
    "Maximum charge rate (MW)": 10,
    "Maximum discharge rate (MW)": 8,
    "Last period minimum level (MWh)": 1,
}
NEWEST = INSTANCE | {
    "Parameters": {"Version": "0.5", "Base MVA": 50, "Time horizon (min)": 30, "Time step (min)": 15},
    "Transmission lines": None,
    "Branches": {
        "cable": {
            "Source bus": "=port",
            "Target bus": "città",
            "Resistance (p.u.)": 0.1,
            "Reactance (p.u.)": 0.2,
            "Normal flow limit (MVA)": 90,
        }
    },
    "Shunt devices": {"coil": {"Bus": "=port", "Conductance (p.u.)": 0.1, "Status": [True, False]}},
    "Storage units": {"battery": STORE},
    "Price-sensitive loads": {"mill": {"Bus": "città", "Demand (MW)": [7, 9], "Revenue ($/MW)": 30}},
    "Virtual transactions": {"bid": {"Type": "DEC", "Bus": "città", "Bid price ($/MW)": 6, "Maximum quantity (MW)": 4}},
    "Reserves": {
        "fast": {"Type": "Spinning", "Amount (MW)": [3, 9], "Parent": "spin"},
        "spin": {"Type": "Spinning", "Amount (MW)": 8},
    },
}
COAL, WIND, CABLE = ("Generators", "coal"), ("Generators", "wind"), ("Transmission lines", "cable")


def instance(folder, *edits):
    return json_file(folder, INSTANCE, *edits)


def test_an_instance_plain_or_gzipped(tmp_path, imported):
    found = imported(source := instance(tmp_path))
    coal, settings = found.units["coal"], found.case.settings
    assert {bus: mw.tolist() for bus, mw in found.demand.items()} == {"=port": [10, 10], "città": [70, 110]}
    assert (coal.min_mw, coal.max_mw, coal.ramp_up_mw, coal.ramp_down_mw) == (20, 100, 45, np.inf)
    assert (coal.min_up_h, coal.min_down_h, coal.initial_h, coal.initial_mw, coal.startup_cost) == (4, 1, 6, 50, 300)
    assert (coal.startups.off_h.tolist(), coal.startups.cost.tolist(), coal.startup_mw) == ([4], [400], 20 + 45)
    assert found.renewables["wind"].available_mw.tolist() == [5, 35]
    assert (found.lines["cable"].reactance, found.lines["cable"].limit_mw) == (0.04, np.inf)
    assert (settings.reserve_rule, settings.energy_penalty, settings.reserve_penalty) == ("ramp", 5000, 200)
    assert found.case.regions[0].required_reserve_mw.tolist() == [[8, 8], [0, 0]]
    (tmp_path / "packed.json.gz").write_bytes(gzip.compress(source.read_bytes()))
    assert_same(imported(tmp_path / "packed.json.gz").case.regions, found.case.regions)


@pytest.mark.parametrize(
    ("edit", "noted"),
    [
        (("Storage units", {"battery": STORE | {"Charge cost ($/MW)": 1}}), "when it discharges that energy (battery)"),
        (("Storage units", {"battery": STORE | {"Minimum charge rate (MW)": 1}}), "minimum rates of stores (battery)"),
        (("Storage units", {"battery": STORE | {"Maximum level (MWh)": [30, 40]}}), "set to its tightest (battery)"),
        (("Virtual transactions", {"spread": {"Type": "UTC"}}), "between two buses, as a link has no price (spread)"),
        (("Contingencies", {"c1": {}}), "contingencies that affect nothing (c1)"),
        (("Interfaces", {"i1": {}}), "the section `Interfaces` (i1)"),
        ((*COAL, "Maximum daily starts", 2), "`Maximum daily starts` of generators (coal)"),
        ((*COAL, "Production cost curve ($)", [500, 1700, 2500]), "is raised to it, as the source does (coal)"),
        (
            (*COAL, "Production cost curve (MW)", [20, 60, [90, 100]]),
            "are averaged, and minimums set to their lowest (coal)",
        ),
        ((*COAL, "Initial power (MW)", 0), "moved within its limits (coal)"),
        ((*COAL, "Initial status (h)", -3), "a start in period 1 too, which the source exempts (coal)"),
        ((*COAL, "Reserve eligibility", []), "more for it than a shortfall costs (coal)"),
        ((*COAL, "Startup delays (h)", [1, 1]), "put a step apart, as the source does (coal)"),
        ((*COAL, "Startup limit (MW)", 5), "raised to it, as the source does (coal)"),
        ((*WIND, "Investment cost ($)", 3), "candidates for investment, as a case does no planning (wind)"),
        ((*CABLE, "Normal flow limit (MW)", [90, 95]), "set to its lowest (cable)"),
        (("Reserves", "spin", "Type", "flexiramp"), "other kinds of reserve (spin)"),
        (("Transmission lines", None), "merged into =port"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, imported, edit, noted):
    assert noted in imported(instance(tmp_path, edit)).notes


def test_the_newest_version_with_quarter_hours(tmp_path, imported):
    found = imported(json_file(tmp_path, NEWEST, (*COAL, "Shutdown cost ($)", 70)))
    coal, battery, mill = found.units["coal"], found.storage["battery"], found.renewables["mill"]
    assert (found.case.settings.minutes, found.demand["=port"].tolist()) == (15, [15, 10])
    assert (coal.ramp_up_mw, coal.startup_mw, coal.curve.cost[0], coal.shutdown_cost) == (180, 65, 2000, 70)
    assert (found.lines["cable"].reactance, found.lines["cable"].limit_mw) == (0.25, 90)
    assert (battery.charge_efficiency, battery.initial_mwh, battery.final_mwh, battery.cost) == (0.8, 0, 1, 8)
    assert battery.loss_per_h == pytest.approx(1 - 0.9**4)
    assert (mill.minimum_mw.tolist(), mill.available_mw.tolist(), mill.cost) == ([-7, -9], [0, 0], 120)
    assert (found.renewables["bid"].minimum_mw.tolist(), found.renewables["bid"].cost) == ([-4, -4], 24)
    assert found.reserves["R1"].up_mw.tolist() == [8, 9]
    assert "Left out" not in found.notes


def test_the_oldest_version(tmp_path, imported):
    edits = ("Parameters", {"Time (h)": 2}), (*COAL, "Type", None), ("Reserves", {"Spinning (MW)": [10, 20]})
    found = imported(instance(tmp_path, *edits, (*COAL, "Reserve eligibility", None)))
    assert (found.reserves["R1"].up_mw.tolist(), found.units["coal"].reserve_up_cost) == ([10, 20], 0)


def test_regions_hold_the_reserve_where_the_units_are_and_an_unrated_tie_never_binds(tmp_path, imported):
    found = imported(instance(tmp_path), regions=2)
    assert [found.reserves[name].up_mw.tolist() for name in ("R1", "R2")] == [[8, 8], [0, 0]]
    assert (found.lines["cable"].limit_mw, found.case.settings.sharing) == (120, 0)


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ((*COAL, "Bus", "port"), "Generators / coal / Bus: there is no bus 'port'; did you mean '=port'?"),
        ((*COAL, "Ramp up limit (MW)", "fast"), "'fast' is not a number"),
        ((*COAL, "Initial status (h)", 0), "neither on nor off"),
        ((*COAL, "Production cost curve (MW)", [60, 20, 100]), "the points must rise"),
        (("Buses", "città", "Load (MW)", [1, 2, 3]), "there are 3 values, where 2 are needed"),
        (("Buses", "città", "Load (MW)", [1, float("nan")]), "nan is not a number"),
        (("Generators", [1]), "must be a JSON object"),
        (("Parameters", "Version", "0.9"), "newer than 0.5"),
        (("Parameters", "Time horizon (h)", 1e9), "periods are more than the limit"),
        (("Parameters", "Time horizon (h)", 0.5), "not a whole number of steps of 60"),
        (("Parameters", "Time step (min)", 7.5), "a whole number of minutes that divides 60"),
        ((*COAL, "Commitment status", [False]), "true or false, or a list of 2 of them"),
        ((*COAL, "Startup costs ($)", [300]), "each of the 2 delays needs its cost"),
        (("Reserves", "spin", "Parent", "spin"), "must not form a circle"),
    ],
)
def test_faults(tmp_path, imported, edit, said):
    with pytest.raises(InputError, match=r"instance\.json") as raised:
        imported(instance(tmp_path, edit))
    assert said in str(raised.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"a": 1,\n"b"}', "line 2, column 4: this is not valid JSON"),
        ('{"a": 1, "a": 2}', "the key 'a' is repeated"),
        ("[" * 100_000, "nest deeper than the limit"),
        ('{"a": "' + "[" * 99 + '"}', "not a UnitCommitment.jl instance"),
    ],
    ids=["syntax", "repeat", "nesting", "other"],
)
def test_what_is_not_an_instance(tmp_path, imported, text, said):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(InputError, match=said):
        imported(tmp_path / "x.json")


@pytest.mark.parametrize("wrong", WRONG_VALUES)
def test_a_wrong_value_anywhere_gives_a_case_or_a_message(tmp_path, wrong):
    assert_a_case_or_a_message(tmp_path, NEWEST, wrong)


def test_contingencies_emergency_limits_and_their_penalty(tmp_path, imported):
    cable = INSTANCE["Transmission lines"]["cable"] | {"Normal flow limit (MW)": 60}
    lines = {
        "cable": cable | {"Emergency flow limit (MW)": [80, 70], "Flow limit penalty ($/MW)": 900},
        "spare": cable,
        "open": cable | {"Susceptance (S)": 0},
    }
    listed = {
        "c1": {"Affected lines": ["spare", "open"]},
        "spare": {"Affected branches": ["cable"]},
        "c3": {"Affected generators": ["coal"]},
    }
    edits = ("Transmission lines", lines), ("Contingencies", listed), ("Parameters", "Time step (min)", 30)
    source = instance(tmp_path, *edits, ("Parameters", "Time horizon (h)", 1))
    found = imported(source)
    own = found.case.regions[0].contingencies
    assert dict(zip(own.name, own.line, strict=True)) == {"c1": "spare", "spare (contingency)": "cable"}
    assert (found.lines["cable"].emergency_mw, found.lines["spare"].emergency_mw) == (70, 120)  # All demand.
    assert (found.case.settings.overload_penalty, found.case.settings.backed) == (1800, False)
    assert "which the source ignores too (c3)" in found.notes
    assert np.isnan(imported(source, emergency=1.2).lines["spare"].emergency_mw)
    with pytest.raises(InputError, match="c1 / Affected lines: there is no line 'cabel'; did you mean 'cable'"):
        imported(instance(tmp_path, ("Contingencies", {"c1": {"Affected lines": ["cabel"]}})))
