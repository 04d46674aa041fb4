"""How the owners of new flowgates state them, and each region comes by its own terms in them.

A flow is a weighted sum of all regions' arrivals at the mid-points, which is what is stated, plus an inner part that
only the line's own region has. After a contingency abroad, the region that holds the lost line has an inner part too.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._model.network.flowgates import RESERVE, Flowgates, Statement, Terms
from pqray._model.network.loop_flows import LoopFlows
from pqray._model.network.outages import INTACT
from pqray._questions import DiscordError
from pqray._talk import Broadcast, Talking, Tell

# A weight below this is rounding error, and solvers would drop it anyway.
_NEGLIGIBLE = 1e-9
# A flowgate's price has further to go than a balance's, and at this scale it gets there in as few rounds.
_LARGEST_WEIGHT = 3.0
# It takes no weight to be less than this: intact, and after a contingency, where an overload is a cheaper way out.
_LEAST_WEIGHT, _LEAST_EMERGENCY_WEIGHT = 1e-3, 0.05
# Far beyond any weight of a lost line's flow, and any factor of one in a flowgate.
_ABSURD = 1e9


@dataclass(frozen=True, eq=False)
class _Linear:
    """Some flows. The `inner` part has a factor for each bus, and last a constant."""

    weights: Floats
    inner: Floats


def state(part: LoopFlows, own: Flowgates) -> Talking[Statement]:
    """Each is scaled so that no source of power of its owner, and no mid-point, has more than the largest weight."""
    outages, regions = part.outages, part.grid.members.shape[1]
    flows, (gate, move, factor) = _own_flows(part, own)
    asked, weights = [outages.holder[move] == other for other in range(regions)], flows.weights
    if outages:
        wanted = yield Tell([1.0 * outages.told_as[move[each], None] for each in asked], partial(_was_told, part))
        lost = [_lost_flows(part, other, rows[:, 0].astype(np.int64)) for other, rows in enumerate(wanted)]
        abroad = yield Tell([each.weights for each in lost], lambda other, table: _has(table, asked[other].sum()))
        for each, table in zip(asked, abroad, strict=True):
            np.add.at(weights, gate[each], factor[each, None] * table)
        weights = _cleaned(weights)
        # The holder is known to be a member only by the weights. An island's arrivals add up to zero, so any will do.
        for row, each in zip(gate, move - len(outages.lost), strict=True):
            if not weights[row].any():
                weights[row] = part.grid.island == part.grid.island[part.places[outages.directions[each].argmax()]]

    unit = _unit_mw(part, own, _Linear(weights, flows.inner))
    tables = yield Broadcast(np.c_[own.period, weights / unit[:, None]], partial(_could_be_stated, part))
    first, stated = np.cumsum([0, *map(len, tables)]), np.vstack(tables)
    owned, inner = first[part.position] + np.arange(len(own)), np.zeros((len(stated), flows.inner.shape[1]))
    inner[owned] = flows.inner / unit[:, None]
    if outages:
        told = [np.c_[gate[each], factor[each] / unit[gate[each]]] for each in asked]
        heard = yield Tell(
            told, lambda other, table: _places(table[:, 0], len(tables[other])) and _has(table, len(wanted[other]))
        )
        for start, table, each in zip(first, heard, lost, strict=False):
            np.add.at(inner, start + table[:, 0].astype(np.int64), table[:, 1:] * each.inner)
    owner = np.repeat(np.arange(regions), np.diff(first))
    islands = (stated[:, 1:] != 0) @ (part.grid.island[:, None] == np.arange(len(part.grid.members)))
    members = islands @ part.grid.members | np.eye(regions, dtype=bool)[owner]
    terms = _terms(part, stated[:, 0].astype(np.int64), _Linear(stated[:, 1:], inner), own, owned, unit)
    if terms.factors[~members[:, part.position]].any():
        raise DiscordError("a flowgate's weights leave out a region that is in it")
    return Statement(stated[:, 1:], members, owner, terms, own, owned, unit)


def state_locally(part: LoopFlows, own: Flowgates) -> Statement:
    """Emergency limits of local lines, which nobody else hears of."""
    flows, owned, unit = _own_flows(part, own)[0], np.arange(len(own)), np.ones(len(own))
    terms = _terms(part, own.period, flows, own, owned, unit)
    return Statement(flows.weights, np.ones((len(own), 1), dtype=bool), 0 * owned, terms, own, owned, unit)


def _own_flows(part: LoopFlows, own: Flowgates) -> tuple[_Linear, tuple[Ints, Ints, Floats]]:
    """As far as the region's own lines decide them, and the `Outages.terms` that are left for those abroad."""
    outages, (on_lines,) = part.outages, np.nonzero(own.line != RESERVE)
    gate, move, factor = outages.terms(own.line, own.contingency)
    factor, here = factor * own.direction[gate], move < len(outages.lost)
    places = np.r_[on_lines, gate[here]], np.r_[own.line[on_lines], outages.lost[move[here]]]
    mix = sparse.csc_array((np.r_[own.direction[on_lines], factor[here]], places), (len(own), len(part.limit_mw)))
    return _linear(part, mix, own.pattern), (gate[~here], move[~here], factor[~here])


