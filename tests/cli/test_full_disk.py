"""A limit on the size of files stands in for a full disk: the same writes fail, with another errno."""

import errno
import os
import re
import resource
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import pqray
from pqray._cli import main
from pqray._runtime import publish

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"
RUN = ["run", "small-5", "--method", "central"]


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    "words",
    [
        RUN,
        ["split", "small-1"],
        ["keygen", "north"],
        ["gather", *map(str, RELEASED.glob("parts/*"))],
        ["report", str(RELEASED / "aborted")],
    ],
    ids=lambda words: words[0],
)
def test_the_path_is_named_and_no_part_of_a_file_stays(tmp_path, capsys, monkeypatch, words):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    with files_of_at_most(200):
        status = main([*words, "--out", str(tmp_path / "out")])
    assert status == 2
    assert re.search(f"error: cannot write (to )?{tmp_path}/out.*: File too large", capsys.readouterr().err)
    assert not [path for path in tmp_path.rglob("*") if path.is_file() or path.name.startswith(".")]


def test_a_disk_that_is_full_at_the_start_is_found_before_the_solve(tmp_path):
    rounds = []
    with pytest.raises(pqray.InputError, match="cannot write to"), files_of_at_most(0):
        pqray.run("small-5", method="central", out=tmp_path / "out", on_round=rounds.append)
    assert not rounds


def test_a_result_that_finds_its_disk_full_is_saved_elsewhere(tmp_path, monkeypatch):
    write = publish.write_history

    def write_unless_here(folder, rounds):
        if folder.is_relative_to(tmp_path):
            raise OSError(errno.ENOSPC, "Error writing bytes to file")
        write(folder, rounds)

    monkeypatch.setattr(publish, "write_history", write_unless_here)
    with pytest.raises(pqray.InputError, match=f"{tmp_path}/out: No space left on device") as raised:
        pqray.run("small-5", method="central", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())
    refuge = re.search("The result is in (.*) instead", str(raised.value))[1]
    assert pqray.verify("small-5", shutil.move(refuge, tmp_path / "moved")).ok


@pytest.mark.skipif(not os.path.lexists("/dev/full"), reason="the system has no /dev/full")
@pytest.mark.parametrize(("stream", "status"), [("stderr", 0), ("stdout", 2)])
def test_a_full_log_does_not_lose_the_result(tmp_path, monkeypatch, stream, status):
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, stream, full)
        assert main([*RUN, "--out", str(tmp_path / "out")]) == status
    assert pqray.verify("small-5", tmp_path / "out").ok


def test_a_folder_that_is_taken_during_the_run_costs_neither_result(tmp_path, caplog):
    out = tmp_path / "out"
    result = pqray.run("small-5", method="central", out=out, on_round=lambda _: out.write_text("mine"))
    assert (out.read_text(), result.folder.name) == ("mine", "out-2")
    assert pqray.verify("small-5", result).ok
    assert "something else wrote" in caplog.text
