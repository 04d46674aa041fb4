"""Rule 5, written only where it matters.

A problem starts with no line limits, and with one unserved and one surplus column for each island and period. A limit
becomes a row once a solution breaks it. The island's slack relieves every row as much as slack at the best bus could,
and is split into a column for each bus once a solution uses it. So the problem is always a relaxation, whose bounds
are valid, and a solution that calls for no refinement is exact.
"""

import numpy as np
from scipy import sparse

from pqray._arrays import Bools, Floats, Ints
from pqray._case.schedule import Schedule
from pqray._model.layout import Layout
from pqray._model.network.flowgates import Terms
from pqray._model.solvers.marginal import Directions
from pqray._model.solvers.problem import Problem

TOLERANCE_MW = 1e-6
# A line that breaks its limit in one period is watched in all where it carries this share of it.
NEARLY_FULL = 0.85
# Among equally costly places for unserved energy, this factor picks a bus that has the demand.
_BEYOND_DEMAND = 1 + 1e-7
_DIRECTIONS = np.array([1.0, -1.0])
_NO_COLUMN = -1
# Slack that is forgiven is free up to a schedule's amount and this much more.
MARGIN_MW = 0.01
# Overloads trade against each other, so dispatches of almost the same cost differ in them by tenths of a MW. With a
# narrower margin, those would have prices that differ by several per cent.
_OVERLOAD_MARGIN_MW = 0.5


class Watchlist:
    """What has mattered so far in a region. All of its problems share one."""

    def __init__(self, layout: Layout) -> None:
        periods = layout.region.periods
        self.limits: Bools = np.zeros((len(_DIRECTIONS), len(layout.region.lines.name), periods), dtype=bool)
        self.slack: Bools = np.zeros((layout.power_flow.islands, periods), dtype=bool)


