"""What 0.1.0 wrote opens whole. Each test compares what we read with what is in the files."""

import csv
import json
import shutil
import tomllib
from dataclasses import asdict
from pathlib import Path

import msgspec
import pyarrow.parquet as pq
import pytest

import pqray
from pqray._case.load import load_case, load_region
from pqray._cli import main
from pqray._options import Options
from pqray._runtime.keys import read_key, read_roster
from pqray._runtime.serve.inputs import input_digests
from tests.runtime.serve.operators import LONGEST, Operators, results, until

OLD = Path(__file__).parent / "0.1.0"
REGIONS = ("east", "north", "south")
PARTIES = (*REGIONS, "coordinator")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def stored_checkpoint(party):
    return msgspec.msgpack.decode((OLD / "checkpoints" / f"{party}.checkpoint").read_bytes())


def includes(read, stored):
    if isinstance(stored, dict):
        return all(key in read and includes(read[key], value) for key, value in stored.items())
    return read == (tuple(stored) if isinstance(stored, list) else stored)


@pytest.fixture
def keys(tmp_path):
    """git does not keep the mode that a secret key must have."""
    for path in shutil.copytree(OLD / "keys", tmp_path / "old keys").glob("*.key"):
        path.chmod(0o600)
    return tmp_path / "old keys"


def test_a_case_and_its_regions_folders_hold_to_the_bit_what_they_held():
    """The checkpoints have 0.1.0's digest of every number and name that it read."""
    roster = read_roster(OLD / "roster.toml")
    for name, region in zip(REGIONS, load_case(OLD / "case").regions, strict=True):
        for read in (region, load_region(OLD / "regions" / name)):
            assert input_digests(Options(), roster, read) == stored_checkpoint(name)["inputs"]


def test_an_imported_case_opens_and_is_solved(tmp_path):
    folder = OLD / "imported"
    case = load_case(folder)
    assert {(bus, each.name) for each in case.regions for bus in each.buses} == {
        (row["bus"], row["region"]) for row in rows(folder / "buses.csv")
    }
    demand = sum(float(mw) for row in rows(folder / "demand.csv") for key, mw in row.items() if key != "period")
    result = pqray.run(folder, method="central", out=tmp_path / "out")
    assert sum(result.table("buses")["demand_mw"].to_pylist()) == pytest.approx(demand)
    points = [(float(row["mw"]), float(row["cost"])) for row in rows(folder / "costs.csv")]
    curves = [curve for each in case.regions for curve in each.units.curve]
    assert sorted(point for curve in curves for point in zip(curve.mw, curve.cost, strict=True)) == sorted(points)
    assert set(result.table("units")["unit"].to_pylist()) == {row["unit"] for row in rows(folder / "units.csv")}
    assert (case.settings.flows, pqray.verify(folder, result).ok) == ("scheduled", True)


@pytest.mark.parametrize("name", ["valid", "central", "aborted", *(f"parts/{party}" for party in PARTIES)])
def test_a_result_opens_whole_and_can_be_drawn(tmp_path, name):
    result, stored = pqray.Result.open(OLD / name), json.loads((OLD / name / "summary.json").read_text())
    assert (stored.pop("format"), stored.pop("gap")) == (1, pytest.approx(result.gap))
    assert includes(asdict(result.summary), stored)
    history = pq.read_table(OLD / name / "history.parquet").to_pylist()
    assert all(includes(asdict(row), old) for row, old in zip(result.history(), history, strict=True))
    for path in (OLD / name).glob("regions/*/*.parquet"):
        table = pq.read_table(path)
        read = [row for row in result.table(path.stem).to_pylist() if row["region"] == path.parent.name]
        assert all(includes(row, old) for row, old in zip(read, table.to_pylist(), strict=True))
    page = pqray.report(result, out=tmp_path / "report.html").read_text("utf-8")
    assert (f"{result.cost:,.0f}"[:-3] if result.cost else result.summary.abort.check) in page


@pytest.mark.parametrize("name", ["valid", "central"])
def test_a_schedule_still_verifies_at_its_cost(name):
    verdict = pqray.verify(OLD / "case", OLD / name)
    assert verdict.ok, verdict.violations
    assert verdict.cost == pytest.approx(pqray.Result.open(OLD / name).cost)


def test_an_aborted_result_is_still_no_schedule():
    assert not pqray.verify(OLD / "case", OLD / "aborted").ok


def test_the_parties_results_are_gathered(tmp_path):
    assert main(["gather", *map(str, OLD.glob("parts/*")), "--out", str(tmp_path)]) == 0
    whole, coordinator = pqray.Result.open(tmp_path), pqray.Result.open(OLD / "parts" / "coordinator")
    assert (whole.cost, whole.history()) == (coordinator.cost, coordinator.history())
    assert pqray.verify(OLD / "case", whole).ok


def test_a_scenario_ends_as_it_did(tmp_path):
    result, then = pqray.run(OLD / "scenario.toml", runtime="inline", out=tmp_path), pqray.Result.open(OLD / "aborted")
    assert (result.summary.abort.check, result.summary.abort.party) == (then.summary.abort.check, ("south",))
    assert includes(result.summary.options, tomllib.loads((OLD / "scenario.toml").read_text())["run"])


def test_the_keys_match_the_roster_in_both_its_forms(keys):
    public = {party: read_key(keys / f"{party}.key").identity.public_key for party in PARTIES}
    assert read_roster(OLD / "roster.toml").keys == read_roster(keys).keys == public


def test_all_parties_go_on_from_their_checkpoints_with_the_schedule_in_them(tmp_path, keys, monkeypatch):
    operators, outcomes = Operators(tmp_path, monkeypatch), {}
    for party in PARTIES:
        outcomes[party] = operators.start(
            party,
            folder=OLD / "regions" / party if party in REGIONS else None,
            key=keys / f"{party}.key",
            roster=OLD / "roster.toml",
            checkpoint=Path(shutil.copy(OLD / "checkpoints" / f"{party}.checkpoint", tmp_path)),
        )
    until(lambda: operators.rounds or any(outcome.done() for outcome in outcomes.values()), LONGEST)
    operators.interrupts["coordinator"].halt.set()
    own = results(outcomes)
    assert all(operators.has_said(party, "Going on from the checkpoint") for party in PARTIES)

    first = operators.rounds[0].score  # Before any solve, these are the sums of what the regions' checkpoints hold.
    assert (first.stage, first.cost, first.lower_bound) == (
        "set-up",
        pytest.approx(71_850.534),
        pytest.approx(70_557.502),
    )
    assert main(["gather", *(str(result.folder) for result in own.values()), "--out", str(tmp_path / "whole")]) == 0
    verdict = pqray.verify(OLD / "case", tmp_path / "whole")
    assert verdict.ok, verdict.violations
    assert verdict.cost <= first.cost + 0.01
    accounts = pqray.Result.open(tmp_path / "whole").accounts()
    assert sum(each.net for each in accounts) == pytest.approx(verdict.cost)
