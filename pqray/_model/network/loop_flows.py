"""Rules 6 and 9 under physical flows: one region's part in the whole grid's flows, and the limits that those break."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.grid import stack
from pqray._case.schedule import Schedule
from pqray._model.layout import Layout
from pqray._model.network.flowgates import RESERVE, Flowgates
from pqray._model.network.interconnection import Interconnection, ranks
from pqray._model.network.outages import INTACT, Outages
from pqray._model.units.costing import schedule_cost
from pqray._talk import Pool, Talking

# The rules allow a line 0.1 MW and this share of its limit. A little is kept for the slack that a schedule rounds away.
_LEEWAY_MW, _LEEWAY_SHARE = 0.09, 0.001
_DUST_MW = 1e-5


@dataclass(frozen=True, eq=False)
class Flows:
    """The real flows on a region's lines and then its ties, and the `moves` that contingencies would make of them."""

    mw: Floats
    moves: Floats


@dataclass(frozen=True)
class Screening:
    """Flowgates are found if they are broken by `margin_mw`, and among the `most` that are worst in their period.

    One that is found also counts in every period in which its line carries the share `nearly` of the limit.
    """

    margin_mw: float
    most: int
    nearly: float = 1


class LoopFlows:
    """Injections here leave out the ties whose flows physics decides."""

    def __init__(self, layout: Layout, grid: Interconnection, regions: Sequence[str], outages: Outages) -> None:
        self.layout, self._equivalent, self.grid, self.outages = layout, layout.equivalent, grid, outages
        self.places, self.position = (
            grid.places(layout.equivalent.midpoints(regions)),
            regions.index(layout.region.name),
        )
        region, ties = layout.region, layout.equivalent.ties
        self.limit_mw = np.r_[region.lines.rating_mw, region.ties.limit_mw]
        # A region keeps to its local limits by itself. Any other tie is watched by the end that it leaves.
        self.local: Bools = np.r_[layout.equivalent.local, np.zeros(len(region.ties.name), dtype=bool)]
        self._watched = np.r_[~layout.equivalent.local, np.zeros(len(region.ties.name), dtype=bool)]
        self._watched[len(region.lines.name) + ties] = (layout.equivalent.sign < 0) & ~grid.dead_end[self.places]
        self.none = Flowgates.from_table(np.zeros((0, 4 + len(ties))))

    @classmethod
    def join(cls, layout: Layout, grid: Interconnection, regions: Sequence[str]) -> Talking[Self]:
        return cls(layout, grid, regions, (yield from Outages.share(layout, grid, regions)))

    def injection(self, net_injection: Floats, tie_mw: Floats) -> Floats:
        """From one that counts all ties."""
        equivalent, injection = self._equivalent, net_injection.copy()
        np.subtract.at(injection, equivalent.buses, equivalent.sign[:, None] * tie_mw[equivalent.ties])
        return injection

    def real_ties(self, net_injection: Floats, tie_mw: Floats) -> Talking[Floats]:
        """The real flows on the ties, for a dispatch that has these."""
        equivalent, flows = self._equivalent, tie_mw.copy()
        if len(self.grid):
            arrivals = equivalent.arrivals(self.injection(net_injection, tie_mw))
            through_mw = yield Pool(self.grid.through_flows(self.places, arrivals))
            flows[equivalent.ties] = equivalent.sign[:, None] * (through_mw[ranks(self.places)] - arrivals)
        return flows

    def flows(self, net_injection: Floats, tie_mw: Floats) -> Talking[Flows]:
        real_mw = yield from self.real_ties(net_injection, tie_mw)
        mw = np.vstack([self.layout.power_flow.flows(self.injection(net_injection, tie_mw - real_mw)), real_mw])
        return Flows(mw, (yield from self.outages.moves(mw)))

    def tie_mw(self, flows: Flows) -> Floats:
        return flows.mw[len(self.layout.region.lines.name) :]

    def broken(
        self, flows: Flows, spare_mw: Floats, known: Flowgates, screening: Screening, *, local: bool
    ) -> Flowgates:
        """Those that are not `known`, with or without the emergency limits of `local` lines.

        `spare_mw` is how much of the ties' capacity the reserve can do without.
        """
        return stack(
            [
                self._overfull(flows.mw, known, screening),
                self._crowding(self.tie_mw(flows), spare_mw, screening.margin_mw).without(known),
                self.insecure(flows, known, screening, ~self.local | local),
            ]
        )

    def insecure(
        self, flows: Flows, known: Flowgates, screening: Screening, lines: Bools, among: Ints | None = None
    ) -> Flowgates:
        """On these lines. A line has one overload, so a contingency counts only if it is worse than the known ones."""
        outages, periods, ties = self.outages, flows.mw.shape[1], len(self._equivalent)
        if not outages:
            return self.none
        known = known.where(known.contingency != INTACT)
        floor = np.tile(np.where(lines, outages.emergency_mw + screening.margin_mw, np.inf)[:, None], periods)
        np.maximum.at(floor, (known.line, known.period), self.loading(flows, known) + abs(screening.margin_mw))
        mw, cause = outages.worst(flows.mw, flows.moves, floor, among)
        line, period = _worst_of(np.where(cause == INTACT, -np.inf, np.abs(mw) - floor), screening.most)
        found = Flowgates.on_lines(line, period, cause[line, period], np.sign(mw[line, period]), ties)
        if screening.nearly == 1:
            return found
        always = np.repeat(np.unique(replace(found, period=0 * period).table, axis=0), periods, axis=0)
        found = replace(Flowgates.from_table(always), period=np.arange(len(always)) % periods)
        return found.where(self.loading(flows, found) > screening.nearly * self.limit_of(found)).without(known)

    def loading(self, flows: Flows, own: Flowgates) -> Floats:
        """The flow on each, in its direction."""
        return own.direction * self.outages.after(flows.mw, flows.moves, own.line, own.period, own.contingency)

    def limit_of(self, own: Flowgates) -> Floats:
        limit_mw = np.where(own.contingency == INTACT, self.limit_mw[own.line], self.outages.emergency_mw[own.line])
        return np.where(own.line == RESERVE, 0, limit_mw)

    def excess_mw(self, flows: Flows, own: Flowgates, schedule: Schedule) -> Floats:
        """How far each of these is beyond its limit and what is paid for, as missing reserve always is."""
        excess, after = self.loading(flows, own) - self.limit_of(own), own.contingency != INTACT
        excess[after] -= schedule.overload_mw[own.line[after], own.period[after]]
        return np.where(own.line == RESERVE, 0, excess.clip(0))

    def carries(self, flows: Flows, tie_mw: Floats) -> bool:
        """Whether these real `flows` are within the leeway of their limits, and of the ties' recorded flows."""
        off_mw = np.abs(flows.mw) - self.limit_mw[:, None]
        ties = off_mw[len(off_mw) - len(tie_mw) :]
        ties[:] = np.maximum(ties, np.abs(self.tie_mw(flows) - tie_mw))
        return bool((off_mw <= _leeway_mw(self.limit_mw)).all())

    def with_overloads(self, schedule: Schedule, flows: Flows, planned_mw: Floats) -> Schedule:
        """And with each line's worst case. An overload that was not planned is left to the leeway, if it fits."""
        outages = self.outages
        schedule = replace(schedule, skipped=np.array(outages.skipped, dtype=str))
        if not outages:
            return schedule
        mw, cause = outages.worst(flows.mw, flows.moves, np.full(flows.mw.shape, -np.inf))
        excess = np.abs(mw) - outages.emergency_mw[:, None]
        paid = excess > np.where(planned_mw > _DUST_MW, _DUST_MW, _leeway_mw(outages.emergency_mw))
        schedule = replace(schedule, worst_mw=mw, worst_contingency=cause, overload_mw=np.where(paid, excess, 0))
        names, cost = np.array(outages.names), schedule_cost(self.layout.region, schedule)
        return replace(schedule, contingency_names=names, cost=cost)

    def with_shadow_prices(self, schedule: Schedule, flows: Flows, own: Flowgates, price: Floats) -> Schedule:
        """Add those of some flowgates, which are given for a MW and a period."""
        price, shadow_price = price / self.layout.region.settings.period_h, schedule.shadow_price.copy()
        intact, after = (own.contingency == INTACT) & (own.line != RESERVE), (own.contingency != INTACT) & (price > 0)
        np.add.at(shadow_price, (own.line[intact], own.period[intact]), price[intact])
        rows = np.c_[own.line, own.period, own.contingency, own.direction * self.loading(flows, own), price][after]
        return replace(schedule, shadow_price=shadow_price, emergency_prices=np.r_[schedule.emergency_prices, rows])

    def _overfull(self, flows: Floats, known: Flowgates, screening: Screening) -> Flowgates:
        limit_mw = self.limit_mw[:, None]
        excess = np.where(self._watched[:, None], np.abs(flows) - limit_mw, -np.inf)
        known = known.where((known.line != RESERVE) & (known.contingency == INTACT))
        known = known.where(flows[known.line, known.period] * known.direction > 0)
        excess[known.line, known.period] = -np.inf
        beyond = excess > screening.margin_mw
        if screening.nearly < 1:
            beyond |= beyond.any(axis=1, keepdims=True) & (
                excess > screening.margin_mw - (1 - screening.nearly) * limit_mw
            )
        line, period = _worst_of(np.where(beyond, excess, -np.inf), screening.most)
        intact = np.full(len(line), INTACT)
        return Flowgates.on_lines(line, period, intact, np.sign(flows[line, period]), len(self._equivalent))

    def _crowding(self, tie_mw: Floats, spare_mw: Floats, margin_mw: float) -> Flowgates:
        """Where the ties have less headroom than the reserve counts on."""
        equivalent, groups = self._equivalent, self.layout.sharing_ties
        group, period = np.nonzero(groups @ np.abs(tie_mw) - spare_mw > margin_mw)
        imports = (equivalent.sign[:, None] * tie_mw[equivalent.ties]).T[period]
        pattern = np.where(imports < 0, -1.0, 1.0) * groups[group][:, equivalent.ties]
        # Where all of an island's ties carry power the same way, their sum is its own net injection.
        alike = pattern @ (equivalent.island[:, None] == equivalent.island) * pattern
        mixed = ((alike < np.bincount(equivalent.island)[equivalent.island]) & (pattern != 0)).any(axis=1)
        none = np.zeros(len(period), dtype=np.int64)
        return Flowgates(none + RESERVE, period, none + INTACT, np.ones(len(period)), pattern).where(mixed)


def _worst_of(excess: Floats, most: int) -> tuple[Ints, Ints]:
    """Lines and periods."""
    rank = np.argsort(np.argsort(-excess, axis=0, kind="stable"), axis=0)
    line, period = np.nonzero((excess > -np.inf) & (rank < most))
    return line, period


def _leeway_mw(limit_mw: Floats) -> Floats:
    return _LEEWAY_MW + _LEEWAY_SHARE * limit_mw[:, None]
