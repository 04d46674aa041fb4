"""Rule 5, written only where it matters.

A problem starts with no line limits, and with one unserved and one surplus column for each island and period. A limit
becomes a row once a solution breaks it. The island's slack relieves every row as much as slack at the best bus could,
and is split into a column for each bus once a solution uses it. So the problem is always a relaxation, whose bounds
are valid, and a solution that calls for no refinement is exact.
"""

import numpy as np
from scipy import sparse

from pqray._arrays import Bools, Floats, Ints
from pqray._model.layout import Layout
from pqray._model.solvers.marginal import Directions
from pqray._model.solvers.problem import Problem

_TOLERANCE_MW = 1e-6
# A line that breaks its limit in one period is watched in all where it carries this share of it.
_NEARLY_FULL = 0.85
# Among equally costly places for unserved energy, this factor picks a bus that has the demand.
_BEYOND_DEMAND = 1 + 1e-7
_DIRECTIONS = np.array([1.0, -1.0])


class Watchlist:
    """What has mattered so far in a region. All of its problems share one."""

    def __init__(self, layout: Layout) -> None:
        periods = layout.region.periods
        self.limits: Bools = np.zeros((len(_DIRECTIONS), len(layout.region.lines.name), periods), dtype=bool)
        self.slack: Bools = np.zeros((layout.power_flow.islands, periods), dtype=bool)


