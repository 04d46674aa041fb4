"""Runs of the toy method on Ray, for test_ray.py, which judges what they leave in the given folder."""

import json
import os
import signal
import sys
from pathlib import Path
from unittest import mock

import ray

import pqray
from pqray._dialogue import Method
from pqray._methods.registry import METHODS
from pqray._runtime.transports.ray.local import local_ray
from tests.protocol import toy

folder = Path(sys.argv[1])


def noting_region(setup):
    (folder / setup.region.name).write_text(str(os.getpid()))
    return toy.ToyRegion(setup)


def noting_coordinator(setup):
    """The witness runs it too."""
    party = ray._private.worker.global_worker.actors[ray._private.worker.global_worker.actor_id]._name
    (folder / party).write_text(str(os.getpid()))
    return toy.descend_for_ever(setup)


def broken_region(setup):
    raise pqray.SolverError("the solver gave up")


def error_at(address):
    try:
        pqray.run("small-5", out=folder / "failed", address=address)
    except pqray.PqrayError as error:
        return f"{type(error).__name__}: {error}"


def killer():
    """After each set-up, waits for a schedule and kills the next victim. When there is none left, stops the run."""
    victims, armed = ["south", "witness", "coordinator"], False

    def on_round(row):
        nonlocal armed
        armed = armed or row.stage == "set-up"
        if armed and row.stage == "descend" and row.cost:
            armed = False
            if not victims:
                raise KeyboardInterrupt
            os.kill(int((folder / victims.pop(0)).read_text()), signal.SIGKILL)

    return on_round


METHODS["benders"] = Method(noting_coordinator, noting_region, toy.QUESTIONS)
pqray.run("small-2", out=folder / "killed", on_round=killer(), alone=True, witness=True)

with local_ray(3):  # As if the caller had started it, so that packets go through Ray.
    METHODS["benders"] = toy.TOY
    (folder / "s.toml").write_text(
        'case = "small-2"\n'
        'inject = [{kind = "corrupt", party = "north", round = 3}, {kind = "alter-reveal", party = "south", round = 5}]'
    )
    pqray.run(folder / "s.toml", out=folder / "attacked")

    METHODS["benders"] = Method(toy.descend, broken_region, toy.QUESTIONS)
    own = f"localhost:{ray.get_runtime_context().gcs_address.rpartition(':')[2]}"
    addresses = {"own address": own, "another address": "127.0.0.1:1", "nonsense": "no address"}
    errors = {name: error_at(address) for name, address in addresses.items()}
    with mock.patch("pqray._runtime.transports.ray.releases.RELEASE", "9.0.0"):
        errors["another release"] = error_at("auto")
    (folder / "errors.json").write_text(json.dumps(errors))
