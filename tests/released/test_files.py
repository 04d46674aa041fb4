"""What earlier releases wrote opens whole. Each test compares what we read with what is in the files."""

import csv
import json
import shutil
import tomllib
from dataclasses import asdict
from pathlib import Path

import msgspec
import openpyxl
import pyarrow.parquet as pq
import pytest

import pqray
from pqray._case.load import load_case, load_region
from pqray._cli import main
from pqray._options import Options
from pqray._runtime.keys import read_key, read_roster
from pqray._runtime.serve.inputs import input_digests
from tests.runtime.serve.operators import LONGEST, Operators, results, until

FIRST, SECOND, THIRD = (Path(__file__).parent / release for release in ("0.1.0", "0.2.0", "0.3.0"))
REGIONS = ("east", "north", "south")
PARTIES = (*REGIONS, "coordinator")


@pytest.fixture(params=[FIRST, SECOND, THIRD], ids=lambda folder: folder.name)
def old(request):
    return request.param


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def includes(read, stored):
    if isinstance(stored, dict):
        return all(key in read and includes(read[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(read) == len(stored) and all(map(includes, read, stored))
    return read == stored


def parties(old):
    """With any witness."""
    return [path.stem for path in sorted((old / "keys").glob("*.key"))]


def private_keys(old, tmp_path):
    """git does not keep the mode that a secret key must have."""
    for path in shutil.copytree(old / "keys", tmp_path / "old keys").glob("*.key"):
        path.chmod(0o600)
    return tmp_path / "old keys"


@pytest.mark.parametrize(
    ("old", "case", "checkpoints", "options"),
    [
        (FIRST, "case", "checkpoints", Options()),
        (SECOND, "case", "checkpoints/scheduled", Options(flows="scheduled")),
        (SECOND, "case.xlsx", "checkpoints/scheduled", Options(flows="scheduled")),
        (THIRD, "case", "checkpoints", Options()),
        (THIRD, "case.xlsx", "checkpoints", Options()),
    ],
)
def test_a_case_and_its_regions_folders_hold_to_the_bit_what_they_held(old, case, checkpoints, options):
    """The checkpoints have that release's digest of every number and name that it read."""
    roster = read_roster(old / "roster.toml")
    for region in load_case(old / case).regions:
        stored = msgspec.msgpack.decode((old / checkpoints / f"{region.name}.checkpoint").read_bytes())
        for read in (region, load_region(old / "regions" / region.name)):
            assert input_digests(options, roster, read) == stored["inputs"]


@pytest.mark.parametrize(("old", "flows"), [(FIRST, "scheduled"), (SECOND, "physical")])
def test_an_imported_case_opens_and_is_solved(old, flows, tmp_path):
    folder = old / "imported"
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
    assert (case.settings.flows, pqray.verify(folder, result).ok) == (flows, True)


@pytest.mark.parametrize("name", ["valid", "central", "aborted", *(f"parts/{party}" for party in PARTIES)])
def test_a_result_opens_whole_and_can_be_drawn(old, tmp_path, name):
    result, stored = pqray.Result.open(old / name), json.loads((old / name / "summary.json").read_text())
    assert (stored.pop("format"), stored.pop("gap")) == (1, pytest.approx(result.gap))
    assert includes(asdict(result.summary), stored)
    history = pq.read_table(old / name / "history.parquet").to_pylist()
    assert all(includes(asdict(row), old) for row, old in zip(result.history(), history, strict=True))
    for path in (old / name).glob("regions/*/*.parquet"):
        table = pq.read_table(path)
        read = [row for row in result.table(path.stem).to_pylist() if row["region"] == path.parent.name]
        assert all(includes(row, then) for row, then in zip(read, table.to_pylist(), strict=True))
    page = pqray.report(result, out=tmp_path / "report.html").read_text("utf-8")
    assert (f"{result.cost:,.0f}"[:-3] if result.cost else result.summary.abort.check) in page


@pytest.mark.parametrize("name", ["valid", "central"])
def test_a_schedule_still_verifies_at_its_cost(old, name):
    verdict = pqray.verify(old / "case", old / name)
    assert verdict.ok, verdict.violations
    assert verdict.cost == pytest.approx(pqray.Result.open(old / name).cost)


def test_an_aborted_result_is_still_no_schedule(old):
    assert not pqray.verify(old / "case", old / "aborted").ok


def test_the_parties_results_are_gathered(old, tmp_path):
    assert main(["gather", *map(str, old.glob("parts/*")), "--out", str(tmp_path)]) == 0
    whole, coordinator = pqray.Result.open(tmp_path), pqray.Result.open(old / "parts" / "coordinator")
    assert (whole.cost, whole.history()) == (coordinator.cost, coordinator.history())
    assert pqray.verify(old / "case", whole).ok


def test_a_scenario_ends_as_it_did(old, tmp_path):
    result, then = pqray.run(old / "scenario.toml", runtime="inline", out=tmp_path), pqray.Result.open(old / "aborted")
    assert (result.summary.abort.check, result.summary.abort.party) == (then.summary.abort.check, ("south",))
    assert includes(result.summary.options, tomllib.loads((old / "scenario.toml").read_text())["run"])


def test_the_keys_match_the_roster_in_both_its_forms(old, tmp_path):
    keys = private_keys(old, tmp_path)
    public = {party: read_key(keys / f"{party}.key").identity.public_key for party in parties(old)}
    assert read_roster(old / "roster.toml").keys == read_roster(keys).keys == public


def test_the_next_day_s_case_starts_as_it_did(tmp_path):
    pqray.next_case(SECOND / "case", SECOND / "central").write(tmp_path / "next")
    roster = read_roster(SECOND / "roster.toml")
    for then, now in zip(load_case(SECOND / "next").regions, load_case(tmp_path / "next").regions, strict=True):
        assert input_digests(Options(), roster, then) == input_digests(Options(), roster, now)


def test_an_export_has_the_sheets_that_it_had(tmp_path):
    then, now = map(
        openpyxl.load_workbook, (SECOND / "exported.xlsx", pqray.export(SECOND / "valid", out=tmp_path / "x.xlsx"))
    )
    for sheet in then:
        assert set(sheet.values) <= {row[: sheet.max_column] for row in now[sheet.title].values}, sheet.title


@pytest.mark.parametrize("folders", [["valid"], [f"parts/{party}" for party in reversed(PARTIES)]])
def test_a_record_opens_and_nobody_is_accused(folders, capsys):
    found = pqray.audit(*(SECOND / folder for folder in folders))
    assert (found.status, found.ok, found.certified, found.witnesses) == ("unreplayed", False, True, REGIONS)
    assert found.rounds == pqray.Result.open(SECOND / folders[0]).summary.rounds
    assert main(["audit", *(str(SECOND / folder) for folder in folders)]) == 2
    assert capsys.readouterr().out.startswith("The record is what the parties signed. Only release 0.2.0 can replay")


def test_this_release_replays_its_own_stored_record():
    """Whoever changes what the coordinator asks raises `messages.VERSION`, which makes this "unreplayed"."""
    found = pqray.audit(THIRD.with_name("0.4.0") / "valid")
    assert (found.status, found.certified, found.wrong) == ("followed", True, ())


@pytest.mark.parametrize("folders", [["valid"], [f"parts/{party}" for party in parties(THIRD)]])
def test_a_record_with_a_witness_opens_and_nobody_is_accused(folders):
    found = pqray.audit(*(THIRD / folder for folder in folders))
    assert (found.status, found.certified, found.wrong) == ("unreplayed", True, ())


def test_a_run_in_steps_opens_whole():
    result, stored = pqray.Result.open(THIRD / "stepped"), pq.read_table(THIRD / "stepped" / "steps.parquet")
    assert includes([asdict(step) for step in result.steps()], stored.to_pylist())
    assert pqray.verify(THIRD / "case", result).ok


def test_an_unfinished_run_in_steps_goes_on(tmp_path):
    shutil.copytree(THIRD / "unfinished.steps", tmp_path / "week.steps")
    result = pqray.run(THIRD / "case", method="central", step=2, lookahead=1, out=tmp_path / "week")
    (first,) = pq.read_table(THIRD / "unfinished.steps" / "steps.parquet").to_pylist()
    assert includes(asdict(result.steps()[0]), first)
    assert pqray.verify(THIRD / "case", result).ok


def test_damage_to_an_earlier_record_still_shows(tmp_path):
    data = (SECOND / "valid" / "record.bin").read_bytes()
    (tmp_path / "record.bin").write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    assert pqray.audit(tmp_path).status == "broken"


@pytest.mark.parametrize(
    ("old", "checkpoints", "flows", "cost", "bound"),
    [
        (FIRST, "checkpoints", None, 71_850.534, 70_557.502),
        (SECOND, "checkpoints/scheduled", "scheduled", 66_397.540, 64_443.937),
        (SECOND, "checkpoints/physical", "physical", 66_532.378, 64_671.165),
        (THIRD, "checkpoints", None, 93_720.654, 93_277.998),
    ],
)
def test_all_parties_go_on_from_their_checkpoints(old, checkpoints, flows, cost, bound, tmp_path, monkeypatch):
    operators, outcomes, keys = Operators(tmp_path, monkeypatch), {}, private_keys(old, tmp_path)
    saved = shutil.copytree(old / checkpoints, tmp_path / "saved")
    for party in parties(old):
        outcomes[party] = operators.start(
            party,
            Options(flows=flows),
            folder=old / "regions" / party if party in REGIONS else None,
            key=keys / f"{party}.key",
            roster=old / "roster.toml",
            checkpoint=saved / f"{party}.checkpoint",
        )
    until(lambda: operators.rounds or any(outcome.done() for outcome in outcomes.values()), LONGEST)
    operators.interrupts["coordinator"].halt.set()
    own = results(outcomes)
    assert all(operators.has_said(party, "Going on from the checkpoint") for party in PARTIES)

    first = operators.rounds[0].score  # Before any solve, these are the sums of what the regions' checkpoints hold.
    assert (first.stage, first.cost, first.lower_bound) == ("set-up", pytest.approx(cost), pytest.approx(bound))
    assert main(["gather", *(str(result.folder) for result in own.values()), "--out", str(tmp_path / "whole")]) == 0
    verdict = pqray.verify(old / "case", tmp_path / "whole")
    assert verdict.ok, verdict.violations
    assert verdict.cost <= first.cost + 0.01
    accounts = pqray.Result.open(tmp_path / "whole").accounts()
    assert sum(each.net for each in accounts) == pytest.approx(verdict.cost)
    assert own["coordinator"].lower_bound >= first.lower_bound - 0.01
    found = pqray.audit(*own.values())  # 0.1.0 left no record to go on with.
    assert (found.status, found.certified) == ("followed" if old == FIRST else "unreplayed", True)
