"""The lines that end a run."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pqray._cli.terminal import aligned, count, field
from pqray._results.account import Account
from pqray._results.coverage import Coverage, read_coverage, shortcomings
from pqray._results.endings import FALSE_BOUND_REMEDY, abort_text, ending_text
from pqray._results.region import region_folders
from pqray._results.result import Imbalance, Result
from pqray._results.savings import gain_of, is_whole, net_figures, remarks
from pqray._results.steps import left_open
from pqray._results.summary import Abort, Summary
from pqray._results.wording import dollars, during

_MOST_BUSES_LISTED = 10
_OUTCOMES = {
    "converged": "Converged",
    "stopped": "Stopped with a valid schedule",
    "no-schedule": "Stopped before there was a schedule",
    "aborted": "Aborted",
}


def closing_lines(result: Result) -> Iterator[str]:
    summary = result.summary
    rounds = f" and {count(summary.rounds, 'round')}" if summary.rounds else ""
    how = f"{summary.method}, privacy {'on' if summary.privacy else 'off'}"
    yield f"{_OUTCOMES[summary.status]} after {summary.seconds.total:,.1f} s{rounds} ({how})."
    yield ending_text(summary)
    if summary.abort:
        yield from _abort_lines(summary.abort)
    yield from _cost_lines(summary)
    if summary.injected:
        yield field("Injected", ", ".join(summary.injected))
    folders, accounts = region_folders(result.folder), result.accounts()
    coverage = read_coverage(folders, summary, summary.minutes or 60)
    yield from _coverage_lines(coverage)
    yield field("Files", str(_nearby(result.folder)))
    yield from _account_lines(accounts, summary.cost, left_open(result.folder, summary))
    yield from (f"Note: {remark}" for remark in remarks(accounts))
    if summary.not_fired:
        yield f"Warning: the run was not tested by what never fired: {', '.join(summary.not_fired)}."
    yield from _imbalance_lines("demand is not served", result.unserved())
    yield from _imbalance_lines("surplus has nowhere to go", result.surplus())
    for notice in shortcomings(coverage, accounts, summary.worst_loading) if summary.cost is not None else ():
        yield f"{'Warning' if notice.tone == 'bad' else 'Not covered'}: {notice.title[0].lower()}{notice.title[1:]}."
        yield from (f"  {line}" for line in notice.lines)


def _coverage_lines(coverage: Coverage) -> Iterator[str]:
    if coverage.backed and (held := coverage.backed_text):
        yield field("Reserve", f"backed: {held}")
    if coverage.checked or coverage.skipped:
        skipped = f"; {coverage.skipped_text}" if coverage.skipped else ""
        yield field("Outages", f"{coverage.checked_text}{skipped}")
    if coverage.watched:
        yield field("Worst case", coverage.worst_text)


def _account_lines(accounts: Sequence[Account], cost: float | None, gap: float | None) -> Iterator[str]:
    """A table with a row for each region, and one for them all. The `gap` is in dollars."""
    if not accounts:
        return
    rows = [["Region", "Own cost", "Payments", "Net cost", "Cost alone", "By cooperating"]]
    rows += (_account_row(account.region, [account], gap) for account in accounts)
    if len(accounts) > 1 and is_whole(accounts, cost):
        rows.append(_account_row("All", accounts, gap))
    alone = any(account.alone_search for account in accounts)
    yield from aligned(rows if alone else [row[:-2] for row in rows], texts=(0, 5))


def _account_row(name: str, accounts: Sequence[Account], gap: float | None) -> list[str]:
    return [
        name,
        *("-" if amount is None else dollars(amount) for amount in net_figures(accounts)),
        str(gain_of(accounts, gap)),
    ]


def _abort_lines(abort: Abort) -> Iterator[str]:
    happened, remedy = abort_text(abort)
    yield field("Check", f"{abort.check}. {happened}")
    yield field("Party", ", ".join(abort.party))
    yield field("Round", str(abort.round))
    yield field("Next", remedy)


def _cost_lines(summary: Summary) -> Iterator[str]:
    if summary.cost is not None:
        yield field("Cost", dollars(summary.cost))
    if summary.lower_bound is not None:
        gap = "" if summary.gap is None else f" (gap {summary.gap:.3%})"
        yield field("Lower bound", dollars(summary.lower_bound) + gap)
    elif summary.cost is not None:
        yield field("Lower bound", "none proved")
    if summary.false_bound is not None:
        yield field("Next", FALSE_BOUND_REMEDY)


def _imbalance_lines(what: str, imbalances: Sequence[Imbalance]) -> Iterator[str]:
    if not imbalances:
        return
    by_bus: dict[tuple[str, str], list[Imbalance]] = {}
    for imbalance in imbalances:
        by_bus.setdefault((imbalance.bus, imbalance.region), []).append(imbalance)
    yield f"Warning: {_mwh(imbalances):,.3f} MWh of {what}:"
    for (bus, region), own in sorted(by_bus.items(), key=lambda item: -_mwh(item[1]))[:_MOST_BUSES_LISTED]:
        when = during([row.period for row in own], own[0].minutes)
        yield f"  bus {bus} in {region}: {_mwh(own):,.3f} MWh in {when}"
    if len(by_bus) > _MOST_BUSES_LISTED:
        yield f"  and at {count(len(by_bus) - _MOST_BUSES_LISTED, 'more bus')}; see each region's buses.parquet"


def _mwh(imbalances: Iterable[Imbalance]) -> float:
    return sum(imbalance.mwh for imbalance in imbalances)


def _nearby(folder: Path) -> Path:
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
