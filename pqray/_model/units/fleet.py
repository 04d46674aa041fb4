"""A model's units on their own, each planning its day at given prices."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pqray._arrays import Bools, Floats
from pqray._errors import HaltedError
from pqray._model.model import WHOLE, Instance, Model
from pqray._model.solvers.base import Optimum, Search
from pqray._model.solvers.problem import Problem
from pqray._model.solvers.program import Program


def in_doubt(status: Floats | Bools, other: Floats) -> Floats:
    """The first status, with NaN wherever either is split or the two differ."""
    whole = np.round(1.0 * status)
    return np.where((np.abs(status - whole) < WHOLE) & (np.abs(other - whole) < WHOLE), whole, np.nan)


class Fleet:
    """The units alone. Their `columns` are those that hang together with a status, once the `joint` rows are gone.

    Their plans keep to the status that is `held`, wherever that is not NaN.
    """

    def __init__(self, model: Model, held: Floats | None = None) -> None:
        self._model, program = model, model.program_with(held)
        layouts = model.layouts
        shared = [*(layout.balance_rows for layout in layouts), *(layout.reserve_rows for layout in layouts)]
        self.joint = joint = np.concatenate(shared, axis=None)
        apart = ~np.isin(np.arange(len(program.row_lower)), joint)
        touches = sparse.diags_array(1.0 * apart) @ abs(program.matrix)
        piece = connected_components(sparse.block_array([[None, touches.T], [touches, None]]), directed=False)[1]
        self.columns, rows = np.split(np.isin(piece, piece[model.on]), [len(program.cost)])
        self._cost, self._gives = program.cost[self.columns], program.matrix[joint][:, self.columns]
        self._alone = Program(
            cost=self._cost,
            offset=0.0,
            lower=program.lower[self.columns],
            upper=program.upper[self.columns],
            integer=program.integer[self.columns],
            matrix=program.matrix[rows][:, self.columns],
            row_lower=program.row_lower[rows],
            row_upper=program.row_upper[rows],
        )
        self._all = np.arange(len(self._cost))
        self._problem = Problem(self._alone.relaxed(), model.solver, self._all, self._all[:0], model.money)

    def net_cost(self, prices: Floats) -> Floats:
        """Of the fleet's columns, at these prices of the joint rows."""
        return np.asarray(self._cost - prices @ self._gives)

    def net_cost_on_the_grid(self, instance: Instance, optimum: Optimum) -> Floats:
        """For a region on its own: with output paid at the price of its bus, which counts lines and flowgates."""
        (layout,) = self._model.layouts
        prices = optimum.duals[self.joint]
        prices[: layout.balance_rows.size] = 0
        earned = instance.limits[0].bus_duals(optimum.duals)[layout.sources].ravel() @ layout.injection
        return np.asarray(self.net_cost(prices) - earned[self.columns])

    def plan(self, net_cost: Floats) -> Floats:
        """Every unit's best plan, as values of all the model's columns."""
        values = np.zeros(len(self.columns))
        if len(net_cost):
            self._problem.set_costs(self._all, net_cost)
            values[self.columns] = self._problem.optimise().values
        return values

    def reply(self, values: Floats, net_cost: Floats) -> tuple[Floats, float]:
        """The status in the units' best plans, and what those would gain over a solution."""
        plan = self.plan(net_cost)
        return plan[self._model.on], float(net_cost @ (values[: len(plan)] - plan)[self.columns])

    def covering(self, status: Floats) -> Bools:
        """The least whole status that is on wherever a relaxed one is partly so, as far as the units' rules allow."""
        on, used = self.columns.cumsum()[self._model.on] - 1, status > WHOLE
        stays = (np.abs(status - used) < WHOLE).all(axis=1)
        if stays.all():
            return used
        cost = np.zeros(len(self._all))
        cost[on] = np.where(used, -status.shape[1], 1)
        program = replace(self._alone, cost=cost).with_fixed(on[stays], np.round(status[stays]))
        found = Problem(program, self._model.solver, self._all[:0], self._all[:0], 1).search(Search())
        if found.values is None:
            raise HaltedError
        return np.asarray(found.values[on] > 0.5)
