"""What regions tell each other about the grid: who borders on whom, their equivalents, and new flowgates."""

from typing import Self

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.grid import stack
from pqray._dialogue import RegionSetup
from pqray._methods.dispatch.subproblem import Solution
from pqray._model.layout import Layout
from pqray._model.model import Model
from pqray._model.network.coupling import Coupling
from pqray._model.network.flowgates import Flowgates
from pqray._model.network.interconnection import Interconnection
from pqray._model.network.lazy_flowgates import LocalGrid
from pqray._model.network.loop_flows import LoopFlows, Screening
from pqray._model.network.outages import INTACT, Outages
from pqray._model.network.stating import state
from pqray._questions import DiscordError, require
from pqray._talk import Broadcast, Exchange, Extend, Talking, Tell

# A region adds so many flowgates for one period at a time, since those that are worst often relieve the rest.
_MOST_AT_A_TIME = 3


class JointGrid:
    """One region's side. Where physics decides no tie's flow, there are no `balances` and no flowgates.

    Vectors have rows for the `helps` between any two neighbours, and the region's coupling has only its own.
    """

    coupling: Coupling

    def __init__(self, grid: Interconnection, outages: Outages, borders: Bools, setup: RegionSetup) -> None:
        self._grid, self._outages, self._borders, self._setup = grid, outages, borders, setup
        self.balances, self.helps = len(grid.members) * setup.region.periods, 2 * borders.sum() * setup.region.periods
        self.has_first_rows = not self.balances + self.helps
        self._members = np.zeros((0, len(borders)), dtype=bool)
        self._owners = np.zeros(0, dtype=np.int64)

    @classmethod
    def join(cls, layout: Layout, setup: RegionSetup) -> Talking[Self]:
        region, roster = setup.region, setup.roster
        tables = [layout.equivalent.table(roster)] * len(roster)
        if region.settings.flows == "physical":
            tables = yield Broadcast(tables[0])
        midpoints = np.concatenate([np.unique(table[:, :2]) for table in tables])
        if (np.unique(midpoints, return_counts=True)[1] != 2).any():
            raise DiscordError("a mid-point does not have two ends")
        borders, grid = np.zeros((len(roster), len(roster)), dtype=bool), Interconnection(tables)
        if region.settings.backed:
            own = 1.0 * np.array([[name in region.neighbours for name in roster]])
            borders = np.vstack((yield Broadcast(own, lambda table: len(table) == 1))) != 0
            if (borders != borders.T).any():
                raise DiscordError("a border does not have two sides")
        return cls(grid, (yield from Outages.share(layout, grid, roster)), borders, setup)

    def couple(self, model: Model, saved: Floats | None) -> None:
        """Flowgates that were `saved` before a restart are added again after the first screening."""
        loop_flows = LoopFlows(model.layouts[0], self._grid, self._setup.roster, self._outages)
        self.coupling, local = Coupling(loop_flows), LocalGrid(loop_flows)
        model.grid = local if local.lines.any() else None
        self._found = loop_flows.none
        self._saved = self._found if saved is None else Flowgates.from_table(saved)
        self._saved = self._saved.where(self._saved.contingency < len(self._outages))

    @property
    def own_flowgates(self) -> Flowgates:
        return stack([self.coupling.own, self._saved])

    @property
    def size(self) -> int:
        """Of a vector."""
        return int(len(self.coupling) + self.helps - self.coupling.help_rows.size)

    @property
    def places(self) -> Ints:
        """Of the coupling's rows in a vector."""
        coupling, me, rows = self.coupling, self._setup.position, 2 * self.coupling.periods
        pair = self._borders.cumsum().reshape(self._borders.shape) - 1
        others = [self._setup.roster.index(name) for name in self._setup.region.neighbours][: len(coupling.help_rows)]
        helps = coupling.energy_rows + rows * np.c_[pair[me, others], pair[others, me]].reshape(-1, 1) + np.arange(rows)
        return np.asarray(np.r_[: coupling.energy_rows, helps.ravel(), coupling.energy_rows + self.helps : self.size])

    def screen(self, solution: Solution, margin_mw: float) -> Talking[int]:
        loop_flows, screening = self.coupling.loop_flows, Screening(margin_mw, _MOST_AT_A_TIME)
        flows = yield from loop_flows.flows(solution.net_injection, solution.tie_mw)
        spare_mw = loop_flows.layout.spare_tie_mw(solution.found.values)
        broken = loop_flows.broken(flows, spare_mw, self.own_flowgates, screening, local=False)
        self._found = stack([self._saved, broken])
        return len(self._found)

    def add_rows(self, count: int) -> Talking[None]:
        miscounted, periods = "add_rows has another count than the regions", self._setup.region.periods
        if not self.has_first_rows:
            require(count == self.balances + self.helps, miscounted)
            self.has_first_rows = True
            pairs = np.eye(len(self._borders), dtype=bool)[np.argwhere(self._borders)].any(axis=1)
            yield Extend(np.r_[np.repeat(self._grid.members, periods, axis=0), np.repeat(pairs, 2 * periods, axis=0)])
            return
        require(self.balances > 0, miscounted)
        stated = yield from state(self.coupling.loop_flows, self._found)
        if count != len(stated.members):  # The count came of a sum, in which any region may have lied.
            raise DiscordError(miscounted)
        self.coupling.add(stated)
        self._members, self._owners = np.r_[self._members, stated.members], np.r_[self._owners, stated.owner]
        self._found = self._saved = self.coupling.loop_flows.none
        yield Extend(stated.members)

    def swap(self, by_neighbour: Floats) -> Talking[Floats]:
        """Tell each neighbour its row, and give the rows that they told. With no backed reserve there are none."""
        common = self._setup.region.common_ties
        if not self.helps:
            return by_neighbour
        rows = by_neighbour.reshape(len(common), np.prod(by_neighbour.shape[1:]))
        heard = yield Exchange(rows[np.nonzero(common.T)[1]])
        return np.reshape([heard[ties.argmax()] for ties in common], by_neighbour.shape)

    def agreed(self, price: Floats) -> Talking[Floats]:
        """The same in every region of a row, and within the range in which nobody could earn without end.

        A scheduled tie and help have the mean of their two ends' prices.
        """
        coupling, region, price = self.coupling, self._setup.region, price.copy()
        told = np.zeros((len(region.ties.name), region.periods))
        own = price[: coupling.ties.size * region.periods].reshape(-1, region.periods)
        told[coupling.ties] = own
        own[:] = (own + (yield Exchange(told))[coupling.ties]) / 2
        helps = price[coupling.help_rows]
        price[coupling.help_rows] = (helps + (yield from self.swap(helps[:, ::-1]))) / 2
        price[coupling.energy_rows :] = price[coupling.energy_rows :].clip(0)
        if self._outages:
            price[coupling.first_flowgate :] *= yield from self._within_penalty(price)
        return price

    def _within_penalty(self, price: Floats) -> Talking[Floats]:
        """The owners' factors that keep the prices of each line's emergency limits to that of its overload."""
        coupling, settings, own = self.coupling, self._setup.region.settings, self.coupling.own
        _, line = np.unique(own.line * coupling.periods + own.period, return_inverse=True)
        after, most = own.contingency != INTACT, settings.period_h * settings.overload_penalty
        total = np.bincount(line, after * price[coupling.owned] / coupling.unit_mw)[line]
        cut = np.divide(total - most, total, out=np.zeros(len(own)), where=after & (total > most))
        members, counts = (
            self._members[coupling.owned - coupling.first_flowgate],
            np.bincount(self._owners, minlength=len(self._borders)),
        )
        heard = yield Tell(
            [(cut * member)[:, None] for member in members.T],
            lambda other, table: len(table) == counts[other] and bool(((table >= 0) & (table <= 1)).all()),
        )
        factors = np.ones(len(self._owners))
        factors[self._owners.argsort(kind="stable")] -= np.vstack(heard)[:, 0]
        return factors
