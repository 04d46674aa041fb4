"""A region's part in branching across regions: which unit it holds, and which bound the branches prove together."""

from dataclasses import dataclass, field

import numpy as np

from pqray._dialogue import Bound
from pqray._errors import SolverError
from pqray._methods.dispatch.subproblem import Solution, Subproblem
from pqray._model.model import Model
from pqray._model.tree import most_in_doubt
from pqray._model.units.fleet import Fleet


@dataclass(frozen=True, order=True)
class Proved:
    """A `total` of all regions' shares that this one has verified, and its `own`."""

    total: float
    own: Bound = field(compare=False)


class Branch:
    """Some of the pooled statuses. `relaxation` holds whatever the way here decided of this region's units.

    All regions keep the same tree, since they go only by the questions and by sums that they verify.
    """

    def __init__(self, relaxation: Subproblem) -> None:
        self.relaxation, self._proved = relaxation, list[Proved]()
        self._division: object = None
        self._halves: dict[bool, Branch] = {}

    def add_half(self, division: object, half: "Branch", *, on: bool) -> None:
        """Only two halves of the same `division` cover the branch."""
        self._halves = (self._halves if division == self._division else {}) | {on: half}
        self._division = division

    def add_bound(self, proved: Proved) -> None:
        self._proved.append(proved)

    @property
    def proved(self) -> Proved | None:
        """The bound that holds throughout, which for a divided branch is the weaker half's."""
        if not self._halves:
            return max(self._proved, default=None)
        off, on = (self._halves[side].proved if side in self._halves else None for side in (False, True))
        return min(off, on) if off and on else None

    def holding(self, model: Model, solution: Solution, least_mw: float, *, on: bool) -> Subproblem | None:
        """With the unit held that a solution has most in doubt, if more than `least_mw` are so on average.

        The unit's rules must allow both sides, or one half would have no dispatch.
        """
        unit, period, mw = most_in_doubt(model, solution.found.values[model.on])
        if mw <= least_mw:
            return None
        status = self.relaxation.status.copy()
        try:
            for status[unit, period] in (not on, on):
                fleet = Fleet(model, status)
                fleet.plan(fleet.net_cost(np.zeros(len(fleet.joint))))
        except SolverError:
            return None
        return self.relaxation.narrowed(status)
