"""The flows after each contingency, worked out a block of contingencies at a time so that little is held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pqray._arrays import Floats, Ints
from pqray._case.flows import incidence, islands
from pqray._case.types import Lines

_CONTINGENCIES_AT_ONCE = 64
# If less than this share of a transfer finds a way around the lost lines, the graph is asked whether there is a way.
_DOUBTFUL = 1e-4
_SINGULAR = 1e-12
_NO_NEWS_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Effect:
    """Losing lines is like sending `moved_mw` across each of them, by period.

    A MW of that adds `shares` to each line's flow, and `angles` to each bus's angle.
    """

    lost: Ints
    moved_mw: Floats
    shares: Floats
    angles: Floats

    def after(self, mw: Floats, rows: Ints) -> Floats:
        """The flows on these lines, by period, if they were `mw` before."""
        remains = (rows[:, None] != self.lost).all(axis=1, keepdims=True)
        return np.asarray((mw[rows] + self.shares[rows] @ self.moved_mw) * remains)


def effects(buses: int, lines: Lines, mw: Floats, outages: Sequence[Ints]) -> Iterator[Effect | None]:
    """For each set of lost lines in turn. None for one that would split an island, or leave flows undefined."""
    if not outages:
        return
    references = np.unique(islands(buses, lines), return_index=True)[1]
    free, ends = np.setdiff1d(np.arange(buses), references), incidence(buses, lines).tocsr()
    flow_per_angle = sparse.diags_array(np.nan_to_num(1 / lines.reactance)) @ ends
    factors = splu((ends.T @ flow_per_angle).tocsr()[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A")
    for first in range(0, len(outages), _CONTINGENCIES_AT_ONCE):
        block = outages[first : first + _CONTINGENCIES_AT_ONCE]
        rows = np.unique(np.concatenate(block))
        angles = np.zeros((buses, len(rows)))
        angles[free] = factors.solve(ends[rows].toarray().T[free])
        shares = np.asfortranarray(flow_per_angle @ angles)
        for lost in block:
            columns = np.searchsorted(rows, lost)
            around = np.eye(len(lost)) - shares[np.ix_(lost, columns)]
            least = np.linalg.norm(around, -2)
            if least < _SINGULAR or (least < _DOUBTFUL and _islands_without(buses, lines, lost) > len(references)):
                yield None
            else:
                yield Effect(lost, np.linalg.solve(around, mw[lost]), shares[:, columns], angles[:, columns])


class Worst:
    """The largest flow on each line in each period after any contingency so far, and which contingency it follows."""

    def __init__(self, mw: Floats, watched: Ints) -> None:
        self.mw, self.cause = np.zeros(mw.shape), np.full(mw.shape, -1)
        self._before = mw
        self._margin_mw = np.full(len(mw), np.inf)  # A change that is no larger cannot be the worst in any period.
        self._margin_mw[watched] = -np.inf

    def add(self, cause: int, effect: Effect) -> None:
        most_change_mw = np.abs(effect.shares) @ np.abs(effect.moved_mw).max(axis=1)
        rows = np.flatnonzero(most_change_mw > self._margin_mw)
        after, known = np.abs(effect.after(self._before, rows)), self.mw[rows]
        self.cause[rows] = np.where(after > known, cause, self.cause[rows])
        self.mw[rows] = known = np.maximum(after, known)
        self._margin_mw[rows] = (known - np.abs(self._before[rows])).min(axis=1) + _NO_NEWS_MW


def _islands_without(buses: int, lines: Lines, lost: Ints) -> int:
    joined = ~np.isnan(lines.reactance)
    joined[lost] = False
    graph = sparse.coo_array((np.ones(joined.sum()), (lines.from_bus[joined], lines.to_bus[joined])), (buses, buses))
    return int(connected_components(graph, directed=False)[0])
