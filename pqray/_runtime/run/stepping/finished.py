"""The steps that have finished, on disk, for the same command to go on from.

Each is a result of its own periods, with the arrays that it hands on. It appears whole or not at all.
"""

import json
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from pqray._case.names import printable
from pqray._case.stepping.state import State
from pqray._case.types import Case
from pqray._case.writing.staging import staged
from pqray._errors import InputError
from pqray._options import Options
from pqray._runtime.deployment import Deployment
from pqray._runtime.digests import digest_of

SUFFIX = ".steps"
_INPUTS_FILE = "inputs.json"
_ARRAYS_FILE = "handed-on.npz"


def inputs_of(case: Case, options: Options, deployment: Deployment) -> dict[str, str]:
    """What must not change between steps. The time limit may, since it can be why a step found no schedule."""
    given = asdict(options) | {name: getattr(deployment, name) for name in ("step", "lookahead", "alone", "record")}
    spelt = {name: str(value).removesuffix(".0") for name, value in given.items() if name != "time_limit"}
    return {"case": digest_of([digest_of(region) for region in case.regions]).hex()} | spelt


class FinishedSteps:
    """`count` is how many there are. Steps are numbered from 1."""

    def __init__(self, folder: Path, inputs: Mapping[str, str]) -> None:
        self.folder, self.count = folder, 0
        if os.path.lexists(folder / _INPUTS_FILE):
            while self.path(self.count + 1).is_dir():
                self.count += 1
            if self.count:
                self._check(inputs)
                return
            self.remove()
        with staged(folder) as stage:
            (stage.path / _INPUTS_FILE).write_text(json.dumps(inputs, indent=2), encoding="utf-8")

    def path(self, step: int) -> Path:
        return self.folder / f"step-{step:05}"

    @contextmanager
    def adding(self, arrays: Mapping[str, Any]) -> Iterator[Path]:
        """Gives the folder for the next step's result."""
        wanted = self.path(self.count + 1)
        if os.path.lexists(wanted):
            raise InputError(printable(f"another run is writing its steps to {self.folder}; wait for it to end"))
        with staged(wanted) as stage:
            yield stage.path
            np.savez(stage.path / _ARRAYS_FILE, **arrays)
        self.count += 1

    def arrays(self, step: int) -> dict[str, Any]:
        try:
            with np.load(self.path(step) / _ARRAYS_FILE) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            raise InputError(printable(f"{self.path(step)} is damaged; delete it and any later step")) from None

    def remove(self) -> None:
        """Should this be cut short, what is left is a run with fewer steps."""
        for step in range(self.count, 0, -1):
            shutil.rmtree(self.path(step).rename(self.folder / f"spent-{step}-{os.getpid()}"), ignore_errors=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _check(self, inputs: Mapping[str, str]) -> None:
        try:
            stored = dict(json.loads((self.folder / _INPUTS_FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            raise InputError(printable(f"{self.folder} is damaged; delete it to start afresh")) from None
        if changed := [name for name, value in inputs.items() if stored.get(name) != value]:
            cause = f"{self.folder} holds the first steps of a run that differs in its {' and '.join(changed)}"
            raise InputError(printable(f"{cause}. Finish that run, name another --out, or delete that folder"))


def state_arrays(course: str, states: Sequence[State]) -> dict[str, Any]:
    """A `course` is the joint schedule, or that of one region alone."""
    return {f"{course}.{at}.{name}": each for at, state in enumerate(states) for name, each in vars(state).items()}


def states_in(arrays: Mapping[str, Any], course: str) -> list[State]:
    names = [field.name for field in fields(State)]
    count = sum(key.startswith(f"{course}.") for key in arrays) // len(names)
    return [State(*(arrays[f"{course}.{at}.{name}"] for name in names)) for at in range(count)]
