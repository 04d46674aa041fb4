"""What a schedule is prepared for, and what it is not: its reserve, its contingencies and the real flows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pyarrow.compute as pc

from pqray._arrays import Floats
from pqray._case.names import printable
from pqray._errors import InputError
from pqray._results.account import Account
from pqray._results.loading import CURE, Loading, after_text, is_overload, loading_text
from pqray._results.region import DIRECTIONS, has_table, predates_later_tables, read_optional, read_series, read_table
from pqray._results.summary import NEGLIGIBLE_MW, Summary
from pqray._results.wording import after, during, listed

_MOST_OVERLOADS_LISTED = 5


@dataclass(frozen=True)
class Notice:
    """What a reader must not miss. A "bad" one is a warning, a "note" a limit of the result, and "plain" neither."""

    tone: Literal["bad", "note", "plain"]
    title: str
    lines: Sequence[str] = ()


class Reserve(NamedTuple):
    """Each has a row for up and a row for down, by period."""

    required_mw: Floats
    held_mw: Floats
    help_mw: Floats
    credit_mw: Floats

    @property
    def relies_on_credit(self) -> bool:
        return bool((np.minimum(self.required_mw - self.held_mw, self.credit_mw) > NEGLIGIBLE_MW).any())


@dataclass(frozen=True, eq=False)
class WatchedLine:
    """A line's worst case in each period, and the contingency of the worst of those."""

    name: str
    region: str
    loading: Floats
    overload_mw: Floats
    cause: str

    @property
    def worst(self) -> Loading:
        return Loading(self.name, int(self.loading.argmax()) + 1, float(self.loading.max()))


@dataclass(frozen=True, eq=False)
class Coverage:
    """Of the regions in a folder. `watched` has the most loaded lines first, and `reserves` is empty in old results.

    `has_ties` and `has_limits` are true where the folder has no schedule that could show otherwise.
    """

    minutes: int
    reserves: Mapping[str, Reserve]
    backed: bool
    credited: bool
    scheduled: bool
    has_ties: bool
    has_limits: bool
    secured: bool
    watched: Sequence[WatchedLine]
    checked: int
    skipped: Sequence[str]

    def mwh(self, mw: Floats) -> float:
        return float(mw.sum()) * self.minutes / 60

    @property
    def total_reserve(self) -> Reserve | None:
        return Reserve(*np.sum(list(self.reserves.values()), axis=0)) if self.reserves else None

    @property
    def relies_on_credit(self) -> bool:
        return self.credited and (not self.reserves or any(each.relies_on_credit for each in self.reserves.values()))

    def held_text(self, way: str = "up") -> str:
        """How much reserve units really hold. Empty if that is not known, or none is required."""
        total, row = self.total_reserve, DIRECTIONS.index(way)
        if total is None or (required := self.mwh(total.required_mw[row])) <= NEGLIGIBLE_MW:
            return ""
        held = self.mwh(total.held_mw[row])
        return (
            f"units hold {held:z,.0f} MWh of {way}ward reserve, {held / required:z.0%} of the {required:,.0f} required"
        )

    @property
    def backed_text(self) -> str:
        help_mwh = sum(self.mwh(each.help_mw[0]) for each in self.reserves.values())
        return self.held_text() + (f", and help adds {help_mwh:,.0f}" if help_mwh > NEGLIGIBLE_MW else "")

    @property
    def checked_text(self) -> str:
        """One region knows only its own."""
        own = " of its own" if self.has_ties and len(self.reserves) == 1 else ""
        return f"{self.checked:,} {'contingency' if self.checked == 1 else 'contingencies'}{own} checked"

    @property
    def worst_text(self) -> str:
        return after_text(self.watched[0].worst, self.watched[0].cause, self.minutes) if self.watched else ""

    @property
    def skipped_text(self) -> str:
        return (
            f"{len(self.skipped):,} skipped, which would split an island: {listed(self.skipped)}"
            if self.skipped
            else ""
        )


def read_coverage(folders: Mapping[str, Path], summary: Summary | None, minutes: int) -> Coverage:
    """A region's tables say enough by themselves. A coordinator has only its summary."""
    periods = next(
        (read_series(folder, "buses", "bus", None, "price")[1][0].shape[1] for folder in folders.values()), 0
    )
    reserves = {name: _reserve(folder, periods) for name, folder in folders.items() if has_table(folder, "reserve")}
    own = [row for folder in folders.values() for row in read_optional(folder, "contingencies").to_pylist()]
    watched = [line for name, folder in folders.items() for line in _watched(name, folder, periods)]
    has_ties = not folders or any(len(read_table(folder, "ties")) for folder in folders.values())
    has_lines = any(predates_later_tables(folder) or len(read_table(folder, "lines")) for folder in folders.values())
    backed = any(has_table(folder, "help") for folder in folders.values()) or bool(summary and summary.backed)
    if summary:
        scheduled, shares = summary.flows == "scheduled", summary.sharing != 0 and summary.backed is not None
    else:
        scheduled, shares = not all(has_table(folder, "flowgates") for folder in folders.values()), not reserves
    checked = sum(not row["skipped"] for row in own)
    return Coverage(
        minutes=minutes,
        reserves=reserves,
        backed=backed,
        credited=has_ties and not backed and (shares or any(each.credit_mw.any() for each in reserves.values())),
        scheduled=scheduled,
        has_ties=has_ties,
        has_limits=has_ties or has_lines,
        secured=bool(watched or checked)
        if folders
        else not (scheduled or (summary and summary.contingencies == "none")),
        watched=sorted(watched, key=lambda line: -line.loading.max()),
        checked=checked,
        skipped=[row["contingency"] for row in own if row["skipped"]],
    )


