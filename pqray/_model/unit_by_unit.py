"""The relaxation of a large fleet with no line limits, solved for the few periods in which a unit is in doubt.

Only balance and reserve join the units, but those dense rows slow every step of the simplex method. With prices in
their place each unit plans its own day, which is quick, and gives a Lagrangian bound. So the status is held wherever
such plans agree with the solution so far, and the much smaller LP that is left gives the next solution and prices.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pqray._arrays import Floats, Ints
from pqray._case.types import Region
from pqray._model.model import WHOLE, Instance, Model
from pqray._model.problem import Problem
from pqray._model.program import Program
from pqray._model.solvers.base import Optimum

# The first guess at the prices is taken to be off by up to this factor.
_FIRST_DOUBT = 1.15
_MOST_ROUNDS = 12
# With fewer columns for output than this, the simplex method is as quick.
_LARGE = 50_000


def is_large_fleet(model: Model) -> bool:
    """Whether it pays to relax unit by unit, and whether that is valid: no row for the grid may join the units."""
    lines = [layout.region.lines for layout in model.layouts]
    limited = any((np.isfinite(each.limit_mw) & ~np.isnan(each.reactance)).any() for each in lines)
    fleet = sum(layout.mw.nnz for layout in model.layouts)
    return fleet > _LARGE and not limited and not any(layout.angles for layout in model.layouts)


def relax_unit_by_unit(model: Model) -> Iterator[tuple[Instance, Optimum, float]]:
    """Ever better parts of the relaxation, each with its optimum and a bound on that of the whole."""
    balance = np.vstack([layout.balance_rows for layout in model.layouts])
    joint = np.concatenate([balance, *(layout.reserve_rows for layout in model.layouts)], axis=None)
    fleet, guess = _Fleet(model, joint), np.zeros(len(joint))
    guess[: balance.size] = np.tile(_merit_order_prices([layout.region for layout in model.layouts]), len(balance))
    plans = [fleet.plan(factor * guess)[model.on] for factor in (1 / _FIRST_DOUBT, _FIRST_DOUBT)]
    for _ in range(_MOST_ROUNDS):
        whole = np.round(plans[0])
        held = (np.abs(plans - whole) < WHOLE).all(axis=0)
        relaxation = Instance(model, model.program.with_fixed(model.on[held], whole[held]).relaxed(), priced_rows=joint)
        optimum = relaxation.optimise()
        prices, values = optimum.duals[joint], optimum.values[: len(model.program.cost)]
        plan = fleet.plan(prices)
        gain = float(fleet.net_cost(prices) @ (values - plan)[fleet.columns])
        yield relaxation, optimum, optimum.objective - gain
        plans = [values[model.on], plan[model.on]]


def _merit_order_prices(regions: Sequence[Region]) -> Floats:
    """A first guess for each period: the mean cost of the last unit needed, if all ran at full load."""
    curves = [curve for region in regions for curve in region.units.curve if curve.mw[-1] > 0]
    price, mw = np.array(sorted((curve.cost[-1] / curve.mw[-1], curve.mw[-1]) for curve in curves)).T
    needed = sum(r.demand_mw.sum(0) + r.required_reserve_mw[0] - r.renewables.available_mw.sum(0) for r in regions)
    return np.asarray(regions[0].settings.period_h * np.interp(needed, mw.cumsum(), price))


class _Fleet:
    """The units alone. Their `columns` are those that hang together with a status, once the `joint` rows are gone."""

    def __init__(self, model: Model, joint: Ints) -> None:
        program = model.program
        apart = ~np.isin(np.arange(len(program.row_lower)), joint)
        touches = sparse.diags_array(1.0 * apart) @ abs(program.matrix)
        piece = connected_components(sparse.block_array([[None, touches.T], [touches, None]]), directed=False)[1]
        self.columns, rows = np.split(np.isin(piece, piece[model.on]), [len(program.cost)])
        self._cost, self._gives = program.cost[self.columns], program.matrix[joint][:, self.columns]
        alone = Program(
            cost=self._cost,
            offset=0.0,
            lower=program.lower[self.columns],
            upper=program.upper[self.columns],
            integer=np.zeros(len(self._cost), dtype=bool),
            matrix=program.matrix[rows][:, self.columns],
            row_lower=program.row_lower[rows],
            row_upper=program.row_upper[rows],
        )
        self._all = np.arange(len(self._cost))
        self._problem = Problem(alone, model.solver, self._all, self._all[:0], model.money)

    def net_cost(self, prices: Floats) -> Floats:
        return np.asarray(self._cost - prices @ self._gives)

    def plan(self, prices: Floats) -> Floats:
        """Every unit's best plan at these prices, as values of all the model's columns."""
        self._problem.set_costs(self._all, self.net_cost(prices))
        values = np.zeros(len(self.columns))
        values[self.columns] = self._problem.optimise().values
        return values
