"""The lines that end a run."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rich.cells import cell_len, set_cell_size

from pqray._case.names import printable
from pqray._cli.terminal import count, field
from pqray._results.account import Account
from pqray._results.endings import FALSE_BOUND_REMEDY, abort_text, ending_text
from pqray._results.loading import CURE, is_overload, loading_text
from pqray._results.region import region_folders
from pqray._results.result import Imbalance, Result
from pqray._results.savings import gain_text, is_whole, net_figures, remarks
from pqray._results.summary import NEGLIGIBLE_MW, Abort, Summary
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
    yield field("Files", str(_nearby(result.folder)))
    accounts = result.accounts()
    yield from _account_lines(accounts, summary.cost)
    if summary.not_fired:
        yield f"Warning: the run was not tested by what never fired: {', '.join(summary.not_fired)}."
    yield from _imbalance_lines("demand is not served", result.unserved())
    yield from _imbalance_lines("surplus has nowhere to go", result.surplus())
    for account in accounts:
        if account.reserve_shortfall_mwh > NEGLIGIBLE_MW:
            yield f"Warning: {account.region} is {account.reserve_shortfall_mwh:,.3f} MWh short of reserve."
    yield from (f"Note: {remark}" for remark in remarks(accounts))
    if region_folders(result.folder) and len(result.table("ties")):
        yield from _loop_flow_lines(summary)
        if summary.sharing:
            yield "Note: shared reserve is a credit for tie headroom. No neighbour has to hold it."


def _account_lines(accounts: Sequence[Account], cost: float | None) -> Iterator[str]:
    """A table with a row for each region, and one for them all."""
    if not accounts:
        return
    rows = [["Region", "Own cost", "Payments", "Net cost", "Cost alone", "By cooperating"]]
    rows += (_account_row(printable(account.region), [account]) for account in accounts)
    if len(accounts) > 1 and is_whole(accounts, cost):
        rows.append(_account_row("All", accounts))
    alone = any(account.alone_search for account in accounts)
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for name, *money, gain in rows:
        figures = [cell.rjust(width) for cell, width in zip(money, widths[1:], strict=False)]
        cells = [*figures, gain] if alone else figures[:-1]
        yield "  ".join(["", set_cell_size(name, widths[0]), *cells]).rstrip()


def _account_row(name: str, accounts: Sequence[Account]) -> list[str]:
    return [
        name,
        *("-" if amount is None else dollars(amount) for amount in net_figures(accounts)),
        gain_text(accounts),
    ]


def _loop_flow_lines(summary: Summary) -> Iterator[str]:
    if summary.flows != "scheduled":
        return
    if (worst := summary.worst_loading) is None:
        yield "Note: scheduled ties ignore loop flows, which may overload lines. --flows physical counts them."
    elif is_overload(worst):
        yield f"Warning: with loop flows counted, the worst loading is {loading_text(worst, summary.minutes)}."
        yield f"  {CURE}"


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
