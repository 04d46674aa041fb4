"""A region's network, reduced to the mid-points of the ties whose flows physics decides.

If the mid-points were all held at one angle, each bus's injection would arrive at them in fixed shares. What the real
angles add to that passes through the region, by its admittance between them. Angles are in MW times the case's unit of
reactance.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from pqray._arrays import Bools, Floats, Ints
from pqray._case.types import Region
from pqray._model.network.power_flow import PowerFlow

# Where reactances cancel between two mid-points, this share of the smallest tie's is taken to be left.
_LEAST_REACTANCE = 1e-4
_ROUNDING = 1e-9
_MOST_TIES = 2**20


class Equivalent:
    """Of the region's `ties` that are part of a larger grid. Under scheduled flows there are none.

    `shares` has what arrives at each mid-point per MW injected at each bus. `local` marks the lines that carry no
    power from one mid-point to another, so that no other region has any effect on them.
    """

    def __init__(self, region: Region, power_flow: PowerFlow) -> None:
        ties = region.ties
        self._region, self.ties = region, region.physical_ties
        self.buses, self.sign = ties.bus[self.ties], ties.sign[self.ties]
        self.island = power_flow.island[self.buses]
        half, angles = ties.reactance[self.ties] / 2, power_flow.angle_factors(self.buses)
        impedance, islands = (
            angles[:, self.buses] + np.diag(half),
            1.0 * (self.island[:, None] == np.unique(self.island)),
        )
        self.admittance = _admittance(impedance, islands, half)

        evenly = islands / islands.sum(axis=0) @ (np.unique(self.island)[:, None] == power_flow.island)
        self.shares: Floats = evenly + self.admittance @ (angles - impedance @ evenly)
        shifted = power_flow.shifted_angles[self.buses] - self.sign * half * ties.shift_mw[self.ties]
        self.circulating_mw: Floats = self.admittance @ shifted

        through = np.zeros((len(region.buses), len(half)))
        np.add.at(through, self.buses, np.eye(len(half)) - evenly[:, self.buses])
        carried = power_flow.flows(through) - power_flow.circulating_mw[:, None]
        self.local: Bools = np.abs(carried).max(axis=1, initial=0) < _ROUNDING

    def __len__(self) -> int:
        return len(self.ties)

    def arrivals(self, injection: Floats) -> Floats:
        """Mid-points by periods, from the buses' net injections without those of these ties."""
        return np.asarray(self.shares @ injection + self.circulating_mw[:, None])

    def midpoints(self, regions: Sequence[str]) -> Ints:
        """A number for each, which both of its ends work out alike from the names of all `regions`."""
        neighbours = np.array([regions.index(self._region.ties.neighbour[tie]) for tie in self.ties], dtype=np.int64)
        me, earlier = regions.index(self._region.name), np.tril(neighbours[:, None] == neighbours, -1).sum(axis=1)
        return np.asarray(
            (np.minimum(neighbours, me) * len(regions) + np.maximum(neighbours, me)) * _MOST_TIES + earlier
        )

    def table(self, regions: Sequence[str]) -> Floats:
        """All that other regions are told: a row for any two mid-points of one island, with their admittance."""
        one, other = np.nonzero(self.island[:, None] == self.island)
        midpoints = self.midpoints(regions)
        return np.column_stack([midpoints[one], midpoints[other], self.admittance[one, other]])


def _admittance(impedance: Floats, islands: Floats, half_reactance: Floats) -> Floats:
    """The inverse of `impedance` for imports that add up to zero in each island: the Kron reduction to mid-points."""
    if len(islands) == islands.shape[1]:
        return np.zeros_like(impedance)
    loops = null_space(islands.T)
    values, vectors = np.linalg.eigh(loops.T @ impedance @ loops)
    values = np.copysign(np.maximum(np.abs(values), _LEAST_REACTANCE * np.abs(half_reactance).min()), values)
    modes = loops @ vectors
    return np.asarray(modes / values @ modes.T)