class LineLimits:
    """One region's limits, bus slack and overloads in one problem.

    Under physical flows it keeps only the local limits, unless it is told that the ties' flows are `scheduled`. If a
    schedule is `forgiven`, its slack and overloads are free, and there are no others.
    """

    def __init__(
        self, problem: Problem, layout: Layout, watchlist: Watchlist, *, scheduled: bool, forgiven: Schedule | None
    ) -> None:
        self._problem, self._layout, self._watchlist = problem, layout, watchlist
        self._written = Watchlist(layout)
        self._limit_mw = np.where(layout.equivalent.local | scheduled, layout.region.lines.rating_mw, np.inf)[:, None]
        none = np.zeros(0, dtype=np.int64)
        self._rows, self._row_period = none, none
        self._limit_rows = np.zeros((3, 0), dtype=np.int64)
        self._row_factors = np.zeros((0, len(layout.region.buses)))
        self._slack, self._slack_bus, self._slack_period, self._slack_sign = none, none, none, np.zeros(0)
        self._overloads = np.full((len(self._limit_mw) + len(layout.forward), layout.region.periods), _NO_COLUMN)
        self._forgiven = forgiven
        if forgiven:
            self._forgive_slack(forgiven)
        self.catch_up()

    def catch_up(self) -> None:
        """Write whatever is on the watchlist and not yet in the problem."""
        if (limits := self._watchlist.limits & ~self._written.limits & np.isfinite(self._limit_mw)).any():
            self._write_limits(*np.nonzero(limits))
            self._written.limits |= limits
        for island, period in np.argwhere(self._watchlist.slack & ~self._written.slack):
            self._split_slack(island, period)

    def refine(self, values: Floats, *, full: bool = False) -> bool:
        """Add what a solution shows to be missing, and say whether there was anything. Prices need `full` lines too."""
        layout = self._layout
        unplaced = (values[layout.unserved] + values[layout.surplus] > TOLERANCE_MW) & ~self._written.slack
        flows = _DIRECTIONS[:, None, None] * layout.power_flow.flows(self.net_injection(values))
        broken = (flows > self._limit_mw + (-TOLERANCE_MW if full else TOLERANCE_MW)) & ~self._written.limits
        if not (broken.any() or unplaced.any()):
            return False
        self._watchlist.slack |= unplaced
        self._watchlist.limits |= broken | broken.any(axis=2, keepdims=True) & (flows > NEARLY_FULL * self._limit_mw)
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

    def overload_mw(self, values: Floats) -> Floats:
        """Lines and then ties, by periods."""
        return np.where(self._overloads == _NO_COLUMN, 0, values[self._overloads])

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

    def shadow_prices(self, duals: Floats) -> Floats:
        """What one more MW of limit is worth, lines by periods."""
        prices, (rows, lines, periods) = np.zeros(self._written.limits.shape[1:]), self._limit_rows
        np.add.at(prices, (lines, periods), -duals[rows])
        return prices

    def net_injection(self, values: Floats) -> Floats:
        """Buses by periods."""
        layout = self._layout
        net = self.bus_slack(values) - layout.region.demand_mw
        net[layout.sources] += (layout.injection @ values[: layout.injection.shape[1]]).reshape(-1, net.shape[1])
        return net

    def flowgate_terms(self, terms: Terms, *, capped: bool = True) -> tuple[sparse.csr_array, Floats]:
        """As a matrix and the demand to take from it, without their constant. See `enter`.

        Rows that are `capped` have an upper bound, which slack that has no bus yet relieves.
        """
        layout, equivalent, count = self._layout, self._layout.equivalent, len(terms.period)
        places = equivalent.ties * layout.region.periods + terms.period[:, None]
        rows = np.repeat(np.arange(count), len(equivalent))

        def on_ties(factors: Floats) -> sparse.csr_array:
            return sparse.csr_array((factors.ravel(), (rows, places.ravel())), (count, layout.flow.shape[0]))

        (relieved,) = np.nonzero(terms.relief)
        overloads = self._overload_columns(terms.line[relieved], terms.period[relieved])
        imports = on_ties(terms.factors[:, equivalent.buses] * equivalent.sign) @ layout.flow
        rest = sparse.csr_array(-imports - on_ties(terms.usage) @ layout.usage)
        matrix, demand = self._row_terms(terms.factors, terms.period, rest, capped=capped)
        return matrix - sparse.csr_array((terms.relief[relieved], (relieved, overloads)), matrix.shape), demand

    def _overload_columns(self, lines: Ints, periods: Ints) -> Ints:
        new, settings = np.zeros(self._overloads.shape, dtype=bool), self._layout.region.settings
        new[lines, periods] = self._overloads[lines, periods] == _NO_COLUMN
        if count := new.sum():
            cost, upper = np.full(count, settings.period_h * settings.overload_penalty), np.full(count, np.inf)
            if self._forgiven:
                cost, upper = np.zeros(count), self._forgiven.overload_mw[new] + _OVERLOAD_MARGIN_MW
            self._overloads[new] = self._problem.add_columns(lines[:0], np.zeros((0, count)), cost, upper)
        return self._overloads[lines, periods]

    def _row_terms(
        self, factors: Floats, periods: Ints, rest: sparse.csr_array | None = None, *, capped: bool = True
    ) -> tuple[sparse.csr_array, Floats]:
        """`factors` times the net injections in `periods`, which count all ties, plus `rest`."""
        layout, count = self._layout, len(periods)
        at_sources = sparse.coo_array(factors[:, layout.sources])
        places = (at_sources.row, at_sources.col * layout.region.periods + periods[at_sources.row])
        sources = sparse.csr_array((at_sources.data, places), (count, layout.injection.shape[0])) @ layout.injection
        sources = (sources if rest is None else sources + rest).tocoo()
        row, slack = np.nonzero(periods[:, None] == self._slack_period)
        entries = [
            (sources.row, sources.col, sources.data),
            (row, self._slack[slack], self._slack_sign[slack] * factors[row, self._slack_bus[slack]]),
        ]
        for island in range(layout.power_flow.islands if capped else 0):
            own = factors[:, layout.power_flow.island == island]
            entries.append((np.arange(count), layout.unserved[island, periods], own.min(axis=1)))
            entries.append((np.arange(count), layout.surplus[island, periods], -own.max(axis=1)))
        rows, columns, data = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((data, (rows, columns)), (count, self._problem.width))
        matrix.eliminate_zeros()
        return matrix, (factors * layout.region.demand_mw.T[periods]).sum(axis=1)

    def enter(self, rows: Ints, factors: Floats, periods: Ints) -> None:
        """These rows have been written with such terms. Slack enters them once it has a bus, and prices count them."""
        self._rows = np.r_[self._rows, rows]
        self._row_period = np.r_[self._row_period, periods]
        self._row_factors = np.r_[self._row_factors, factors]

    def _write_limits(self, directions: Ints, lines: Ints, periods: Ints) -> None:
        power_flow = self._layout.power_flow
        distinct, which = np.unique(lines, return_inverse=True)
        factors = _DIRECTIONS[directions, None] * power_flow.factors(distinct)[which]
        room = self._limit_mw[lines, 0] - _DIRECTIONS[directions] * power_flow.circulating_mw[lines]
        matrix, demand = self._row_terms(factors, periods)
        rows = self._problem.add_rows(matrix, np.full(len(lines), -np.inf), room + demand)
        self.enter(rows, factors, periods)
        self._limit_rows = np.c_[self._limit_rows, [rows, lines, periods]]

    def _split_slack(self, island: int, period: int) -> None:
        layout = self._layout
        members = np.flatnonzero(layout.power_flow.island == island)
        demand = np.maximum(layout.region.demand_mw[members, period], 0)
        # For each bus: unserved energy up to its demand, unserved energy beyond that, and surplus.
        bus, sign = np.tile(members, 3), np.repeat([1.0, 1.0, -1.0], len(members))
        cost = layout.region.settings.slack_price * np.repeat([1, _BEYOND_DEMAND, 1], len(members))
        upper = np.r_[demand, np.full(2 * len(members), np.inf)]

        self._add_slack(island, period, bus, sign, cost, upper)

    def _forgive_slack(self, schedule: Schedule) -> None:
        for island, period in np.ndindex(self._written.slack.shape):
            members = np.flatnonzero(self._layout.power_flow.island == island)
            upper = np.r_[schedule.unserved_mw[members, period], schedule.surplus_mw[members, period]] + MARGIN_MW
            self._add_slack(island, period, np.tile(members, 2), np.repeat([1.0, -1.0], len(members)), 0 * upper, upper)

    def _add_slack(self, island: int, period: int, bus: Ints, sign: Floats, cost: Floats, upper: Floats) -> None:
        """In place of the island's."""
        layout, now = self._layout, self._row_period == period
        self._written.slack[island, period] = True
        rows = np.r_[layout.balance_rows[island, period], self._rows[now]]
        added = self._problem.add_columns(rows, np.vstack([sign, sign * self._row_factors[now][:, bus]]), cost, upper)
        replaced = np.array([layout.unserved[island, period], layout.surplus[island, period]])
        self._problem.set_upper_bounds(replaced, np.zeros(2))

        self._slack, self._slack_bus = np.r_[self._slack, added], np.r_[self._slack_bus, bus]
        self._slack_period = np.r_[self._slack_period, np.full(len(bus), period)]
        self._slack_sign = np.r_[self._slack_sign, sign]
