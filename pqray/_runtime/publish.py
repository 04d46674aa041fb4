"""From a run's trace to the files of its result."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from pqray._case import security
from pqray._case.names import printable
from pqray._case.schedule import Schedule
from pqray._case.types import Region, Settings
from pqray._dialogue import Score
from pqray._options import Options
from pqray._protocol.errors import MEANINGS
from pqray._protocol.reports import Progress
from pqray._protocol.stopwatch import PRIVACY_COMPONENTS
from pqray._results.account import write_account
from pqray._results.history import Round, write_history
from pqray._results.region import write_region
from pqray._results.summary import Abort, Ended, Seconds, Status, Summary
from pqray._runtime.trace import RunTrace

_log = logging.getLogger(__name__)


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
    trace: RunTrace, options: Options, case_name: str, settings: Settings | None, total_seconds: float
) -> Summary:
    """A coordinator that runs apart has no case, and so no `settings`."""
    spent: Counter[str] = Counter()
    for components in trace.seconds.values():
        spent.update(components)
    parts = _privacy_parts(spent, options.privacy)
    abort, status = trace.abort, _status(trace, options)
    first_schedule = next((row.seconds for row in trace.history if row.score.cost is not None), None)
    terms = settings or options
    overloads = [
        region.settings.period_h * float(held.schedule.overload_mw.sum()) for region, held in trace.schedules.items()
    ]
    return Summary(
        case=case_name,
        status=status,
        ended=_ended(trace, status),
        method=options.method,
        privacy=options.privacy,
        rounds=trace.rounds,
        sharing=terms.sharing,
        cost=trace.cost,
        lower_bound=trace.lower_bound,
        false_bound=trace.false_bound,
        seconds=Seconds(
            total_seconds,
            float(spent["solver"]),
            float(spent["master"]),
            sum(parts.values(), 0.0),
            startup=trace.startup_seconds,
            privacy_parts=parts,
            first_schedule=first_schedule,
            alone=trace.alone_seconds,
        ),
        abort=Abort(abort.check, abort.parties, abort.round, MEANINGS[abort.check]) if abort else None,
        options=asdict(options),
        witnesses=trace.witnesses,
        flows=terms.flows,
        minutes=settings.minutes if settings else None,
        backed=settings.backed if settings else None if options.reserve is None else options.reserve == "backed",
        contingencies="none" if terms.flows == "scheduled" else terms.contingencies,
        emergency=terms.emergency,
        overload_mwh=sum(overloads) if overloads else None,
        skipped_contingencies=sum(len(held.schedule.skipped) for held in trace.schedules.values())
        if overloads
        else None,
    )


def write_schedules(folder: Path, trace: RunTrace) -> None:
    """Each region's tables and its account."""
    from pqray._runtime.accounting import draw_up  # The model is slow to import.

    real_names = {
        security.name_abroad(region.name, place): name
        for region in trace.schedules
        for place, (name, _) in enumerate(security.outages(region))
    }
    for region, held in trace.schedules.items():
        solved = trace.alone.get(region.name)
        if solved and solved.failure:
            _log.warning("%s", printable(f"the search for a schedule of {region.name} alone failed: {solved.failure}"))
        schedule = _with_names(region, held.schedule, real_names)
        own = write_region(folder, region, schedule, held.tie_price, held.marginal_tie_price)
        write_account(own, draw_up(region, held, solved.alone if solved else None))


def write_rounds(folder: Path, trace: RunTrace, privacy: bool) -> None:
    write_history(folder, (history_row(row, trace.seconds.get(row.round), privacy) for row in _every_round(trace)))


def _with_names(region: Region, schedule: Schedule, real_names: Mapping[str, str]) -> Schedule:
    """A contingency abroad gets its own name where that is known, as it is in a run of a whole case."""
    own = {name for name, _ in security.outages(region)}
    names = [name if name in own else real_names.get(name, name) for name in schedule.contingency_names.tolist()]
    return replace(schedule, contingency_names=np.array(names, dtype=str))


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


def _ended(trace: RunTrace, status: Status) -> Ended:
    if trace.false_bound is not None:
        return "false-bound"
    return "aborted" if trace.abort else "proved" if status == "converged" else trace.cause


def _privacy_parts(spent: Mapping[str, float], privacy: bool) -> dict[str, float]:
    """With privacy off, what little the channels cost is counted with the carrying of messages."""
    return {component: spent.get(component, 0.0) for component in PRIVACY_COMPONENTS} if privacy else {}
