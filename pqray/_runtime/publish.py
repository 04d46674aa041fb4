"""From a run's record to the files of its result."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path

from pqray._dialogue import Score
from pqray._options import Options
from pqray._protocol.errors import MEANINGS
from pqray._protocol.reports import Progress
from pqray._protocol.stopwatch import PRIVACY_COMPONENTS
from pqray._results.summary import Abort, Round, Seconds, Status, Summary, write_history, write_summary
from pqray._runtime.trace import RunTrace


def history_row(progress: Progress, spent: Mapping[str, float] | None = None, privacy: bool = False) -> Round:
    spent = spent or {}
    return Round(
        round=progress.round,
        seconds=progress.seconds,
        **asdict(progress.score),
        solver_seconds=spent.get("solver", 0.0),
        master_seconds=spent.get("master", 0.0),
        privacy_seconds=sum(_privacy_parts(spent, privacy).values()),
    )


def summarise(
    trace: RunTrace, options: Options, case_name: str, sharing: float | None, total_seconds: float
) -> Summary:
    spent: Counter[str] = Counter()
    for components in trace.seconds.values():
        spent.update(components)
    parts = _privacy_parts(spent, options.privacy)
    abort = trace.abort
    return Summary(
        case=case_name,
        status=_status(trace, options),
        method=options.method,
        privacy=options.privacy,
        rounds=trace.rounds,
        sharing=sharing,
        cost=trace.cost,
        lower_bound=trace.lower_bound,
        seconds=Seconds(
            total_seconds,
            float(spent["solver"]),
            float(spent["master"]),
            sum(parts.values(), 0.0),
            startup=trace.startup_seconds,
            privacy_parts=parts,
        ),
        abort=Abort(abort.check, abort.parties, abort.round, MEANINGS[abort.check]) if abort else None,
        options=asdict(options),
    )


def write_result(folder: Path, trace: RunTrace, summary: Summary) -> None:
    for name, data in trace.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    rows = _every_round(trace)
    write_history(folder, (history_row(row, trace.seconds.get(row.round), summary.privacy) for row in rows))
    write_summary(folder, summary)


def _every_round(trace: RunTrace) -> Iterator[Progress]:
    """A round that a restart or an abort cut short was never reported, and changed nothing."""
    reported = {row.round: row for row in trace.history}
    row = Progress(0, trace.startup_seconds, Score())
    for round in range(1, max([trace.rounds, *reported]) + 1):
        row = reported.get(round) or Progress(round, row.seconds, replace(row.score, stage="interrupted"))
        yield row


def _status(trace: RunTrace, options: Options) -> Status:
    if trace.abort:
        return "aborted"
    if trace.cost is None:
        return "no-schedule"
    gap = Score(cost=trace.cost, lower_bound=trace.lower_bound).gap
    return "converged" if gap is not None and gap <= options.gap else "stopped"


def _privacy_parts(spent: Mapping[str, float], privacy: bool) -> dict[str, float]:
    """With privacy off, what little the channels cost is counted with the carrying of messages."""
    return {component: spent.get(component, 0.0) for component in PRIVACY_COMPONENTS} if privacy else {}
