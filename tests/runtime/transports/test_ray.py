"""Here Ray starts in a process of its own, as a user would start it."""

import ipaddress
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import pqray

ROOT = Path(__file__).parents[3]


@contextmanager
def started(tmp_path, *command):
    """Without any setting for Ray, in a session of its own, and with an empty home."""
    (tmp_path / "home").mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    environment["HOME"] = str(tmp_path / "home")
    with subprocess.Popen(
        [sys.executable, *command],
        cwd=ROOT,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def addresses(processes):
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= {end.ip for each in process.net_connections() for end in (each.laddr, each.raddr) if end}
    return {ipaddress.ip_address(address.removeprefix("::ffff:")) for address in found}


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_local_run_keeps_to_loopback_and_ctrl_c_leaves_a_schedule_and_no_process(tmp_path):
    out = tmp_path / "out"
    command = "import sys; from pqray._cli import main; sys.exit(main())"
    with started(tmp_path, "-c", command, "run", "small-1", "--gap", "0", "--out", str(out)) as process:
        assert any("best $" in line for line in process.stdout)
        driver = psutil.Process(process.pid)
        family = driver.children(recursive=True)
        used = addresses([driver, *family])
        os.killpg(process.pid, signal.SIGINT)  # As a terminal does it.
        printed = process.communicate(timeout=60)[0]
    assert process.returncode == 0, printed
    assert "Traceback" not in printed
    assert "ActorDiedError" not in printed
    assert len(family) > 4
    assert not [each for each in family if is_running(each)]
    assert used
    assert all(address.is_loopback for address in used)
    assert not list((tmp_path / "home").iterdir())
    assert pqray.Result.open(out).status == "stopped"
    assert not pqray.verify("small-1", out).violations


def test_a_ray_that_will_not_start_gets_a_plain_message(tmp_path, monkeypatch):
    def time_out(**options):
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr("ray.init", time_out)
    with pytest.raises(pqray.PqrayError, match=r"Ray did not start.*--runtime inline.*timed out"):
        pqray.run("small-5", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_killed_actors_come_back_and_the_adversary_runs_as_an_actor(tmp_path):
    with started(tmp_path, "-m", "tests.runtime.transports.on_ray", str(tmp_path)) as process:
        printed = process.communicate(timeout=300)[0]
    assert process.returncode == 0, printed
    killed, attacked = (pqray.Result.open(tmp_path / name) for name in ("killed", "attacked"))
    assert printed.count("has died") == 2
    resumed = [row.cost for row in killed.history() if row.stage == "set-up"]
    assert resumed[0] is None
    assert resumed[-1] is not None  # It went on from the checkpoints.
    assert killed.cost <= resumed[-1] + 1e-6
    assert attacked.summary.injected == ("corrupt", "alter-reveal")
    assert (attacked.summary.abort.check, attacked.summary.abort.party) == ("opening", ("south",))
    assert json.loads((tmp_path / "error.json").read_text()) == ["SolverError", "the solver gave up"]
