"""Makes one run at a time, checks its schedule, and watches its memory."""

import json
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

import pqray
from pqray._case.grid import Grid
from pqray._case.write import write_grid

_SAMPLE_SECONDS = 5


@dataclass(frozen=True)
class Measured:
    result: pqray.Result
    gigabytes: float

    @property
    def seconds(self) -> float:
        """Without Ray's start-up."""
        return self.result.summary.seconds.total - self.result.summary.seconds.startup


class Bench:
    """Results stay in `home`, and a run that is already there is not made again."""

    def __init__(self, home: Path) -> None:
        self._home = home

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
        folder, memory = self._home / name, self._home / f"{name}.json"
        if not memory.exists():
            shutil.rmtree(folder, ignore_errors=True)

            def watch(row: pqray.Round) -> None:
                if until and until(row):
                    raise KeyboardInterrupt

            with _PeakMemory() as peak:
                result = pqray.run(case, out=folder, on_round=watch, **options)
            if result.summary.abort or (result.cost is not None and not pqray.verify(case, result)):
                raise SystemExit(f"{folder} is not a valid result")
            memory.write_text(json.dumps({"gigabytes": peak.gigabytes}))
        return Measured(pqray.Result.open(folder), json.loads(memory.read_text())["gigabytes"])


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
        while not self._done.wait(_SAMPLE_SECONDS):
            total = 0
            for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
                with suppress(psutil.Error):
                    total += process.memory_full_info().pss
            self.gigabytes = max(self.gigabytes, total / 1e9)
