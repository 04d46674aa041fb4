"""Rule 6 under physical flows. A flowgate is a limit on one line in one period, whose flow all regions bear on.

The credit of rule 7 goes by the sum of the sizes of a region's tie flows. That is at least their sum under any pattern
of signs, so each pattern that turns up is one more flowgate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from pqray._arrays import Bools, Floats, Ints
from pqray._case.grid import stack
from pqray._model.layout import Layout
from pqray._model.network.interconnection import Interconnection

# In place of a line.
RESERVE = -1
# A weight below this is rounding error, and solvers would drop it anyway.
_NEGLIGIBLE = 1e-9
# A flowgate's price has further to go than a balance's, and at this scale it gets there in as few rounds.
_LARGEST_WEIGHT = 3.0
# Rule 6 allows a line 0.1 MW and this share of its limit. A little is kept for the slack that a schedule rounds away.
_LEEWAY_MW, _LEEWAY_SHARE = 0.09, 0.001


@dataclass(frozen=True, eq=False)
class Flowgates:
    """Some that a region owns. `line` counts its lines and then its ties, and `direction` is that of the flow.

    One for reserve has a `pattern`, which is the sign of the import on each tie.
    """

    line: Ints
    period: Ints
    direction: Floats
    pattern: Floats

    def __len__(self) -> int:
        return len(self.line)

    @classmethod
    def from_table(cls, table: Floats) -> Self:
        return cls(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2], table[:, 3:])

    @property
    def table(self) -> Floats:
        return np.column_stack([self.line, self.period, self.direction, self.pattern])

    def add_to(self, by_line: Floats, values: Floats) -> None:
        """Add a value for each to an array of lines and ties by periods."""
        lines = self.line != RESERVE
        np.add.at(by_line, (self.line[lines], self.period[lines]), values[lines])


@dataclass(frozen=True, eq=False)
class Terms:
    """A region's contribution to some flowgates. Those of all regions add up to at most zero.

    It is `factors` times the buses' net injections in the `period`, plus a `constant`, less `usage` times the ties'
    capacity that is not counted as reserve. The sum is never below minus the owner's `span`, and others have none.
    """

    period: Ints
    factors: Floats
    constant: Floats
    usage: Floats
    span: Floats


@dataclass(frozen=True, eq=False)
class Statement:
    """What the owner of some flowgates tells every region, its own terms, and the MW in one of their units."""

    table: Floats
    terms: Terms
    unit_mw: Floats


class LoopFlows:
    """One region's part in the whole grid's flows. Injections here leave out the ties whose flows physics decides."""

    def __init__(self, layout: Layout, grid: Interconnection, regions: Sequence[str]) -> None:
        self._layout, self._equivalent, self.grid = layout, layout.equivalent, grid
        self.places = grid.places(layout.equivalent.midpoints(regions))
        region, ties = layout.region, layout.equivalent.ties
        self._limit_mw = np.r_[region.lines.rating_mw, region.ties.limit_mw]
        # A region keeps to its local limits by itself. Any other tie is watched by the end that it leaves.
        self._watched = np.r_[~layout.equivalent.local, np.zeros(len(region.ties.name), dtype=bool)]
        self._watched[len(region.lines.name) + ties] = (layout.equivalent.sign < 0) & ~grid.dead_end[self.places]
        self.none = Flowgates.from_table(np.zeros((0, 3 + len(ties))))

    def injection(self, net_injection: Floats, tie_mw: Floats) -> Floats:
        """From one that counts all ties."""
        equivalent, injection = self._equivalent, net_injection.copy()
        np.subtract.at(injection, equivalent.buses, equivalent.sign[:, None] * tie_mw[equivalent.ties])
        return injection

    def through_flows(self, injection: Floats) -> list[Floats]:
        """This region's term of a sum for each region."""
        return self.grid.through_flows(self.places, self._equivalent.arrivals(injection))

    def tie_flows(self, injection: Floats, tie_mw: Floats, through_mw: Floats) -> Floats:
        """`tie_mw` with the real flows in it, from the sum of all regions' `through_flows` for this one."""
        equivalent, flows = self._equivalent, tie_mw.copy()
        imports = through_mw[self.places.argsort().argsort()] - equivalent.arrivals(injection)
        flows[equivalent.ties] = equivalent.sign[:, None] * imports
        return flows

    def flows(self, injection: Floats, tie_mw: Floats) -> Floats:
        """On the lines and then the ties."""
        return np.vstack([self._layout.power_flow.flows(self.injection(injection, -tie_mw)), tie_mw])

    def broken(
        self, flows: Floats, spare_mw: Floats, known: Flowgates, *, margin_mw: float, most: int, nearly: float = 1
    ) -> Flowgates:
        """The `most` that are worst in each period, and beyond `margin_mw`, of those that are not `known`.

        `spare_mw` is how much of the ties' capacity the reserve can do without. A line that is broken in one period
        also counts wherever it carries the share `nearly` of its limit.
        """
        equivalent, limit_mw = self._equivalent, self._limit_mw[:, None]
        excess = np.where(self._watched[:, None], np.abs(flows) - limit_mw, -np.inf)
        lines = known.line != RESERVE
        places = known.line[lines], known.period[lines]
        excess[tuple(each[flows[places] * known.direction[lines] > 0] for each in places)] = -np.inf
        beyond = excess > margin_mw
        if nearly < 1:
            beyond |= beyond.any(axis=1, keepdims=True) & (excess > margin_mw - (1 - nearly) * limit_mw)
        rank = np.argsort(np.argsort(-np.where(beyond, excess, -np.inf), axis=0, kind="stable"), axis=0)
        line, period = np.nonzero(beyond & (rank < most))
        found = np.c_[line, period, np.sign(flows[line, period]), np.zeros((len(line), len(equivalent)))]

        tie_mw = flows[len(self._layout.region.lines.name) :]
        (period,) = np.nonzero(np.abs(tie_mw).sum(axis=0) - spare_mw > margin_mw)
        pattern = np.where(equivalent.sign[:, None] * tie_mw[equivalent.ties][:, period] < 0, -1.0, 1.0).T
        # Where all of an island's ties carry power the same way, their sum is its own net injection.
        mixed = ((equivalent.island[:, None] == equivalent.island) @ pattern.T * pattern.T).T
        mixed = (mixed < np.bincount(equivalent.island)[equivalent.island]).any(axis=1)
        reserve = np.c_[np.full(len(period), RESERVE), period, np.ones(len(period)), pattern][mixed]
        new = ~(reserve[:, None] == known.table).all(axis=2).any(axis=1)
        return Flowgates.from_table(np.r_[found, reserve[new]])

    def state(self, own: Flowgates) -> Statement:
        """Each is scaled so that no source of power, here or abroad, has more than the largest weight."""
        layout, equivalent, lines = self._layout, self._equivalent, len(self._layout.region.lines.name)
        inner, reserve = (own.line != RESERVE) & (own.line < lines), own.line == RESERVE
        direct, constant = np.zeros((len(own), len(layout.region.buses))), np.zeros(len(own))
        direct[inner] = own.direction[inner, None] * layout.power_flow.factors(own.line[inner])
        constant[inner] = own.direction[inner] * layout.power_flow.circulating_mw[own.line[inner]]
        on_tie = own.direction[:, None] * equivalent.sign * (own.line[:, None] == lines + equivalent.ties)
        per_import = direct[:, equivalent.buses] + on_tie + own.pattern
        weights = _cleaned(self.grid.weights(self.places, per_import @ equivalent.admittance))
        per_arrival = weights[:, self.places] - per_import
        factors = direct + per_arrival @ equivalent.shares
        limit_mw = np.where(reserve, 0, self._limit_mw[own.line])
        constant += per_arrival @ equivalent.circulating_mw - limit_mw
        span = np.where(reserve, 3 * layout.ceilings.tie_mw[equivalent.ties].sum(), 2 * limit_mw)
        unit = np.abs(np.c_[weights, factors[:, layout.sources], reserve]).max(axis=1).clip(1e-3) / _LARGEST_WEIGHT
        terms = Terms(own.period, _cleaned(factors / unit[:, None]), constant / unit, reserve / unit, span / unit)
        return Statement(np.c_[own.period, weights / unit[:, None]], terms, unit)

    def could_be_stated(self, table: Floats) -> bool:
        in_horizon = np.isin(table[:, 0], np.arange(self._layout.region.periods)).all()
        return bool(in_horizon and (np.abs(table[:, 1:]) <= _LARGEST_WEIGHT + _NEGLIGIBLE).all())

    def members(self, tables: Sequence[Floats]) -> Bools:
        """For each flowgate of all regions' statements: its owner, and the regions of the islands that bear on it."""
        islands = (np.vstack(tables)[:, 1:] != 0) @ (self.grid.island[:, None] == np.arange(len(self.grid.members)))
        owners = np.repeat(np.eye(len(tables), dtype=bool), list(map(len, tables)), axis=0)
        return np.asarray(islands @ self.grid.members | owners)

    def excess_mw(self, flows: Floats, own: Flowgates) -> Floats:
        """How far each of these is beyond its limit. One for reserve never is, since missing reserve is paid for."""
        excess = own.direction * flows[own.line, own.period] - self._limit_mw[own.line]
        return np.where(own.line == RESERVE, 0, excess.clip(0))

    def carries(self, flows: Floats, tie_mw: Floats) -> bool:
        """Whether these real `flows` are within the leeway of their limits, and of the ties' recorded flows."""
        off_mw = np.abs(flows) - self._limit_mw[:, None]
        ties = off_mw[len(flows) - len(tie_mw) :]
        ties[:] = np.maximum(ties, np.abs(flows[len(flows) - len(tie_mw) :] - tie_mw))
        return bool((off_mw <= _LEEWAY_MW + _LEEWAY_SHARE * self._limit_mw[:, None]).all())

    def foreign(self, table: Floats) -> Terms:
        """The terms of another region's `Statement`."""
        weights, none = table[:, 1:][:, self.places], np.zeros(len(table))
        period = table[:, 0].clip(0, self._layout.region.periods - 1).astype(np.int64)
        return Terms(
            period, _cleaned(weights @ self._equivalent.shares), weights @ self._equivalent.circulating_mw, none, none
        )

    def terms(self, tables: Sequence[Floats], position: int, own: Statement) -> Terms:
        """Of all regions' statements, in their order."""
        return stack([own.terms if other == position else self.foreign(table) for other, table in enumerate(tables)])

    def without_ties(self, terms: Terms) -> sparse.csr_array:
        """What a row must add to `factors` times net injections that count all ties, to give the `terms`."""
        layout, equivalent = self._layout, self._equivalent
        places = equivalent.ties * layout.region.periods + terms.period[:, None]
        rows = np.repeat(np.arange(len(terms.period)), len(equivalent))

        def on_ties(factors: Floats) -> sparse.csr_array:
            entries = np.broadcast_to(factors, places.shape).ravel(), (rows, places.ravel())
            return sparse.csr_array(entries, (len(terms.period), layout.flow.shape[0]))

        imports = on_ties(terms.factors[:, equivalent.buses] * equivalent.sign) @ layout.flow
        return sparse.csr_array(-imports - on_ties(terms.usage[:, None]) @ layout.usage)


def _cleaned(factors: Floats) -> Floats:
    return np.where(np.abs(factors) < _NEGLIGIBLE, 0, factors)
