"""Where a region stands in a search. A position never changes: a question starts from one, and may make another."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pqray._arrays import Floats
from pqray._methods.dispatch.subproblem import Solution, Subproblem
from pqray._methods.questions import LATEST_POSITIONS
from pqray._model.network.coupling import Coupling
from pqray._questions import RefusedError


@dataclass(frozen=True, eq=False)
class Position:
    """The units' status, which is its `subproblem`'s, and the region's `aim` and `price` in each coupling row.

    `solution` is that of the latest cut on the way here, and `unmet` is what the neighbours last missed of flows that
    the coordinator named. `demand` is taken from the region's contributions. A method may leave
    a `memory` of how it got here, which later positions inherit.
    """

    subproblem: Subproblem
    aim: Floats
    price: Floats
    solution: Solution | None = None
    unmet: Floats | None = None
    demand: Floats | None = None
    memory: object = None

    @property
    def solved(self) -> Solution:
        if self.solution is None:
            raise RefusedError("a question needs a cut that was never asked")
        return self.solution

    @property
    def reached(self) -> Floats:
        """The region's contributions."""
        return self.aim + self.solved.miss

    def with_rows_of(self, coupling: Coupling) -> Self:
        """Flowgates that are newer than the position have no price, and its aim is what it contributes to them."""
        if not (new := len(coupling) - len(self.aim)):
            return self
        aim, solution = np.zeros(new), self.solution
        if solution:
            injection = coupling.loop_flows.injection(solution.net_injection, solution.tie_mw)
            aim = coupling.contributions(injection, solution.tie_mw, solution.overload_mw, len(self.aim))
            solution = replace(solution, slopes=np.pad(solution.slopes, (0, new)), miss=np.pad(solution.miss, (0, new)))
        return replace(self, aim=np.r_[self.aim, aim], price=np.pad(self.price, (0, new)), solution=solution)


class Positions:
    """Those that a region holds, by their serial numbers."""

    def __init__(self, coupling: Coupling, first: Position) -> None:
        self._coupling, self._held, self._made = coupling, {0: first}, 1
        self.pinned: tuple[int, ...] = ()

    def __getitem__(self, serial: int) -> Position:
        position = self._held[serial] = self._held[serial].with_rows_of(self._coupling)
        return position

    @property
    def latest(self) -> Position:
        return self[self._made - 1]

    def add(self, position: Position) -> None:
        self._held[self._made], self._made = position, self._made + 1
        oldest = self._made - LATEST_POSITIONS
        self._held = {serial: each for serial, each in self._held.items() if serial >= oldest or serial in self.pinned}
