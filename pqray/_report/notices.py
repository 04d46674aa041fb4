"""What a page says above all else, because a reader must not miss it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pqray._report.source import Plan, StoredResult
from pqray._results.coverage import Notice, shortcomings
from pqray._results.endings import FALSE_BOUND_REMEDY, abort_text
from pqray._results.summary import NEGLIGIBLE_MW, Summary
from pqray._results.wording import during

_MOST_BUSES_LISTED = 8


def of_result(source: StoredResult) -> list[Notice]:
    """The warnings first."""
    summary, found = source.summary, list[Notice]()
    found += _events(summary) if summary else ()
    found += _imbalances(source.plans)
    if source.plans or (summary and summary.cost is not None):
        found += shortcomings(source.coverage, source.accounts, summary.worst_loading if summary else None)
    if source.coverage.skipped:
        found.append(Notice("plain", f"{source.coverage.checked_text}; {source.coverage.skipped_text}"))
    found += _absent_regions(source.plans) if summary else ()
    return sorted(found, key=lambda notice: notice.tone != "bad")


def of_several(named: Sequence[tuple[str, StoredResult]]) -> list[Notice]:
    """Each note stands once, without its figures, and names the results that it is true of."""
    warnings, notes = [], dict[str, list[str]]()
    for label, source in named:
        for notice in of_result(source):
            if notice.tone == "bad":
                warnings.append(replace(notice, title=f"{label}: {notice.title}"))
            elif notice.tone == "note":
                notes.setdefault(notice.title, []).append(label)
    return [*warnings, *(Notice("note", f"{', '.join(labels)}: {title}") for title, labels in notes.items())]


def _events(summary: Summary) -> Iterator[Notice]:
    if abort := summary.abort:
        happened, remedy = abort_text(abort)
        found = f"The {abort.check} check in round {abort.round} points to: {', '.join(abort.party) or 'nobody'}."
        yield Notice("bad", happened, [found, f"What to do next: {remedy}"])
    if summary.false_bound is not None:
        yield Notice("bad", "The lower bound was false", [f"What to do next: {FALSE_BOUND_REMEDY}"])
    if summary.status == "no-schedule" and summary.ended == "time-limit":
        yield Notice("bad", "There is no schedule", ["What to do next: run again with a longer --time-limit."])
    if summary.injected:
        yield Notice("note", f"Injected by the scenario: {', '.join(summary.injected)}")
    if summary.not_fired:
        yield Notice("note", f"In the scenario, but never fired: {', '.join(summary.not_fired)}")


def _imbalances(plans: Sequence[Plan]) -> Iterator[Notice]:
    for column, what in (("unserved_mw", "demand is not served"), ("surplus_mw", "surplus has nowhere to go")):
        found = [
            (
                plan.mwh(mw),
                f"Bus {bus} in {plan.name}",
                during((np.flatnonzero(mw > NEGLIGIBLE_MW) + 1).tolist(), plan.minutes),
            )
            for plan in plans
            for bus, mw in zip(plan.buses, getattr(plan, column), strict=True)
            if mw.max() > NEGLIGIBLE_MW
        ]
        worst = sorted(found, key=lambda each: -each[0])[:_MOST_BUSES_LISTED]
        lines = [f"{place}: {mwh:,.3f} MWh, in {when}" for mwh, place, when in worst]
        lines += [f"and {len(found) - len(worst):,} more"] if len(found) > len(worst) else []
        if found:
            yield Notice("bad", f"{sum(each[0] for each in found):,.3f} MWh of {what}", lines)


def _absent_regions(plans: Sequence[Plan]) -> Iterator[Notice]:
    if 1 in Counter(tie for plan in plans for tie in plan.ties.names).values():
        names = ", ".join(plan.name for plan in plans)
        yield Notice("note", f"This folder has the schedule of {names} only. Cost and bound are those of all regions.")
