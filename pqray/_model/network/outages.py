"""Rule 9: how contingencies, a region's own and those abroad, move the flows on the lines that it watches.

Losing a line moves every flow in proportion to what that line carried. So a contingency is a **move** for each line
that it takes, and a flow after it is the flow before plus a factor times each move. A move of the region's own is the
lost line's flow. One abroad is the most that it changes any of the region's ties by.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.security import emergency_mw, name_abroad, outages
from pqray._model.layout import Layout
from pqray._model.network.interconnection import Interconnection, ranks
from pqray._talk import Talking, Tell

# In place of a contingency.
INTACT = -1
# A factor below this is rounding error.
_NEGLIGIBLE = 1e-9
# An island splits if no more than this share of a transfer finds a way around the lost lines.
_NO_WAY_AROUND = 1e-7
# A contingency is passed over for a line if it cannot beat the worst so far by this much.
_NO_WORSE_MW = 1e-7
# Contingencies are taken in blocks, of so many when they are worked out and of so many flows when they are screened.
_AT_A_TIME, _FLOWS_AT_A_TIME = 256, 2**22


@dataclass(frozen=True, eq=False)
class _Own:
    """Of a region's own contingencies that split nothing: each move's place in `outages`, and its `lost` line.

    `factors` has a row for each move, on the watched lines. `through` has one on the ties of each region.
    """

    place: Ints
    lost: Ints
    factors: Floats
    through: list[Floats]


@dataclass(frozen=True, eq=False)
class Told:
    """What another region is told of some of the own `moves`: each is `size` times the lost line's flow for it."""

    moves: Ints
    size: Floats
    table: Floats


