"""Rule 9, and that what the files say of the flows after contingencies is true."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case import security
from pqray._case.flows import islands, line_flows
from pqray._case.types import Case, Lines, Region
from pqray._results.leeway import leeway_mw
from pqray._results.loading import Loading
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding, quoted
from pqray._results.verify.network import injection_mw
from pqray._results.verify.outages import Effect, Worst, effects
from pqray._results.verify.physics import RealFlows

# Angles that differ by less than this share of the largest are the same.
_SAME_ANGLE = 1e-9


@dataclass(frozen=True)
class Outage:
    """A contingency, with its `region`, the name that the others know it by, and its rows among a network's lines."""

    region: str
    name: str
    name_abroad: str
    lost: Ints


@dataclass
class Screening:
    """What the contingencies were found to do. `excess_mw` adds up what passes the limits and their overloads."""

    violations: list[Violation] = field(default_factory=list)
    checked: int = 0
    split: list[Outage] = field(default_factory=list)
    worst: Loading | None = None
    worst_cause: str | None = None
    excess_mw: float = 0.0


def check_security_table(region: Region, written: Written) -> Iterator[Violation]:
    """By the flows that the table itself states."""
    if (said := written.security) is None:
        return
    limit_mw = said.case_limit_mw[:, None]
    message = "the emergency limit written for line {} differs from the case's"
    yield from exceeding("emergency-limit", message, said.lines, np.abs(said.emergency_mw - limit_mw))
    yield from exceeding("slack-sign", "the overload of line {} is negative", said.lines, -said.overload_mw)
    message = "the flow written for line {} after a contingency is above its emergency limit and overload"
    excess_mw = np.abs(said.mw) - limit_mw - said.overload_mw
    yield from exceeding("contingency", message, said.lines, excess_mw, leeway_mw(limit_mw))


def screen_grid(case: Case, written: Sequence[Written], real: RealFlows) -> Screening:
    """Every contingency, by the real flows of the whole grid."""
    outages = [outage for region in case.regions for outage in _outages(region, real.lines)]
    # The regions work out their flows from those recorded for the ties, which have a leeway of their own.
    doubt_mw = real.tie_miss_mw.sum(axis=0)
    found = _screen(case.regions, written, real.buses, real.lines, real.mw, outages, doubt_mw=doubt_mw)
    for region, own in zip(case.regions, written, strict=True):
        split = {outage.name for outage in found.split if outage.region == region.name}
        found.violations += _check_skipped(region, own, split, split)
        found.violations += _check_has_table(region, own) if found.checked else ()
    return found


def screen_region(region: Region, written: Written) -> Screening:
    """Those of a region's own contingencies that send no power through its neighbours."""
    lines, ties, buses = region.lines, region.ties, len(region.buses)
    tie_bus, island = ties.bus[region.physical_ties], islands(buses, lines)
    together = island[tie_bus][:, None] == island[tie_bus]

    def stays_inside(effect: Effect) -> bool:
        spread = np.abs(effect.angles[tie_bus][:, None] - effect.angles[tie_bus])[together]
        return bool(spread.max(initial=0) <= _SAME_ANGLE * np.abs(effect.angles).max())

    mw, outages = line_flows(lines, injection_mw(region, written, written.tie_mw)), _outages(region, lines)
    found = _screen([region], [written], buses, lines, mw, outages, usable=stays_inside)
    split = {outage.name for outage in found.split}
    on_ties = {name for name, rows in security.outages(region) if max(rows) >= len(lines.name)}
    found.violations += _check_skipped(region, written, set() if len(tie_bus) else split, split | on_ties)
    if any(name not in written.skipped for name, _ in security.outages(region)):
        found.violations += _check_has_table(region, written)
    return found


def _outages(region: Region, lines: Lines) -> list[Outage]:
    """Those of which every line is among `lines`."""
    names, row_of = (*region.lines.name, *region.ties.name), {name: row for row, name in enumerate(lines.name)}
    return [
        Outage(
            region.name, name, security.name_abroad(region.name, place), np.array([row_of[names[at]] for at in rows])
        )
        for place, (name, rows) in enumerate(security.outages(region))
        if all(names[at] in row_of for at in rows)
    ]