class LineLimits:
    """One region's limits and bus slack in one problem."""

    def __init__(self, problem: Problem, layout: Layout, watchlist: Watchlist) -> None:
        self._problem, self._layout, self._watchlist = problem, layout, watchlist
        self._written = Watchlist(layout)
        self._limit_mw = layout.region.lines.rating_mw[:, None]
        none = np.zeros(0, dtype=np.int64)
        self._rows, self._row_period = none, none
        self._row_factors = np.zeros((0, len(layout.region.buses)))
        self._slack, self._slack_bus, self._slack_period, self._slack_sign = none, none, none, np.zeros(0)
        self.catch_up()

    def catch_up(self) -> None:
        """Write whatever is on the watchlist and not yet in the problem."""
        if (limits := self._watchlist.limits & ~self._written.limits).any():
            self._write_limits(*np.nonzero(limits))
            self._written.limits |= limits
        for island, period in np.argwhere(self._watchlist.slack & ~self._written.slack):
            self._split_slack(island, period)
            self._written.slack[island, period] = True

    def refine(self, values: Floats, *, full: bool = False) -> bool:
        """Add what a solution shows to be missing, and say whether there was anything. Prices need `full` lines too."""
        layout = self._layout
        unplaced = (values[layout.unserved] + values[layout.surplus] > _TOLERANCE_MW) & ~self._written.slack
        flows = _DIRECTIONS[:, None, None] * layout.power_flow.flows(self.net_injection(values))
        broken = (flows > self._limit_mw + (-_TOLERANCE_MW if full else _TOLERANCE_MW)) & ~self._written.limits
        if not (broken.any() or unplaced.any()):
            return False
        self._watchlist.slack |= unplaced
        self._watchlist.limits |= broken | broken.any(axis=2, keepdims=True) & (flows > _NEARLY_FULL * self._limit_mw)
        self.catch_up()
        return True

    def place_slack(self, moved: Bools) -> bool:
        """Split any island's slack that has `moved` in a period with limits, and say whether there was any."""
        layout = self._layout
        limited = np.isin(np.arange(layout.region.periods), self._row_period)
        unplaced = (moved[layout.unserved] | moved[layout.surplus]) & limited & ~self._written.slack
        self._watchlist.slack |= unplaced
        self.catch_up()
        return bool(unplaced.any())

    def bus_slack(self, values: Floats) -> Floats:
        """Unserved energy less surplus, buses by periods."""
        slack = np.zeros_like(self._layout.region.demand_mw)
        np.add.at(slack, (self._slack_bus, self._slack_period), self._slack_sign * values[self._slack])
        return slack

    def more_demand(self, period: int) -> Directions:
        """How one more MW at each bus moves the bounds of its island's balance and of the limits."""
        layout, now = self._layout, self._row_period == period
        islands = np.arange(layout.power_flow.islands)[:, None] == layout.power_flow.island
        return Directions(
            np.r_[layout.balance_rows[:, period], self._rows[now]], np.r_[islands, self._row_factors[now]]
        )

    def bus_duals(self, duals: Floats) -> Floats:
        """Buses by periods."""
        periods = range(self._layout.region.periods)
        return np.array([duals[more.rows] @ more.steps for more in map(self.more_demand, periods)]).T

    def write_equalities(self, factors: Floats, rest: sparse.coo_array) -> tuple[Ints, Floats]:
        """A row like a line's for each row of `factors` and each period, which slack enters once it has a bus.

        Gives the rows, and what demand adds to their bounds.
        """
        periods = self._layout.region.periods
        zeros, each = np.zeros(len(factors) * periods), np.tile(np.arange(periods), len(factors))
        rows, demand = self._write(np.repeat(factors, periods, axis=0), each, rest, zeros, zeros)
        return rows.reshape(-1, periods), demand.reshape(-1, periods)

    def net_injection(self, values: Floats) -> Floats:
        """Buses by periods."""
        layout = self._layout
        net = self.bus_slack(values) - layout.region.demand_mw
        net[layout.sources] += (layout.injection @ values[: layout.injection.shape[1]]).reshape(-1, net.shape[1])
        return net

    def _write_limits(self, directions: Ints, lines: Ints, periods: Ints) -> None:
        layout, count = self._layout, len(lines)
        distinct, which = np.unique(lines, return_inverse=True)
        factors = _DIRECTIONS[directions, None] * layout.power_flow.factors(distinct)[which]
        islands = layout.power_flow.island[layout.region.lines.from_bus[lines]]

        columns = np.r_[layout.unserved[islands, periods], layout.surplus[islands, periods]]
        places = (np.tile(np.arange(count), 2), columns)
        relief = sparse.coo_array((np.r_[factors.min(axis=1), -factors.max(axis=1)], places))
        room = self._limit_mw[lines, 0] - _DIRECTIONS[directions] * layout.power_flow.circulating_mw[lines]
        self._write(factors, periods, relief, np.full(count, -np.inf), room)

    def _write(
        self, factors: Floats, periods: Ints, rest: sparse.coo_array, lower: Floats, upper: Floats
    ) -> tuple[Ints, Floats]:
        """Bound `factors` times the net injections in `periods`, plus `rest`. Gives the rows and their demand terms."""
        layout, count = self._layout, len(periods)
        at_sources = sparse.coo_array(factors[:, layout.sources])
        places = (at_sources.row, at_sources.col * layout.region.periods + periods[at_sources.row])
        sources = sparse.csr_array((at_sources.data, places), (count, layout.injection.shape[0])) @ layout.injection
        sources = sources.tocoo()
        row, slack = np.nonzero(periods[:, None] == self._slack_period)
        entries = [
            (sources.row, sources.col, sources.data),
            (rest.row, rest.col, rest.data),
            (row, self._slack[slack], self._slack_sign[slack] * factors[row, self._slack_bus[slack]]),
        ]
        rows, columns, data = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((data, (rows, columns)), (count, columns.max() + 1))
        matrix.eliminate_zeros()
        demand = (factors * layout.region.demand_mw.T[periods]).sum(axis=1)

        added = self._problem.add_rows(matrix, lower + demand, upper + demand)
        self._rows = np.r_[self._rows, added]
        self._row_period = np.r_[self._row_period, periods]
        self._row_factors = np.r_[self._row_factors, factors]
        return added, demand

    def _split_slack(self, island: int, period: int) -> None:
        layout = self._layout
        members = np.flatnonzero(layout.power_flow.island == island)
        demand = np.maximum(layout.region.demand_mw[members, period], 0)
        # For each bus: unserved energy up to its demand, unserved energy beyond that, and surplus.
        bus, sign = np.tile(members, 3), np.repeat([1.0, 1.0, -1.0], len(members))
        cost = layout.region.settings.slack_price * np.repeat([1, _BEYOND_DEMAND, 1], len(members))
        upper = np.r_[demand, np.full(2 * len(members), np.inf)]

        now = self._row_period == period
        rows = np.r_[layout.balance_rows[island, period], self._rows[now]]
        added = self._problem.add_columns(rows, np.vstack([sign, sign * self._row_factors[now][:, bus]]), cost, upper)
        replaced = np.array([layout.unserved[island, period], layout.surplus[island, period]])
        self._problem.set_upper_bounds(replaced, np.zeros(2))

        self._slack, self._slack_bus = np.r_[self._slack, added], np.r_[self._slack_bus, bus]
        self._slack_period = np.r_[self._slack_period, np.full(len(bus), period)]
        self._slack_sign = np.r_[self._slack_sign, sign]
