"""Makes one run at a time, checks its schedule, and watches its memory."""

import json
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

import pqray
from pqray._case.grid import Grid
from pqray._case.writing.write import write_grid

# Seconds between samples of memory, which cost time themselves.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0


@dataclass(frozen=True)
class Measured:
    result: pqray.Result
    gigabytes: float


class Bench:
    """Results stay in `home`, and a run that is already there is not made again.

    If `hasty`, a run that has a target is stopped once it has reached that. If any cases are named in `only`, the
    tables of cost, speed, large grids and devices leave out the others.
    """

    def __init__(self, home: Path, seeds: int, only: Sequence[str], *, hasty: bool) -> None:
        self._home, self.seeds, self._only, self.hasty = home, range(seeds), only, hasty

    def wants(self, case: str) -> bool:
        return not self._only or case in self._only

    def case(self, name: str, grid: Grid) -> Path:
        folder = self._home / "cases" / name
        shutil.rmtree(folder, ignore_errors=True)
        write_grid(folder, grid)
        return folder

    def imported(self, name: str, source: Path, **options: Any) -> Path:
        folder = self._home / "cases" / name
        shutil.rmtree(folder, ignore_errors=True)
        pqray.import_case(source, folder, **options)
        return folder

    def run(
        self, name: str, case: str | Path, until: Callable[[pqray.Round], bool] | None = None, **options: Any
    ) -> Measured:
        """Stop early, as Ctrl-C would, after a round for which `until` holds."""

        def watch(row: pqray.Round) -> None:
            if until and until(row):
                raise KeyboardInterrupt

        def gigabytes(folder: Path) -> float:
            with _PeakMemory() as peak:
                pqray.run(case, out=folder, on_round=watch, **options)
            return peak.gigabytes

        return Measured(*self._once(name, case, "gigabytes", gigabytes))

    def timed(self, name: str, case: str | Path, *flags: str) -> tuple[pqray.Result, float]:
        """A run of the command, and the seconds that its whole process took."""

        def seconds(folder: Path) -> float:
            began = time.perf_counter()
            command = [sys.executable, "-m", "pqray", "run", str(case), "--out", str(folder), *flags]
            subprocess.run(command, capture_output=True, check=False)
            return time.perf_counter() - began

        return self._once(name, case, "seconds", seconds)

    def _once(
        self, name: str, case: str | Path, unit: str, measure: Callable[[Path], float]
    ) -> tuple[pqray.Result, float]:
        """`measure` makes the result, and gives a figure in that `unit`."""
        folder, note = self._home / name, self._home / f"{name}.json"
        if not note.exists():
            shutil.rmtree(folder, ignore_errors=True)
            self._home.mkdir(parents=True, exist_ok=True)
            figure = measure(folder)
            _check(case, pqray.Result.open(folder))
            note.write_text(json.dumps({unit: figure}))
        return pqray.Result.open(folder), json.loads(note.read_text())[unit]


def _check(case: str | Path, result: pqray.Result) -> None:
    if result.summary.abort or (result.cost is not None and not pqray.verify(case, result)):
        raise SystemExit(f"{result.folder} is not a valid result")


class _PeakMemory:
    """Of this process and all that it starts, with shared pages counted once."""

    def __init__(self) -> None:
        self.gigabytes = 0.0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def __enter__(self) -> "_PeakMemory":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _watch(self) -> None:
        pause = _FIRST_PAUSE
        while not self._done.wait(pause):
            pause = min(pause + _FIRST_PAUSE, _LONGEST_PAUSE)
            total = 0
            for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
                with suppress(psutil.Error):
                    total += process.memory_full_info().pss
            self.gigabytes = max(self.gigabytes, total / 1e9)