def _screen(
    regions: Sequence[Region],
    written: Sequence[Written],
    buses: int,
    lines: Lines,
    mw: Floats,
    outages: Sequence[Outage],
    *,
    doubt_mw: Floats | float = 0.0,
    usable: Callable[[Effect], bool] | None = None,
) -> Screening:
    """With `usable`, only some of the contingencies are known, so a claim about any other is left alone."""
    limit_mw = np.where(
        np.isnan(lines.emergency_mw), regions[0].settings.emergency * lines.limit_mw, lines.emergency_mw
    )
    watched = np.flatnonzero(np.isfinite(limit_mw) & ~np.isnan(lines.reactance))
    found, worst, claims = Screening(), Worst(mw, watched), _Claims(written, lines, mw.shape[1])
    for cause, (outage, effect) in enumerate(
        zip(outages, effects(buses, lines, mw, [each.lost for each in outages]), strict=True)
    ):
        if effect is None:
            found.split.append(outage)
        elif usable is None or usable(effect):
            found.checked += 1
            worst.add(cause, effect)
            claims.compare(outage, effect, mw)
    if not found.checked and (usable or not outages):
        return found
    names, limit_mw = [lines.name[row] for row in watched], limit_mw[:, None]
    found.violations += claims.faults(leeway_mw(limit_mw) + doubt_mw, whole=usable is None)
    limit_mw, worst_mw, causes = limit_mw[watched], worst.mw[watched], worst.cause[watched]
    excess_mw, leeway = worst_mw - limit_mw - claims.overload_mw[watched], leeway_mw(limit_mw)
    for row in np.flatnonzero((excess_mw > leeway).any(axis=1)).tolist():
        name = outages[causes[row, excess_mw[row].argmax()]].name
        message = f"after contingency {quoted(name)}, line {{}} is above its emergency limit and overload"
        found.violations += exceeding("contingency", message, [names[row]], excess_mw[[row]], leeway[row])
    message = "the worst case written for line {} is less than the real one"
    missed_mw = np.where(excess_mw > leeway, 0, worst_mw - claims.worst_mw[watched])
    found.violations += exceeding("worst-case", message, names, missed_mw, leeway + doubt_mw)
    found.excess_mw = float(np.maximum(excess_mw, 0).sum())
    loading = worst_mw / np.where(limit_mw > 0, limit_mw, np.inf)
    if loading.any():
        row, period = divmod(int(loading.argmax()), loading.shape[1])
        found.worst = Loading(names[row], period + 1, float(loading[row, period]))
        found.worst_cause = outages[causes[row, period]].name
    return found


class _Claims:
    """What the files say of a network's lines. Each flow that names a contingency is held against that one."""

    def __init__(self, written: Sequence[Written], lines: Lines, periods: int) -> None:
        self._names, row_of = lines.name, {name: row for row, name in enumerate(lines.name)}
        self.overload_mw, self.worst_mw = np.zeros((len(row_of), periods)), np.full((len(row_of), periods), np.inf)
        stated: list[tuple[int, int, float, str | None]] = []
        for own in written:
            stated += (
                (row_of[each.line], each.period - 1, each.mw, each.contingency)
                for each in own.flowgates
                if each.line in row_of
            )
        for said in (own.security for own in written if own.security):
            for at, name in enumerate(said.lines):
                if (row := row_of.get(name)) is not None:
                    named = [cause is not None for cause in said.contingency[at]]
                    self.overload_mw[row], self.worst_mw[row] = said.overload_mw[at], np.abs(said.mw[at]) * named
                    stated += zip([row] * periods, range(periods), said.mw[at], said.contingency[at], strict=True)
        stated = [each for each in stated if each[-1] is not None]
        self._row, self._period = (np.array([each[at] for each in stated], dtype=np.int64) for at in (0, 1))
        self._mw, self._miss_mw = np.array([each[2] for each in stated]), np.full(len(stated), np.inf)
        self._by_name: dict[str | None, list[int]] = {}
        for place, each in enumerate(stated):
            self._by_name.setdefault(each[-1], []).append(place)

    def compare(self, outage: Outage, effect: Effect, mw: Floats) -> None:
        """Two contingencies may have one name, and then either will do."""
        if places := [*self._by_name.get(outage.name, ()), *self._by_name.get(outage.name_abroad, ())]:
            rows, at = np.unique(self._row[places], return_inverse=True)
            miss_mw = np.abs(effect.after(mw, rows)[at, self._period[places]] - self._mw[places])
            self._miss_mw[places] = np.minimum(self._miss_mw[places], miss_mw)

    def faults(self, tolerance_mw: Floats, *, whole: bool) -> Iterator[Violation]:
        known = np.isfinite(self._miss_mw)
        for name, places in self._by_name.items() if whole else ():
            if not known[places[0]]:
                line = self._names[self._row[places[0]]]
                yield Violation(
                    "worst-case", f"line {line!r} is said to follow {name!r}, which is no contingency in force"
                )
        miss_mw = np.zeros(self.worst_mw.shape)
        np.maximum.at(miss_mw, (self._row[known], self._period[known]), self._miss_mw[known])
        message = "the flow written for line {} differs from what its contingency causes"
        yield from exceeding("worst-case", message, self._names, miss_mw, tolerance_mw)


def _check_has_table(region: Region, written: Written) -> Iterator[Violation]:
    if written.security is None and np.isfinite(security.emergency_mw(region)).any():
        yield Violation("files", f"region {region.name!r} has no security.parquet, though contingencies are in force")


def _check_skipped(region: Region, written: Written, must: set[str], may: set[str]) -> Iterator[Violation]:
    for name in sorted(written.skipped - may):
        yield Violation("skipped", f"region {region.name!r} skipped contingency {name!r}, which splits no island")
    for name in sorted(must - written.skipped):
        yield Violation("skipped", f"contingency {name!r} splits an island, but region {region.name!r} does not say so")