def shortcomings(coverage: Coverage, accounts: Sequence[Account], worst: Loading | None) -> Iterator[Notice]:
    """The gravest first. `worst` is the real grid's worst loading, if it is known."""
    off_physics = coverage.scheduled and coverage.has_ties
    if off_physics and worst and is_overload(worst):
        loading = f"With loop flows counted, the worst loading is {loading_text(worst, coverage.minutes)}."
        yield Notice("bad", "The real grid could not carry this schedule", [loading, CURE])
        off_physics = False
    yield from _overloads(coverage)
    for each in (each for each in accounts if each.reserve_shortfall_mwh > NEGLIGIBLE_MW):
        yield Notice("bad", f"Region {each.region} is {each.reserve_shortfall_mwh:,.3f} MWh short of reserve")
    if coverage.credited:
        yield _credit(coverage)
    if off_physics:
        risk = "The real flows may differ, but are within the limits" if worst else "Loop flows may overload lines"
        yield Notice(
            "note", "Ties carry what is scheduled, whatever physics says", [f"{risk}. --flows physical follows them."]
        )
    if coverage.has_limits and not coverage.secured:
        line = "The loss of one line may overload others. --contingencies all guards against that."
        yield Notice("note", "No contingency was checked", [line])


def _credit(coverage: Coverage) -> Notice:
    lines = []
    for row, way in enumerate(DIRECTIONS):
        if (held := coverage.held_text(way)) and (total := coverage.total_reserve):
            needed = np.flatnonzero(total.required_mw[row] > 0)
            shares = total.held_mw[row, needed] / total.required_mw[row, needed]
            least = f"{shares.min():z.0%}, in {during([int(needed[shares.argmin()]) + 1], coverage.minutes)}"
            lines.append(f"{held[0].upper()}{held[1:]}{f'; the least is {least}' if len(needed) > 1 else ''}.")
    lines.append("--reserve backed counts only on help that a neighbour holds.")
    return Notice("note", "Room on ties counts as reserve, though nobody has to hold that power", lines)


def _overloads(coverage: Coverage) -> Iterator[Notice]:
    over = [line for line in coverage.watched if line.overload_mw.max() > NEGLIGIBLE_MW]
    over.sort(key=lambda line: -line.overload_mw.sum())
    lines = [
        f"Line {line.name} in {line.region}: {coverage.mwh(line.overload_mw):,.3f} MWh, and {line.worst.fraction:.1%} "
        f"of its limit in {during([line.worst.period], coverage.minutes)} {after(line.cause)}"
        for line in over[:_MOST_OVERLOADS_LISTED]
    ]
    if more := len(over) - len(lines):
        lines.append(f"and {more:,} more; see each region's security.parquet")
    if over:
        mwh = sum(coverage.mwh(line.overload_mw) for line in over)
        yield Notice("bad", f"After a contingency, lines would be {mwh:,.3f} MWh above their emergency limits", lines)


def _reserve(folder: Path, periods: int) -> Reserve:
    ways, columns = read_series(folder, "reserve", "direction", periods, *Reserve._fields)
    if ways != sorted(DIRECTIONS):
        raise InputError(printable(f"{folder / 'reserve.parquet'} must have the directions up and down"))
    rows = [ways.index(way) for way in DIRECTIONS]
    return Reserve(*(column[rows] for column in columns))


def _watched(region: str, folder: Path, periods: int) -> Iterator[WatchedLine]:
    """A line that no contingency leaves in service has no worst case."""
    table = read_optional(folder, "security")
    if not len(table):
        return
    names, (mw, limit_mw, overload_mw) = read_series(
        folder, "security", "line", periods, "mw", "emergency_mw", "overload_mw"
    )
    causes = table["contingency"].take(pc.sort_indices(table, [("line", "ascending"), ("period", "ascending")]))
    loading = np.abs(mw) / np.maximum(limit_mw, NEGLIGIBLE_MW)
    for row, name in enumerate(names):
        if (cause := causes[row * periods + int(loading[row].argmax())].as_py()) is not None:
            yield WatchedLine(name, region, loading[row], overload_mw[row], cause)
