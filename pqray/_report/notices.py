"""What a page says above all else, because a reader must not miss it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pqray._report.source import Plan
from pqray._results.endings import FALSE_BOUND_REMEDY, abort_text
from pqray._results.loading import CURE, is_overload, loading_text
from pqray._results.summary import NEGLIGIBLE_MW, Summary
from pqray._results.wording import during

_MOST_BUSES_LISTED = 8


@dataclass(frozen=True)
class Notice:
    """`tone` is "bad" or "note"."""

    tone: str
    title: str
    lines: Sequence[str] = ()


def events(summary: Summary, prefix: str = "") -> Iterator[Notice]:
    if abort := summary.abort:
        happened, remedy = abort_text(abort)
        found = f"The {abort.check} check in round {abort.round} points to: {', '.join(abort.party) or 'nobody'}."
        yield Notice("bad", f"{prefix}{happened}", [found, f"What to do next: {remedy}"])
    if summary.false_bound is not None:
        yield Notice("bad", f"{prefix}The lower bound was false", [f"What to do next: {FALSE_BOUND_REMEDY}"])
    if summary.status == "no-schedule" and summary.ended == "time-limit":
        yield Notice("bad", f"{prefix}There is no schedule", ["What to do next: run again with a longer --time-limit."])
    if summary.flows == "scheduled" and (worst := summary.worst_loading) and is_overload(worst):
        loading = f"With loop flows counted, the worst loading is {loading_text(worst, summary.minutes)}."
        yield Notice("bad", f"{prefix}The real grid could not carry this schedule", [loading, CURE])
    if summary.injected:
        yield Notice("note", f"{prefix}Injected by the scenario: {', '.join(summary.injected)}")
    if summary.not_fired:
        yield Notice("note", f"{prefix}In the scenario, but never fired: {', '.join(summary.not_fired)}")


def imbalances(plans: Sequence[Plan]) -> Iterator[Notice]:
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


def absent_regions(plans: Sequence[Plan]) -> Iterator[Notice]:
    if 1 in Counter(tie for plan in plans for tie in plan.ties.names).values():
        names = ", ".join(plan.name for plan in plans)
        yield Notice("note", f"This folder has the schedule of {names} only. Cost and bound are those of all regions.")
