"""The whole grid, as far as the regions' equivalents show it. Every region works out the same one."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pqray._arrays import Bools, Floats, Ints


class Interconnection:
    """From each region's `Equivalent.table`. `island` says to which island of the whole grid each mid-point belongs.

    `members` marks the regions of each of those islands, and `dead_end` the mid-points at which one side leads nowhere.
    """

    def __init__(self, tables: Sequence[Floats]) -> None:
        self._midpoints = np.unique(np.vstack(tables)[:, :2])
        size, ends = len(self._midpoints), [tuple(self.places(table[:, :2]).T) for table in tables]
        self._places = [np.unique(own) for own in ends]
        self._admittances = [
            sparse.csr_array((table[:, 2], own), (size, size))[places]
            for table, own, places in zip(tables, ends, self._places, strict=True)
        ]
        total, joined = np.zeros((2, size, size))
        self.dead_end = np.zeros(size, dtype=bool)
        for table, own in zip(tables, ends, strict=True):
            np.add.at(total, own, table[:, 2])
            joined[own] = 1
            self.dead_end |= np.bincount(own[0], minlength=size) == 1
        count, self.island = connected_components(joined, directed=False)
        self.members: Bools = np.array([np.isin(np.arange(count), self.island[own]) for own in self._places]).T

        same = self.island[:, None] == self.island
        mean, typical = same / same.sum(axis=0), np.abs(total.diagonal()).mean() if total.any() else 1.0
        self._impedance = np.linalg.pinv(total + typical * mean, hermitian=True) - mean / typical

    def __len__(self) -> int:
        return len(self._midpoints)

    def places(self, midpoints: Floats | Ints) -> Ints:
        return np.asarray(self._midpoints.searchsorted(midpoints))

    def through_flows(self, places: Ints, arrivals: Floats) -> list[Floats]:
        """What one region's `arrivals` at its `places` send into each region, over its ties in the order of places."""
        angles = self._impedance[:, places] @ arrivals
        return [admittance @ angles for admittance in self._admittances]

    def weights(self, places: Ints, per_angle: Floats) -> Floats:
        """From rows of a flow's change with the angles at `places`, its change with the arrivals at every mid-point.

        An island's arrivals add up to zero, so its weights may count from anywhere. From their median, most of those
        that are far from the flow are near zero.
        """
        weights = per_angle @ self._impedance[places]
        for island in range(len(self.members)):
            weights[:, self.island == island] -= np.median(weights[:, self.island == island], axis=1, keepdims=True)
        return np.asarray(weights)


def ranks(places: Ints) -> Ints:
    """Where each of a region's ties stands in the order of their `places`."""
    return places.argsort().argsort()
