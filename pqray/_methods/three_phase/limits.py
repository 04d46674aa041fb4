"""How the tie limits reach the master, and with them the map.

A limit is a plane in the coordinator's basis, and the plane's normal is the direction of one tie in one period. So
whoever has the limits can read every point and every slope in MW and $/MWh, tie by tie.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pqray._arrays import Floats, dot
from pqray._case.types import Ties
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._errors import InputError
from pqray._methods.three_phase.questions import MOST_FLOWS, Count, Limits, instalment

# Added to the length of each direction, which a limit of zero would otherwise erase.
_STUB_MW = 1.0


@dataclass(frozen=True, eq=False)
class Axes:
    """A row of `directions` and a limit for each tie and period. Ties go by the region that they enter."""

    directions: Floats
    limit_mw: Floats

    @classmethod
    def from_normals(cls, normals: Floats) -> Self:
        lengths = np.sqrt(dot(normals, normals))
        return cls(normals / lengths[:, None], np.maximum(lengths - _STUB_MW, 0))

    def to_ties(self, vector: Floats) -> Floats:
        return dot(self.directions, vector[: len(self.limit_mw)])

    def to_master(self, flows: Floats, size: int) -> Floats:
        """A vector of that `size`, which has nothing in the rows that were added."""
        return np.pad(dot(self.directions.T, flows), (0, size - len(flows)))


def gather_axes(setup: CoordinatorSetup) -> Asking[Axes]:
    size = setup.rows * setup.periods
    if size > MOST_FLOWS:
        raise InputError(
            f"three-phase takes at most {MOST_FLOWS:,} tie flows, and this case has {setup.rows:,} ties in"
            f" {setup.periods:,} periods; use --method benders"
        )
    yield Count()
    stacks = [np.zeros((0, size))]
    while instalment(size, len(stacks) - 1):
        answer = yield Limits()
        assert answer.slopes is not None
        stacks.append(answer.slopes[:, :size])
    return Axes.from_normals(np.vstack(stacks))


def own_normals(ties: Ties, limit_mw: Floats, periods: int, ties_before: int, rows: range) -> Floats:
    """The region's part of these `rows`. It speaks for the ties that enter it, numbered on from others'."""
    first, end = rows.start, rows.stop
    tie, period = np.nonzero(np.repeat(ties.sign[:, None] > 0, periods, axis=1))
    row = ties_before * periods + np.arange(len(tie))
    asked = (first <= row) & (row < end)
    stack = np.zeros((end - first, len(ties.name), periods))
    stack[row[asked] - first, tie[asked], period[asked]] = limit_mw[tie[asked]] + _STUB_MW
    return stack.reshape(len(stack), -1)
