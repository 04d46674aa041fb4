"""What `pqray run` does with a case, or with each window of one: solve it, and write down what came of it."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from pqray._case.types import Case
from pqray._options import Options
from pqray._protocol.reports import Progress
from pqray._results.summary import Summary, write_summary
from pqray._results.verify import worst_loading
from pqray._runtime.deployment import Deployment
from pqray._runtime.parties import PartyFactory
from pqray._runtime.publish import summarise, write_rounds, write_schedules
from pqray._runtime.recording import RecordDraft, write_marks
from pqray._runtime.run.launch import Launch
from pqray._runtime.trace import RunTrace
from pqray._runtime.transports.base import Transport


@dataclass(frozen=True)
class Job:
    """`annotate` adds to a summary what only the `factory` knows. Without a `transport`, each solve starts its own."""

    options: Options
    deployment: Deployment
    factory: PartyFactory
    halt: threading.Event
    on_progress: Callable[[Progress], None]
    annotate: Callable[[Summary], Summary]
    transport: Transport | None = None

    def solve(self, case: Case, clock: Callable[[], float], draft: RecordDraft | None) -> RunTrace:
        launch = Launch(case, self.options, clock, self.halt, self.on_progress, self.transport)
        if self.options.method == "central":
            return launch.pooled(alone=self.deployment.alone)
        from pqray._methods.registry import METHODS  # The model is slow to import, and `verify` must not need it.

        return launch.as_parties(METHODS[self.options.method], self.factory, self.deployment, draft)

    def summary(self, case: Case, trace: RunTrace, seconds: float) -> Summary:
        summary, step = summarise(trace, self.options, case.name, case.settings, seconds), self.deployment.step
        return self.annotate(replace(summary, step=step, lookahead=step and self.deployment.lookahead))

    def write(self, path: Path, case: Case, trace: RunTrace, summary: Summary, draft: RecordDraft | None) -> None:
        write_schedules(path, trace)
        write_rounds(path, trace, self.options.privacy)
        if draft:
            draft.publish(path)
            write_marks(path, trace.heard, trace.abort)
        write_summary(path, replace(summary, worst_loading=worst_loading(case, path)))

    @contextmanager
    def drafting(self) -> Iterator[RecordDraft | None]:
        """The draft of a record, if there is to be one."""
        if not (self.deployment.record and self.options.privacy):
            yield None
            return
        with tempfile.TemporaryDirectory(prefix="pqray-record-") as scratch:
            yield RecordDraft(Path(scratch, "draft"))