class Outages:
    """Lines count the region's lines and then its ties. Moves and contingencies count its own and then those abroad.

    `holder` is the region whose line a move is of, and `told_as` its row in what that region told. `skipped` names
    the own contingencies that would split an island.
    """

    def __init__(
        self, layout: Layout, regions: Sequence[str], own: _Own, told: list[Told], heard: Sequence[Floats]
    ) -> None:
        region, equivalent, me = layout.region, layout.equivalent, regions.index(layout.region.name)
        self.emergency_mw, self.lost, self.told, self._own = emergency_mw(region), own.lost, told, own.factors
        self._watched, self._heard = np.flatnonzero(np.isfinite(self.emergency_mw)), list(map(len, heard))
        self.holder = np.r_[np.full(len(own.lost), me), np.repeat(np.arange(len(heard)), self._heard)]
        self.told_as = np.concatenate([np.arange(count) for count in (len(own.lost), *self._heard)])
        self.directions = np.vstack(heard)[:, 1:]
        self._per_import = _flows(layout, np.zeros((len(region.buses), len(equivalent))), np.eye(len(equivalent)))[
            self._watched
        ]

        place = np.r_[own.place, np.vstack(heard)[:, 0].astype(np.int64)]
        first = np.flatnonzero(np.diff(place, prepend=-1) | np.diff(self.holder, prepend=-1))
        self._first, self._count, listed = first, np.diff(np.r_[first, len(place)]), outages(region)
        self.names = [
            listed[each][0] if holder == me else name_abroad(regions[holder], each)
            for holder, each in zip(self.holder[first].tolist(), place[first].tolist(), strict=True)
        ]
        self.skipped = [listed[each][0] for each in np.setdiff1d(np.arange(len(listed)), own.place)]

    @classmethod
    def share(cls, layout: Layout, grid: Interconnection, regions: Sequence[str]) -> Talking[Self]:
        """Each region works out its own, and tells each other region in which direction they move its ties."""
        me, settings = regions.index(layout.region.name), layout.region.settings
        places = grid.places(layout.equivalent.midpoints(regions))
        own = _work_out(layout, grid, places, me)
        told = [_to_tell(own, through, nothing=other == me) for other, through in enumerate(own.through)]
        heard = [told[me].table] * len(told)
        if settings.contingencies_apply:
            heard = yield Tell([each.table for each in told], lambda _, table: _could_be_told(table))
        return cls(layout, regions, own, told, [table[:, np.r_[0, 1 + ranks(places)]] for table in heard])

    def __len__(self) -> int:
        """There are some in every region, or in none."""
        return len(self.names)

    def moves(self, flows: Floats) -> Talking[Floats]:
        """By period, from the real flows."""
        own = flows[self.lost]
        if not self:
            return own
        tables = [each.size[:, None] * own[each.moves] for each in self.told]
        return np.vstack([own, *(yield Tell(tables, lambda sender, table: len(table) == self._heard[sender]))])

    def own_moves(self, flows: Floats) -> Floats:
        """With none abroad, which is all the same to a local line."""
        return np.pad(flows[self.lost], ((0, len(self.directions)), (0, 0)))

    def terms(self, lines: Ints, contingencies: Ints) -> tuple[Ints, Ints, Floats]:
        """For pairs of a line and a contingency: which pair each move is for that matters, the move, and its factor."""
        count = np.where(contingencies == INTACT, 0, np.r_[self._count, 0][contingencies])
        pair = np.repeat(np.arange(len(lines)), count)
        move = self._first[contingencies[pair]] + np.arange(len(pair)) - (count.cumsum() - count)[pair]
        watched, own, factor = self._watched.searchsorted(lines[pair]), move < len(self.lost), np.empty(len(pair))
        factor[own] = self._own[move[own], watched[own]]
        factor[~own] = (self._per_import[watched[~own]] * self.directions[move[~own] - len(self.lost)]).sum(axis=1)
        matters = np.abs(factor) > _NEGLIGIBLE
        return pair[matters], move[matters], factor[matters]

    def after(self, flows: Floats, moves: Floats, lines: Ints, periods: Ints, contingencies: Ints) -> Floats:
        """The flow on each of these lines, in its period and after its contingency."""
        pair, move, factor = self.terms(lines, contingencies)
        return np.asarray(flows[lines, periods] + np.bincount(pair, factor * moves[move, periods[pair]], len(lines)))

    def bearing_on(self, local: Bools) -> tuple[Bools, Ints]:
        """Which of these local lines some contingency moves, and those contingencies with one that moves none."""
        moved, lines = np.abs(self._own[:, local[self._watched]]) > _NEGLIGIBLE, np.zeros(len(local), dtype=bool)
        lines[self._watched[local[self._watched]]] = moved.any(axis=0)
        moving = np.unique(self._first.searchsorted(np.flatnonzero(moved.any(axis=1)), side="right") - 1)
        return lines, np.r_[moving, np.setdiff1d(np.arange(len(self)), moving)[:1]]

    def worst(self, flows: Floats, moves: Floats, floor: Floats, among: Ints | None = None) -> tuple[Floats, Ints]:
        """Each watched line's largest flow after a contingency, and which that is, wherever it is above `floor`.

        Flows by period are worked out only for the pairs whose factor, times the largest move, could beat it.
        """
        mw, cause = np.zeros_like(flows), np.full(flows.shape, INTACT)
        watched = np.flatnonzero((floor[self._watched] < np.inf).any(axis=1))
        lines, largest = self._watched[watched], np.abs(moves).max(axis=1)
        before, size = flows[lines], floor[lines]
        for block, terms in self._blocks(np.arange(len(self)) if among is None else among, before.size):
            factors = self._factors(watched, terms)
            room = (size - np.abs(before)).min(axis=1, keepdims=True) + _NO_WORSE_MW
            line, which = np.nonzero((np.abs(factors) * largest[terms]).sum(axis=2) > room)
            after = before[line] + np.einsum("pm,pmt->pt", factors[line, which], moves[terms[which]])
            starts, sizes = np.flatnonzero(np.diff(line, prepend=-1)), np.abs(after)
            size[line[starts]] = np.maximum(size[line[starts]], np.maximum.reduceat(sizes, starts))
            pair, period = np.nonzero(sizes == size[line])
            mw[lines[line[pair]], period], cause[lines[line[pair]], period] = after[pair, period], block[which[pair]]
        return mw, cause

    def _blocks(self, among: Ints, flows: int) -> Iterator[tuple[Ints, Ints]]:
        """Contingencies that are all own or all abroad and have equally many moves, with a row of those for each."""
        kind = 2 * self._count[among] + (self._first[among] < len(self.lost))
        for each in np.unique(kind)[::-1].tolist() if flows else ():
            alike, count = among[kind == each], each // 2
            for block in np.array_split(alike, min(1 + len(alike) * count * flows // _FLOWS_AT_A_TIME, len(alike))):
                yield block, self._first[block, None] + np.arange(count)

    def _factors(self, watched: Ints, terms: Ints) -> Floats:
        moves = terms.ravel()
        if moves[0] < len(self.lost):
            factors = self._own[np.ix_(moves, watched)].T
        else:
            factors = self._per_import[watched] @ self.directions[moves - len(self.lost)].T
        return np.asarray(factors.reshape(len(watched), *terms.shape))


def _work_out(layout: Layout, grid: Interconnection, places: Ints, me: int) -> _Own:
    """To lose lines is to send between their ends just what they then carry, so that the grid sees nothing of them."""
    listed, watched = outages(layout.region), np.isfinite(emergency_mw(layout.region))
    place = np.array([each for each, (_, rows) in enumerate(listed) for _ in rows], dtype=np.int64)
    lost = np.array([row for _, rows in listed for row in rows], dtype=np.int64)
    factors, through = np.zeros((len(lost), watched.sum())), np.zeros((len(lost), 2 * len(grid)))
    kept = np.zeros(len(lost), dtype=bool)
    for first in range(0, len(listed), _AT_A_TIME):
        start, *ends = place.searchsorted(np.arange(first, min(first + _AT_A_TIME, len(listed)) + 1))
        flows, abroad = _transfers(layout, grid, places, me, lost[start : ends[-1]])
        for moves in map(np.arange, [start, *ends[:-1]], ends):
            around = np.eye(len(moves)) - flows[np.ix_(lost[moves], moves - start)]
            if np.linalg.svd(around, compute_uv=False).min() > _NO_WAY_AROUND:
                sent = np.linalg.inv(around)
                moved = flows[:, moves - start] @ sent
                moved[lost[moves]] = -np.eye(len(moves))
                factors[moves], through[moves], kept[moves] = moved[watched].T, (abroad[:, moves - start] @ sent).T, 1
    sizes = np.cumsum([len(each) for each in grid.through_flows(places, np.zeros((len(places), 0)))])
    return _Own(place[kept], lost[kept], factors[kept], np.hsplit(through[kept], sizes[:-1]))


def _transfers(layout: Layout, grid: Interconnection, places: Ints, me: int, rows: Ints) -> tuple[Floats, Floats]:
    """The own flows and all regions' imports, for a MW sent along each of these lines or own halves of ties."""
    lines, equivalent, column = layout.region.lines, layout.equivalent, np.arange(len(rows))
    injection, inner = np.zeros((len(layout.region.buses), len(rows))), rows < len(lines.name)
    injection[lines.from_bus[rows[inner]], column[inner]] += 1
    injection[lines.to_bus[rows[inner]], column[inner]] -= 1
    at_midpoints = equivalent.sign[:, None] * (len(lines.name) + equivalent.ties[:, None] == rows)
    np.subtract.at(injection, equivalent.buses, at_midpoints)
    arrivals = equivalent.shares @ injection
    through = grid.through_flows(places, arrivals + at_midpoints)
    return _flows(layout, injection, through[me][ranks(places)] - arrivals), np.vstack(through)


def _flows(layout: Layout, injection: Floats, imports: Floats) -> Floats:
    """What changes of injections and of imports add to the flows."""
    equivalent, power_flow, injection = layout.equivalent, layout.power_flow, injection.copy()
    np.add.at(injection, equivalent.buses, imports)
    tie_mw = np.zeros((len(layout.region.ties.name), imports.shape[1]))
    tie_mw[equivalent.ties] = equivalent.sign[:, None] * imports
    return np.vstack([power_flow.flows(injection) - power_flow.circulating_mw[:, None], tie_mw])


def _to_tell(own: _Own, through: Floats, *, nothing: bool) -> Told:
    """Those that move the other's ties, and one that does not, since emergency limits hold after that too."""
    size = np.abs(through).max(axis=1, initial=0)
    size[size <= _NEGLIGIBLE] = 0
    idle = np.flatnonzero(~np.isin(own.place, own.place[size > 0]))
    moves = np.sort(np.r_[np.flatnonzero(size), idle[:1]])[: 0 if nothing else None]
    direction = through[moves] / np.where(size[moves] > 0, size[moves], np.inf)[:, None]
    return Told(moves, size[moves], np.c_[own.place[moves], direction])


def _could_be_told(table: Floats) -> bool:
    places = table[:, 0]
    in_order = (np.diff(places, prepend=0) >= 0) & (places == np.round(places)) & (places < 2**31)
    return bool(in_order.all() and (np.abs(table[:, 1:]) <= 1).all())
