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
from pqray._runtime.trace import Record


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


def summarise(record: Record, options: Options, case_name: str, sharing: float | None, total_seconds: float) -> Summary:
    spent: Counter[str] = Counter()
    for components in record.seconds.values():
        spent.update(components)
    parts = _privacy_parts(spent, options.privacy)
    abort = record.abort
    return Summary(
        case=case_name,
        status=_status(record, options),
        method=options.method,
        privacy=options.privacy,
        rounds=record.rounds,
        sharing=sharing,
        cost=record.cost,
        lower_bound=record.lower_bound,
        seconds=Seconds(
            total_seconds,
            float(spent["solver"]),
            float(spent["master"]),
            sum(parts.values(), 0.0),
            startup=record.startup_seconds,
            privacy_parts=parts,
        ),
        abort=Abort(abort.check, abort.parties, abort.round, MEANINGS[abort.check]) if abort else None,
        options=asdict(options),
    )


def write_result(folder: Path, record: Record, summary: Summary) -> None:
    for name, data in record.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    rows = _every_round(record)
    write_history(folder, (history_row(row, record.seconds.get(row.round), summary.privacy) for row in rows))
    write_summary(folder, summary)


def _every_round(record: Record) -> Iterator[Progress]:
    """A round that a restart or an abort cut short was never reported, and changed nothing."""
    reported = {row.round: row for row in record.history}
    row = Progress(0, record.startup_seconds, Score())
    for round in range(1, max([record.rounds, *reported]) + 1):
        row = reported.get(round) or Progress(round, row.seconds, replace(row.score, stage="interrupted"))
        yield row


def _status(record: Record, options: Options) -> Status:
    if record.abort:
        return "aborted"
    if record.cost is None:
        return "no-schedule"
    gap = Score(cost=record.cost, lower_bound=record.lower_bound).gap
    return "converged" if gap is not None and gap <= options.gap else "stopped"


def _privacy_parts(spent: Mapping[str, float], privacy: bool) -> dict[str, float]:
    """With privacy off, what little the channels cost is counted with the carrying of messages."""
    return {component: spent.get(component, 0.0) for component in PRIVACY_COMPONENTS} if privacy else {}
