"""`pqray audit`, on real runs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pqray
from pqray._cli import main
from pqray._protocol.reports import Recorded
from pqray._runtime.recording import RecordDraft

ROOT = Path(__file__).parents[2]


def stop_after(rounds):
    def on_round(row):
        if row.round >= rounds:
            raise KeyboardInterrupt

    return on_round


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    out = tmp_path_factory.mktemp("audit") / "result"
    quickly = ["--runtime", "inline", "--gap", "0.05", "--proofs", "results"]
    assert main(["run", "small-2", "--record", *quickly, "--out", str(out)]) == 0
    return out


def test_a_run_passes_under_another_blas_kernel_and_still_verifies(recorded):
    words = [sys.executable, "-m", "pqray", "audit", recorded]
    shown = subprocess.check_output(words, env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}, text=True, cwd=ROOT)
    assert shown.startswith("Every question followed from the sums.")
    assert "north, south" in shown
    assert pqray.verify("small-2", recorded).ok


@pytest.mark.parametrize("method", ["three-phase", "noisy-admm"])
def test_the_other_methods_are_replayed_too(method, tmp_path):
    settings = {"runtime": "inline", "record": True, "proofs": "results", "on_round": stop_after(25)}
    found = pqray.audit(pqray.run("small-2", out=tmp_path / "out", method=method, **settings))
    assert found.ok
    assert found.rounds > 10


def test_the_steered_round_is_named(tmp_path, capsys):
    result = pqray.run(ROOT / "scenarios/steer.toml", out=tmp_path / "out", runtime="inline", on_round=stop_after(12))
    assert result.summary.injected == ("steer",)
    assert main(["audit", str(result.folder)]) == 1
    assert "The coordinator left its method. Round 9 asks" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("steer-witnessed", 1, "The coordinator left its method. Round 9 asks"),
        ("false-witness", 0, "The witness was wrong to refuse round 9."),
    ],
)
def test_the_audit_says_whether_the_coordinator_or_its_witness_was_wrong(name, status, words, tmp_path, capsys):
    summary = pqray.run(ROOT / f"scenarios/{name}.toml", out=tmp_path, runtime="inline").summary
    assert (summary.abort.check, summary.abort.party, summary.abort.round) == ("witness", ("coordinator", "witness"), 9)
    assert pqray.Result.open(tmp_path).summary.witnesses == ("witness",)
    assert main(["audit", str(tmp_path)]) == status
    assert words in capsys.readouterr().out


def test_a_replay_calls_nothing_whose_last_bit_depends_on_the_machine(recorded, monkeypatch):
    inexact = "math.exp math.log math.pow numpy.exp numpy.log numpy.interp numpy.linalg numpy.random"
    for name in inexact.split():
        monkeypatch.setattr(name, None)
    assert pqray.audit(recorded).ok


def test_a_method_that_cannot_be_replayed_exactly_takes_no_witness(tmp_path):
    with pytest.raises(pqray.InputError, match="three-phase cannot have a witness"):
        pqray.run("small-2", out=tmp_path, method="three-phase", witness=True)


def test_without_privacy_there_is_no_record(tmp_path, caplog, capsys):
    result = pqray.run("small-5", out=tmp_path / "out", runtime="inline", privacy=False, record=True)
    assert "no record is written" in caplog.text
    assert main(["audit", str(result.folder)]) == 2
    assert "has no record.bin" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("record.bin", b"PK\x03\x04 something else", "is not the record of a run"),
        ("record.bin", b"pqray record 3\n", "newer release"),
        ("transcript.json", b"{", "cannot read .*transcript.json"),
        ("transcript.json", b'{"format": 2}', "format 2 is newer"),
        (
            "transcript.json",
            b'{"format": 1, "heard": [{"region": "a", "origin": "x", "round": 1, "head": "x"}]}',
            "origin",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_named(recorded, tmp_path, name, data, words):
    (shutil.copytree(recorded, tmp_path / "copy") / name).write_bytes(data)
    with pytest.raises(pqray.InputError, match=words):
        pqray.audit(tmp_path / "copy")


def test_one_record_is_needed(recorded, tmp_path):
    copy = shutil.copytree(recorded, tmp_path / "copy")
    with pytest.raises(pqray.InputError, match="several"):
        pqray.audit(recorded, copy)
    (copy / "record.bin").unlink()
    with pytest.raises(pqray.InputError, match="none of these"):
        pqray.audit(copy)
    assert pqray.audit(copy, recorded / "record.bin").witnesses == ("north", "south")


@pytest.mark.parametrize(
    ("run", "torn", "expected"),
    [("a", False, b"1 2 seal2 3 seal3"), ("a", True, b"1 seal1 3 seal3"), ("b", False, b"3 seal3")],
)
def test_a_draft_goes_on_from_the_last_whole_state_of_its_own_run(tmp_path, run, torn, expected):
    draft = RecordDraft(tmp_path / "draft", "a")
    draft.add(Recorded(b"1 ", b"seal1 ", opens=True))
    draft.add(Recorded(b"2 ", b"seal2 "))
    if torn:
        (state := tmp_path / "draft-state").write_bytes(bytes(8) + state.read_bytes()[8:])
    draft = RecordDraft(tmp_path / "draft", run)
    draft.add(Recorded(b"3 ", b"seal3", opens=True))
    draft.publish(tmp_path)
    assert (tmp_path / "record.bin").read_bytes() == b"pqray record 2\n" + expected


def test_a_run_goes_on_when_its_record_cannot_be_written(tmp_path, caplog):
    draft = RecordDraft(tmp_path / "no such folder" / "draft")
    for _ in range(2):
        draft.add(Recorded(b"entries", b"seal"))
    draft.publish(tmp_path)
    assert caplog.text.count("an audit will find its record cut short") == 1
    assert not list(tmp_path.iterdir())
