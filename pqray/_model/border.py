"""Lets a region miss the flows that it is asked for, at a price."""

import numpy as np
from scipy import sparse

from pqray._arrays import Floats
from pqray._model.compiled import Layout
from pqray._model.problem import Problem
from pqray._model.solvers.base import Optimum

# A border's arrays start with an axis for the direction of the miss.
DIRECTIONS = np.array([1.0, -1.0])[:, None, None]


class Border:
    """Rows `flow - miss = aim` for each tie and period, with the miss in steps that are priced one by one.

    The tie's limit stays on the flow, so an aim beyond it is simply missed. A row's dual is the full derivative of the
    region's cost in the aim: it takes in balance, congestion and the reserve that the tie's headroom stands in for.
    """

    def __init__(self, problem: Problem, layout: Layout, steps: int) -> None:
        self._problem = problem
        shape = (len(layout.region.ties.name), layout.region.periods)
        size = shape[0] * shape[1]
        self._rows = problem.add_rows(layout.flow, np.zeros(size), np.zeros(size)).reshape(shape)
        entries = sparse.kron(np.repeat(-DIRECTIONS.ravel(), steps)[None, :], sparse.eye_array(size), format="coo")
        closed = np.zeros(entries.shape[1])
        self._steps = problem.add_columns(self._rows.ravel(), entries, closed, closed).reshape(2, steps, *shape)
        self._miss_penalty = np.zeros(self._steps.shape)

    def aim(self, flows: Floats) -> None:
        self._problem.set_equalities(self._rows, flows)

    def allow(self, widths_mw: Floats) -> None:
        """Give each step its width. With none, the flows are exactly the aim."""
        self._problem.set_upper_bounds(self._steps, np.broadcast_to(widths_mw[:, None, None], self._steps.shape))

    def charge(self, price: Floats, miss_penalty: Floats) -> None:
        """A MW of miss costs `price` with its sign, plus a `miss_penalty` by direction, step, tie and period."""
        self._miss_penalty = np.broadcast_to(miss_penalty, self._steps.shape)
        self._problem.set_costs(self._steps, DIRECTIONS[:, None] * price + self._miss_penalty)

    def add_cuts(self, jumps: Floats, offsets: Floats) -> None:
        """Also charge, in each period, the largest of zero and `jumps[i] . miss - offsets[i]`.

        `jumps` is a stack of arrays of ties by periods, and `offsets` has a row of periods for each.
        """
        periods, money = self._rows.shape[1], self._problem.money
        jumps, offsets = jumps / money, offsets / money
        none = np.zeros(0, dtype=np.int64)
        worst = self._problem.add_columns(
            none, np.zeros((0, periods)), np.full(periods, money), np.full(periods, np.inf)
        )
        cut, period = np.nonzero(jumps.any(axis=1))
        factors = np.broadcast_to(DIRECTIONS[..., None] * jumps[cut, :, period].T, self._steps[..., period].shape)
        data = np.vstack([factors.reshape(-1, len(cut)), -np.ones(len(cut))])
        columns = np.vstack([self._steps[..., period].reshape(-1, len(cut)), worst[period]])
        rows = np.broadcast_to(np.arange(len(cut)), columns.shape)
        matrix = sparse.csr_array((data.ravel(), (rows.ravel(), columns.ravel())))
        matrix.eliminate_zeros()
        self._problem.add_rows(matrix, np.full(len(cut), -np.inf), offsets[cut, period])

    def miss(self, values: Floats) -> Floats:
        more, less = values[self._steps].sum(axis=1)
        return np.asarray(more - less)

    def miss_penalty_paid(self, values: Floats) -> float:
        return float((values[self._steps] * self._miss_penalty).sum())

    def slopes(self, optimum: Optimum) -> Floats:
        return optimum.duals[self._rows]
