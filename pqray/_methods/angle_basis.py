"""The terms in which neighbours speak of the angles at their common ties.

A difference in angle matters by the loop flow that it drives, and that depends on the loop: across two parallel ties a
tiny one drives many MW. So each pair of neighbours multiplies its angles by the admittance of the loops that its ties
close. That puts them in MW beside the flows, and makes both ends' constraints well conditioned.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.types import Region
from pqray._model.network.angles import TieAngles

# An admittance below this share of the stiffest tie's belongs to an island's offset, which closes no loop.
_NO_LOOP = 1e-7


@dataclass(frozen=True, eq=False)
class AngleTerms:
    """Symmetric matrices with a block for each neighbour, who finds the same block.

    `basis` puts angles in MW. `step` gives the angles that would take up a mismatch of flows, if others stood still.
    """

    basis: Floats
    step: Floats


def own_reactances(region: Region, angles: TieAngles, width: int) -> Floats:
    """A row for each angle: the region's equivalent reactances between that tie and the same neighbour's others."""
    told = np.zeros((len(angles), width))
    for common, tie_reactance in _by_neighbour(region, angles):
        values, vectors = np.linalg.eigh(angles.admittance[np.ix_(common, common)])
        loops = np.abs(values) > _NO_LOOP / tie_reactance.min()
        reactance = np.full(len(common), 1 / np.abs(values[loops]).min() if loops.any() else tie_reactance.max())
        reactance[loops] = 1 / np.abs(values[loops])
        told[common, : len(common)] = vectors * reactance @ vectors.T
    return told


def agree_on_terms(region: Region, angles: TieAngles, told: Floats, heard: Floats) -> AngleTerms:
    """Around a loop the two regions' reactances are in series, and seen from the mid-points they are in parallel."""
    basis, step = np.zeros((2, len(angles), len(angles)))
    for common, tie_reactance in _by_neighbour(region, angles):
        block, ours, theirs = np.ix_(common, common), told[common, : len(common)], heard[common, : len(common)]
        values, vectors = np.linalg.eigh(ours + theirs)
        basis[block] = vectors / np.maximum(values, _NO_LOOP * tie_reactance.min()) @ vectors.T
        step[block] = (ours @ basis[block] @ theirs + theirs @ basis[block] @ ours) / 2
    return AngleTerms(basis, step)


def _by_neighbour(region: Region, angles: TieAngles) -> Iterator[tuple[Ints, Floats]]:
    """The angles that the region has in common with each neighbour, and the sizes of those ties' reactances."""
    neighbours = np.array(region.ties.neighbour, dtype=object)[angles.ties]
    for neighbour in set(neighbours):
        common = np.flatnonzero(neighbours == neighbour)
        yield common, np.abs(region.ties.reactance[angles.ties[common]])