def _lost_flows(part: LoopFlows, other: int, rows: Ints) -> _Linear:
    """The moves that another region was told of in these rows."""
    told = part.outages.told[other]
    places = np.arange(len(rows)), part.outages.lost[told.moves[rows]]
    return _linear(part, sparse.csc_array((told.size[rows], places), (len(rows), len(part.limit_mw))), 0)


def _linear(part: LoopFlows, mix: sparse.csc_array, pattern: Floats | float) -> _Linear:
    """A row of `mix` has a factor for each line and tie, and one of `pattern` has one for each import."""
    equivalent, power_flow, lines = part.layout.equivalent, part.layout.power_flow, len(part.layout.region.lines.name)
    used = np.flatnonzero(np.diff(mix.indptr)[:lines])
    direct = mix[:, used] @ np.c_[power_flow.factors(used), power_flow.circulating_mw[used]]
    per_import = direct[:, equivalent.buses] + mix[:, lines + equivalent.ties].toarray() * equivalent.sign + pattern
    weights = _cleaned(part.grid.weights(part.places, per_import @ equivalent.admittance))
    return _Linear(weights, direct - per_import @ np.c_[equivalent.shares, equivalent.circulating_mw])


def _by_bus(part: LoopFlows, flows: _Linear) -> Floats:
    """The region's whole part, in the form of the inner one."""
    equivalent = part.layout.equivalent
    return np.asarray(flows.inner + flows.weights[:, part.places] @ np.c_[equivalent.shares, equivalent.circulating_mw])


def _unit_mw(part: LoopFlows, own: Flowgates, flows: _Linear) -> Floats:
    largest = np.abs(np.c_[flows.weights, _by_bus(part, flows)[:, part.layout.sources], own.line == RESERVE])
    least = np.where(own.contingency == INTACT, _LEAST_WEIGHT, _LEAST_EMERGENCY_WEIGHT)
    return np.asarray(largest.max(axis=1).clip(least) / _LARGEST_WEIGHT)


def _terms(part: LoopFlows, period: Ints, flows: _Linear, own: Flowgates, owned: Ints, unit_mw: Floats) -> Terms:
    by_bus, limit_mw, after = _by_bus(part, flows), part.limit_of(own), own.contingency != INTACT
    crowded_mw = 3 * np.abs(own.pattern) @ part.layout.ceilings.tie_mw[part.layout.equivalent.ties]
    terms = no_terms(period, _cleaned(by_bus[:, :-1]), len(part.places))
    terms.constant[owned], terms.line[owned] = -limit_mw / unit_mw, own.line
    terms.usage[owned], terms.relief[owned] = np.abs(own.pattern) / unit_mw[:, None], after / unit_mw
    terms.span[owned] = np.where(after, np.inf, 2 * limit_mw + crowded_mw) / unit_mw
    return replace(terms, constant=terms.constant + by_bus[:, -1])


def no_terms(period: Ints, factors: Floats, ties: int) -> Terms:
    """With nothing but these factors."""
    constant, relief, span = np.zeros((3, len(period)))
    return Terms(period, factors, constant, np.zeros((len(period), ties)), np.zeros_like(period), relief, span)


def _could_be_stated(part: LoopFlows, table: Floats) -> bool:
    in_horizon = _places(table[:, 0], part.layout.region.periods)
    return in_horizon and bool((np.abs(table[:, 1:]) <= _LARGEST_WEIGHT + _NEGLIGIBLE).all())


def _was_told(part: LoopFlows, other: int, table: Floats) -> bool:
    return _places(table[:, 0], len(part.outages.told[other].moves))


def _places(numbers: Floats, count: int) -> bool:
    return bool(np.isin(numbers, np.arange(count)).all())


def _has(table: Floats, rows: int) -> bool:
    return len(table) == rows and bool((np.abs(table) < _ABSURD).all())


def _cleaned(factors: Floats) -> Floats:
    return np.where(np.abs(factors) < _NEGLIGIBLE, 0, factors)
