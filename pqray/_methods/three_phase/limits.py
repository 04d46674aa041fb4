"""How the tie limits reach the master, and with them the map.

A limit is a plane in the coordinator's basis, and the plane's normal is the direction of one tie in one period. So
whoever has the limits can read every point and every slope in MW and $/MWh, tie by tie.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Region
from pqray._dialogue import Asking, CoordinatorSetup, Question
from pqray._errors import InputError
from pqray._methods.steps import ask

# The directions are a square matrix of this side, which is summed so many entries at a time.
_MOST_FLOWS = 4_000
_ENTRIES_IN_A_SUM = 20_000
# Added to the length of each direction, which a limit of zero would otherwise erase.
_STUB_MW = 1.0


@dataclass(frozen=True, eq=False)
class Axes:
    """A row of `directions` and a limit for each tie and period. Ties go by the region that they enter."""

    directions: Floats
    limit_mw: Floats

    @classmethod
    def from_normals(cls, normals: Floats) -> Self:
        lengths = np.linalg.norm(normals, axis=1)
        return cls(normals / lengths[:, None], np.maximum(lengths - _STUB_MW, 0))

    def to_ties(self, vectors: Floats) -> Floats:
        return vectors @ self.directions.T

    def to_master(self, flows: Floats) -> Floats:
        return flows @ self.directions


def gather_axes(setup: CoordinatorSetup) -> Asking[Axes]:
    size = setup.ties * setup.periods
    if size > _MOST_FLOWS:
        raise InputError(
            f"three-phase takes at most {_MOST_FLOWS:,} tie flows, and this case has {setup.ties:,} ties in"
            f" {setup.periods:,} periods; use --method benders"
        )
    counts = np.round((yield from ask("count", setup.regions)))
    stacks, most = [np.zeros((0, size))], _ENTRIES_IN_A_SUM // max(size, 1)
    for first in range(0, size, most):
        answer = yield Question("limits", np.r_[first, min(first + most, size), counts])
        assert answer.slopes is not None
        stacks.append(answer.slopes)
    return Axes.from_normals(np.vstack(stacks))


def own_normals(region: Region, ties_before: int, first: int, end: int) -> Floats:
    """The region's part of rows `first` to `end`. It speaks for the ties that enter it, numbered on from others'."""
    ties = region.ties
    tie, period = np.nonzero(np.repeat(ties.sign[:, None] > 0, region.periods, axis=1))
    row = ties_before * region.periods + np.arange(len(tie))
    asked = (first <= row) & (row < end)
    stack = np.zeros((end - first, len(ties.name), region.periods))
    stack[row[asked] - first, tie[asked], period[asked]] = ties.limit_mw[tie[asked]] + _STUB_MW
    return stack
