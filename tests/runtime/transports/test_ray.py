"""Here Ray starts in a process of its own, as a user would start it."""

import ipaddress
import json
import os
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import ray

import pqray
from pqray._release import RELEASE
from pqray._runtime.transports.ray import local, patches
from pqray._runtime.transports.ray.patches import SUPPORTED
from pqray._runtime.transports.ray.shortcuts import shortcuts, with_stand_in
from tests.runtime.serve.operators import until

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


def words_of(process):
    try:
        return process.cmdline()
    except psutil.NoSuchProcess:
        return []


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("number", "start"),
    [(signal.SIGINT, "forked"), (signal.SIGTERM, "forked"), (signal.SIGTERM, "plain")],
    ids=["Ctrl-C", "SIGTERM", "SIGTERM without the shortcuts"],
)
def test_a_local_run_keeps_to_loopback_and_a_signal_leaves_a_schedule_and_no_process(tmp_path, number, start):
    out, case = tmp_path / "out", "small-2" if start == "forked" else "small-5"  # Each plain worker is slow to start.
    with started(tmp_path, "-m", "tests.runtime.transports.held_run", str(tmp_path), start, case) as process:
        until(lambda: (tmp_path / "held").exists() or process.poll() is not None, 300)
        driver = psutil.Process(process.pid)
        family = driver.children(recursive=True)
        used = addresses([driver, *family])
        stand_ins = [each for each in family if any(word.endswith("stand_in.py") for word in words_of(each))]
        os.killpg(process.pid, number)  # As a terminal does it, and some schedulers.
        for each in family if number == signal.SIGTERM else ():  # Others find every process of the job.
            with suppress(psutil.NoSuchProcess):
                each.terminate()
        printed = process.communicate(timeout=300)[0]
    assert process.returncode == 0, printed
    assert "Traceback" not in printed
    assert "died" not in printed.lower()
    assert len(family) > 4
    assert bool(stand_ins) == (start == "forked")
    until(lambda: not any(map(is_running, family)))
    assert used
    assert all(address.is_loopback for address in used)
    assert not list((tmp_path / "home").iterdir())
    assert pqray.Result.open(out).cost is not None
    assert pqray.verify(case, out).ok


def test_a_ray_that_will_not_start_gets_a_plain_message(tmp_path, monkeypatch):
    def time_out(**options):
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr("ray.init", time_out)
    with pytest.raises(pqray.PqrayError, match=r"Ray did not start.*--runtime inline.*timed out"):
        pqray.run("small-5", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.fixture(params=["private", "at an address"])
def address(request):
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield None if request.param == "private" else f"127.0.0.1:{listening.getsockname()[1]}"


def test_under_uv_run_ray_is_given_no_working_directory(tmp_path, monkeypatch, address):
    def runtime_env():
        return ray._private.worker._maybe_modify_runtime_env(None, False)

    def init(**options):
        raise RuntimeError(f"its environment is {runtime_env()}")

    monkeypatch.setattr("ray._private.runtime_env.uv_runtime_env_hook._get_uv_run_cmdline", lambda: ["uv", "run", "x"])
    monkeypatch.setattr("ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)
    monkeypatch.setattr("ray.init", init)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pqray.PqrayError, match="its environment is None"):
        pqray.run("small-5", out=tmp_path / "out", address=address)
    assert "working_dir" in runtime_env()


def test_a_ray_that_has_renamed_a_private_name_is_not_started(tmp_path, monkeypatch, address):
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    for_private = [*local.FOR_LOOPBACK, "ray._raylet.AuthenticationTokenLoader", "ray._raylet.Config"]
    for name in [*patches.FOR_ANY_RAY, *(() if address else for_private)]:
        with monkeypatch.context() as renamed:
            renamed.delattr(name)
            with pytest.raises(pqray.PqrayError, match=f"has no {name}.*--runtime inline.*pip install '{SUPPORTED}'"):
                pqray.run("small-5", out=tmp_path / "out", address=address)
    assert not list(tmp_path.iterdir())


def test_a_ray_that_would_leave_loopback_is_not_started(tmp_path, monkeypatch):
    monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    monkeypatch.setattr("ray.util.get_node_ip_address", lambda: "192.0.2.7")
    with pytest.raises(pqray.PqrayError, match=f"would listen on 192.0.2.7.*pip install '{SUPPORTED}'"):
        pqray.run("small-5", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_the_versions_that_a_refusal_names_are_those_that_are_installed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert SUPPORTED in project["dependencies"]
    assert project["optional-dependencies"]["cluster"] == [SUPPORTED.replace("ray", "ray[client,default]")]


def test_this_ray_has_every_shortcut_and_is_left_as_it_was_found(monkeypatch):
    def state():
        return [*map(patches.private, names), dict(os.environ), ray._raylet.get_authentication_mode()]

    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    local._reread_environment()
    names = [*patches.FOR_ANY_RAY, *local.FOR_LOOPBACK, *shortcuts([])]
    before = state()
    with patches.hastened(shortcuts([])), local.keeping_to_loopback():
        assert ray._raylet.get_authentication_mode() == ray._raylet.AuthenticationMode.TOKEN
    assert state() == before


@pytest.mark.parametrize("flag", ["--python_worker_command=python another_worker.py", "--worker=default_worker.py"])
def test_a_node_s_command_of_another_form_is_left_alone(flag):
    assert with_stand_in(["raylet", flag], ["stand-in"]) == ["raylet", flag]


def test_killed_actors_come_back_and_the_adversary_runs_as_an_actor(tmp_path):
    with started(tmp_path, "-m", "tests.runtime.transports.on_ray", str(tmp_path)) as process:
        printed = process.communicate(timeout=300)[0]
    assert process.returncode == 0, printed
    killed, attacked = (pqray.Result.open(tmp_path / name) for name in ("killed", "attacked"))
    assert printed.count("has died") == 3
    resumed = [row.cost for row in killed.history() if row.stage == "set-up"]
    assert resumed[0] is None
    assert resumed[-1] is not None  # It went on from the checkpoints.
    assert killed.cost <= resumed[-1] + 1e-6
    assert [each.alone_search is not None for each in killed.accounts()] == [True, True]
    assert attacked.summary.injected == ("corrupt", "alter-reveal")
    assert (attacked.summary.abort.check, attacked.summary.abort.party) == ("opening", ("south",))
    errors = json.loads((tmp_path / "errors.json").read_text())
    assert errors["own address"] == "SolverError: the solver gave up"
    for name in ("another address", "nonsense"):
        assert errors[name].startswith("InputError: cannot join")
        assert "has already joined" in errors[name]
    assert errors["another release"].startswith("InputError: this is pqray 9.0.0")
    assert f"has pqray {RELEASE}" in errors["another release"]
