"""The same questions with privacy off and on.

A search takes another path at the slightest change in rounding. So its first questions are noted once, with their sums,
and then played again: the real master is given the noted sums, and each real region the points that it was given then.
Every run does the same solves and carries the same messages, and only the privacy layer differs.
"""

import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pqray
from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup, Incumbent, Method, RegionSetup
from pqray._methods.registry import METHODS
from pqray._questions import Answer, AtPoint, Question
from pqray._talk import Talking

BENDERS = METHODS["benders"]
MODES: dict[str, dict[str, Any]] = {
    "off": {"privacy": False},
    "results": {"proofs": "results"},
    "all": {"proofs": "all"},
}


@dataclass
class Notes:
    """`points` are each region's own, by its position."""

    questions: int
    sums: list[Answer] = field(default_factory=list)
    points: dict[int, list[Floats]] = field(default_factory=lambda: defaultdict(list))
    complete: bool = False

    def method(self) -> Method:
        return replace(BENDERS, coordinate=self._coordinate, region_half=lambda setup: _Half(setup, self))

    def _coordinate(self, setup: CoordinatorSetup) -> Asking[None]:
        asking = BENDERS.coordinate(setup)
        question = next(asking)
        for number in range(self.questions):
            total = yield question
            if not self.complete:
                self.sums.append(total)
            try:
                question = asking.send(self.sums[number])
            except StopIteration:
                return


class _Half:
    def __init__(self, setup: RegionSetup, notes: Notes) -> None:
        self._half, self._points = BENDERS.region_half(setup), notes.points[setup.position]
        self._noted: Iterator[Floats] | None = iter(self._points) if notes.complete else None
        self.take_sum = self._half.take_sum

    @property
    def incumbent(self) -> Incumbent:
        return self._half.incumbent

    def answer(self, question: Question) -> Talking[Answer]:
        if isinstance(question, AtPoint):
            if self._noted:
                question = replace(question, point=next(self._noted))
            else:
                self._points.append(question.point)
        return self._half.answer(question)


def seconds_by_mode(case: str, questions: int, repeats: int) -> tuple[int, dict[str, float]]:
    """The rounds, and the median seconds of each mode on Ray. The modes take turns, so that they share any drift."""
    notes = Notes(questions)
    _run(case, notes, runtime="inline", privacy=False)
    notes.complete = True
    runs = [
        {mode: _run(case, notes, runtime="ray", **options) for mode, options in MODES.items()} for _ in range(repeats)
    ]
    return runs[0]["off"][0], {mode: statistics.median(run[mode][1] for run in runs) for mode in MODES}


def _run(case: str, notes: Notes, **options: Any) -> tuple[int, float]:
    """From the handshake to the certificate, without the round in which the regions build their models."""
    with tempfile.TemporaryDirectory() as scratch, patch.dict(METHODS, benders=notes.method()):
        result = pqray.run(case, out=Path(scratch, "result"), gap=0.0001, time_limit=3600, **options)
        if result.summary.abort:
            raise SystemExit(f"The run of {case} was aborted: {result.summary.abort}")
        rows = result.history()
    first = next(number for number, row in enumerate(rows) if row.stage != "set-up")
    building = rows[first].solver_seconds
    return len(rows), rows[-1].seconds - result.summary.seconds.startup - building
