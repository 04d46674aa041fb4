"""The lines that end a run."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path

from pqray._cli.terminal import count, field
from pqray._results.region import region_folders
from pqray._results.summary import Abort, Imbalance, Result, Summary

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
    if summary.abort:
        yield from _abort_lines(summary.abort)
    yield from _cost_lines(summary)
    if summary.injected:
        yield field("Injected", ", ".join(summary.injected))
    yield field("Files", str(_nearby(result.folder)))
    if summary.not_fired:
        yield f"Warning: the run was not tested by what never fired: {', '.join(summary.not_fired)}."
    yield from _imbalance_lines("demand is not served", result.unserved())
    yield from _imbalance_lines("surplus has nowhere to go", result.surplus())
    if region_folders(result.folder) and len(result.table("ties")):
        yield "Note: scheduled ties ignore loop flows; `pqray verify` shows how they load the lines."
        if summary.sharing:
            yield "Note: shared reserve is a credit for tie headroom. No neighbour has to hold it."


def _abort_lines(abort: Abort) -> Iterator[str]:
    yield field("Check", f"{abort.check} ({abort.detail})" if abort.detail else abort.check)
    yield field("Party", ", ".join(abort.party))
    yield field("Round", str(abort.round))


def _cost_lines(summary: Summary) -> Iterator[str]:
    if summary.cost is not None:
        yield field("Cost", f"${summary.cost:,.2f}")
    if summary.lower_bound is not None:
        gap = "" if summary.gap is None else f" (gap {summary.gap:.3%})"
        yield field("Lower bound", f"${summary.lower_bound:,.2f}{gap}")
    elif summary.cost is not None:
        yield field("Lower bound", "none proved")


def _imbalance_lines(what: str, imbalances: Sequence[Imbalance]) -> Iterator[str]:
    if not imbalances:
        return
    by_bus: dict[tuple[str, str], list[Imbalance]] = {}
    for imbalance in imbalances:
        by_bus.setdefault((imbalance.bus, imbalance.region), []).append(imbalance)
    yield f"Warning: {_mwh(imbalances):,.3f} MWh of {what}:"
    for (bus, region), own in sorted(by_bus.items(), key=lambda item: -_mwh(item[1]))[:_MOST_BUSES_LISTED]:
        yield f"  bus {bus} in {region}: {_mwh(own):,.3f} MWh in {_hours([row.period for row in own])}"
    if len(by_bus) > _MOST_BUSES_LISTED:
        yield f"  and at {count(len(by_bus) - _MOST_BUSES_LISTED, 'more bus')}; see each region's buses.parquet"


def _mwh(imbalances: Iterable[Imbalance]) -> float:
    return sum(imbalance.mw for imbalance in imbalances)


def _hours(periods: Sequence[int]) -> str:
    """For example, `hours 1-3, 7`."""
    runs = [[hour for _, hour in run] for _, run in groupby(enumerate(sorted(periods)), lambda at: at[1] - at[0])]
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"hours {spans}" if len(periods) > 1 else f"hour {spans}"


def _nearby(folder: Path) -> Path:
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
