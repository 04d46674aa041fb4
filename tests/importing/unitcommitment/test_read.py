import copy
import gzip
import json

import numpy as np
import pytest

import pqray
from pqray._errors import InputError
from tests.case.sample import assert_same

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
        },
        "wind": {"Bus": "città", "Type": "Profiled", "Cost ($/MW)": 0, "Maximum power (MW)": [5, 35]},
    },
    "Transmission lines": {"cable": {"Source bus": "=port", "Target bus": "città", "Susceptance (S)": 25}},
    "Reserves": {"spin": {"Type": "spinning", "Amount (MW)": 8, "Shortfall penalty ($/MW)": 200}},
}
COAL, WIND, CABLE = ("Generators", "coal"), ("Generators", "wind"), ("Transmission lines", "cable")


def instance(folder, *edits):
    """Each edit is a path of keys, followed by the new value."""
    document = copy.deepcopy(INSTANCE)
    for *path, key, value in edits:
        entry = document
        for step in path:
            entry = entry[step]
        entry[key] = value
    (folder / "instance.json").write_text(json.dumps(document))
    return folder / "instance.json"


def test_an_instance_plain_or_gzipped(tmp_path, imported):
    found = imported(source := instance(tmp_path))
    coal, settings = found.units["coal"], found.case.settings
    assert {bus: mw.tolist() for bus, mw in found.demand.items()} == {"=port": [10, 10], "città": [70, 110]}
    assert (coal.min_mw, coal.max_mw, coal.ramp_up_mw, coal.ramp_down_mw) == (20, 100, 45, np.inf)
    assert (coal.min_up_h, coal.min_down_h, coal.initial_h, coal.initial_mw, coal.startup_cost) == (4, 1, 6, 50, 400)
    assert found.renewables["wind"].available_mw.tolist() == [5, 35]
    assert (found.lines["cable"].reactance, found.lines["cable"].limit_mw) == (0.04, np.inf)
    assert (settings.reserve_up, settings.energy_penalty, settings.reserve_penalty) == (0.08, 5000, 200)
    assert "start-up tiers: every start costs as much as the coldest (coal)" in found.notes
    (tmp_path / "packed.json.gz").write_bytes(gzip.compress(source.read_bytes()))
    assert_same(imported(tmp_path / "packed.json.gz").case.regions, found.case.regions)


@pytest.mark.parametrize(
    ("edit", "noted"),
    [
        (("Storage units", {"battery": {}}), "the section `Storage units` (battery)"),
        (("Contingencies", {"c1": {}}), "the section `Contingencies` (c1)"),
        ((*COAL, "Maximum daily starts", 2), "`Maximum daily starts` of generators (coal)"),
        ((*COAL, "Production cost curve ($)", [500, 1700, 2500]), "convex envelope (coal by up to 200 $/h)"),
        ((*COAL, "Production cost curve (MW)", [20, 60, [90, 100]]), "vary over time are averaged (coal)"),
        ((*COAL, "Initial power (MW)", 0), "moved within its limits (coal)"),
        ((*COAL, "Must run?", [True, False]), "part of the horizon (coal)"),
        ((*COAL, "Startup limit (MW)", 5), "raised to it, as the source does (coal)"),
        ((*WIND, "Cost ($/MW)", 3), "they become free (wind)"),
        ((*WIND, "Minimum power (MW)", 1), "minimum output of units that follow a profile (wind)"),
        ((*CABLE, "Normal flow limit (MW)", [90, 95]), "set to its lowest (cable)"),
        (("Reserves", "spin", "Type", "flexiramp"), "other kinds of reserve (spin)"),
        (("Transmission lines", None), "merged into =port"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, imported, edit, noted):
    assert noted in imported(instance(tmp_path, edit)).notes


def test_a_must_run_unit_stays_on_although_the_wind_is_enough(tmp_path, imported):
    edits = (*COAL, "Must run?", True), (*COAL, "Initial status (h)", -3), (*WIND, "Maximum power (MW)", 500)
    case = imported(instance(tmp_path, *edits), regions=2).folder
    result = pqray.run(case, method="central", out=tmp_path / "result")
    assert result.table("units")["on"].to_pylist() == [True, True]
    assert pqray.verify(case, result).ok


def test_short_steps_become_hours(tmp_path, imported):
    found = imported(instance(tmp_path, ("Parameters", "Time horizon (h)", 1), ("Parameters", "Time step (min)", 30)))
    coal = found.units["coal"]
    assert (found.demand["città"].tolist(), coal.ramp_up_mw, coal.curve.cost[0]) == ([90], 90, 1000)


def test_the_oldest_version(tmp_path, imported):
    edits = ("Parameters", {"Time (h)": 2}), (*COAL, "Type", None), ("Reserves", {"Spinning (MW)": [10, 20]})
    assert imported(instance(tmp_path, *edits)).case.settings.reserve_up == 0.15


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
        (("Parameters", "Version", "0.9"), "newer than 0.4"),
        (("Parameters", "Time horizon (h)", 1e9), "periods are more than the limit"),
        (("Parameters", "Time horizon (h)", 0.5), "not a whole number of hours"),
    ],
)
def test_faults(tmp_path, imported, edit, said):
    with pytest.raises(InputError, match=r"instance\.json: ") as raised:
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


def keys(entry, path=()):
    for key, value in entry.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from keys(value, (*path, key))


@pytest.mark.parametrize("wrong", [None, True, "", 0, -1, 1e308, 1e-300, [], [[1]], [None], {"x": 1}])
def test_a_wrong_value_anywhere_gives_a_case_or_a_message(tmp_path, imported, wrong):
    for path in keys(INSTANCE):
        try:
            outcome = imported(instance(tmp_path, (*path, wrong))).notes
        except InputError as error:
            outcome = str(error)
        assert "instance.json" in outcome
