"""What regions tell each other about the grid: their equivalents, the real flows on their ties, and new flowgates."""

from typing import Self

import numpy as np

from pqray._arrays import Floats
from pqray._case.grid import stack
from pqray._dialogue import RegionSetup
from pqray._methods.dispatch.subproblem import Solution
from pqray._model.layout import Layout
from pqray._model.network.coupling import Coupling
from pqray._model.network.flowgates import Flowgates, LoopFlows
from pqray._model.network.interconnection import Interconnection
from pqray._questions import DiscordError, require
from pqray._talk import Broadcast, Extend, Pool, Talking

# A region adds so many flowgates for one period at a time, since those that are worst often relieve the rest.
_MOST_AT_A_TIME = 3


class JointGrid:
    """One region's side. Where physics decides no tie's flow, there are no `balances`, and nothing is told."""

    coupling: Coupling

    def __init__(self, grid: Interconnection, setup: RegionSetup) -> None:
        self._grid, self._setup = grid, setup
        self.balances = len(grid.members) * setup.region.periods
        self.balanced = not self.balances

    @classmethod
    def join(cls, layout: Layout, setup: RegionSetup) -> Talking[Self]:
        own = layout.equivalent.table(setup.roster)
        tables = (yield Broadcast(own)) if setup.region.settings.flows == "physical" else [own]
        midpoints = np.concatenate([np.unique(table[:, :2]) for table in tables])
        if (np.unique(midpoints, return_counts=True)[1] != 2).any():
            raise DiscordError("a mid-point does not have two ends")
        return cls(Interconnection(tables), setup)

    def couple(self, layout: Layout, saved: Floats | None) -> None:
        """Flowgates that were `saved` before a restart are added again after the first screening."""
        self._layout, self.coupling = layout, Coupling(layout, LoopFlows(layout, self._grid, self._setup.roster))
        self._found = self.coupling.loop_flows.none
        self._saved = self._found if saved is None else Flowgates.from_table(saved)

    @property
    def own_flowgates(self) -> Flowgates:
        return stack([self.coupling.own, self._saved])

    def real_flows(self, net_injection: Floats, tie_mw: Floats) -> Talking[Floats]:
        """On the lines and then the ties, for a dispatch that has these flows on the ties."""
        loop_flows = self.coupling.loop_flows
        injection = loop_flows.injection(net_injection, tie_mw)
        if self.balances:
            tie_mw = loop_flows.tie_flows(injection, tie_mw, (yield Pool(loop_flows.through_flows(injection))))
        return loop_flows.flows(injection, tie_mw)

    def screen(self, solution: Solution, margin_mw: float) -> Talking[int]:
        flows = yield from self.real_flows(solution.net_injection, solution.tie_mw)
        spare_mw, known = self._layout.spare_tie_mw(solution.found.values), self.own_flowgates
        broken = self.coupling.loop_flows.broken(flows, spare_mw, known, margin_mw=margin_mw, most=_MOST_AT_A_TIME)
        self._found = stack([self._saved, broken])
        return len(self._found)

    def add_rows(self, count: int) -> Talking[None]:
        loop_flows, miscounted = self.coupling.loop_flows, "add_rows has another count than the regions"
        if not self.balanced:
            require(count == self.balances, miscounted)
            self.balanced = True
            yield Extend(np.repeat(self._grid.members, self._setup.region.periods, axis=0))
            return
        require(self.balances > 0, miscounted)
        statement = loop_flows.state(self._found)
        tables = yield Broadcast(statement.table, loop_flows.could_be_stated)
        if count != sum(map(len, tables)):  # The count came of a sum, in which any region may have lied.
            raise DiscordError(miscounted)
        self.coupling.add(self._found, statement, tables, self._setup.position)
        self._found = self._saved = loop_flows.none
        yield Extend(loop_flows.members(tables))
