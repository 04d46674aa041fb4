"""Lets a region miss the flows that it is asked for, at a price."""

from typing import Self

import numpy as np
from scipy import sparse

from pqray._arrays import Floats
from pqray._model.model import Instance
from pqray._model.solvers.base import Optimum

# A border's arrays start with an axis for the direction of the miss.
DIRECTIONS = np.array([1.0, -1.0])[:, None, None]


class Border:
    """Rows `flow - miss = aim` for each tie and period, with the miss in steps that are priced one by one.

    The tie's limit stays on the flow, so an aim beyond it is simply missed. A row's dual is the full derivative of the
    region's cost in the aim: it takes in balance, congestion and the reserve that the tie's headroom stands in for.
    Under physical flows the ties' angles follow as further rows, in the model's basis, which puts them in MW too.
    While the model does not heed them, they have no miss and no slope.
    """

    def __init__(self, instance: Instance, steps: int, *, offsets: bool = True) -> None:
        self._problem = problem = instance.problem
        (layout,) = instance.model.layouts
        self._ties = len(layout.region.ties.name)
        self._shift = np.zeros((self._ties, layout.region.periods))
        self._rows = problem.add_rows(layout.flow, self._shift.ravel(), self._shift.ravel()).reshape(self._shift.shape)
        self._offsets, self._widest_angles = np.zeros((0, 0)), np.zeros(0)
        self._shape = self._ties + len(layout.angles), layout.region.periods
        if layout.angles and instance.model.heeds_angles:
            angles = instance.write_angles(offsets=offsets)
            self._rows, self._shift = np.r_[self._rows, angles.rows], np.r_[self._shift, angles.shift]
            self._offsets, self._widest_angles = angles.offsets, angles.widest(instance.model.reach_mw)
        shape, size = self._rows.shape, self._rows.size
        entries = sparse.kron(np.repeat(-DIRECTIONS.ravel(), steps)[None, :], sparse.eye_array(size), format="coo")
        closed = np.zeros(entries.shape[1])
        self._steps = problem.add_columns(self._rows.ravel(), entries, closed, closed).reshape(2, steps, *shape)
        self._price, self._miss_penalty = np.zeros(shape), np.zeros(self._steps.shape)

    @classmethod
    def free(cls, instance: Instance) -> Self:
        """A border that takes any flows and angles, at the price that it is charged."""
        border = cls(instance, steps=1, offsets=False)
        # At a price above that of slack, an angle without a bound would run off for ever.
        border.allow(np.r_[np.full(border._ties, np.inf), border._widest_angles][None])
        return border

    def aim(self, aim: Floats) -> None:
        self._problem.set_equalities(self._rows, self._heeded(aim) + self._shift)

    def allow(self, widths_mw: Floats) -> None:
        """Give each step its width, or one for each row. With none, the flows are exactly the aim."""
        widths = self._heeded(widths_mw.reshape(len(widths_mw), widths_mw[0].size, 1))
        self._problem.set_upper_bounds(self._steps, np.broadcast_to(widths, self._steps.shape))

    def charge(self, price: Floats, miss_penalty: Floats) -> None:
        """A MW of miss costs `price` with its sign, plus a `miss_penalty` by direction, step, row and period.

        Nothing is paid for moving all of an island's angles together, since that changes no flow.
        """
        self._miss_penalty = self._heeded(np.broadcast_to(miss_penalty, (*self._steps.shape[:2], *self._shape)))
        flows, angles = np.split(self._heeded(price), [self._ties])
        self._price = np.r_[flows, angles - self._offsets @ (self._offsets.T @ angles)]
        self._problem.set_costs(self._steps, DIRECTIONS[:, None] * self._price + self._miss_penalty)

    def add_cuts(self, jumps: Floats, offsets: Floats) -> None:
        """Also charge, in each period, the largest of zero and `jumps[i] . miss - offsets[i]`.

        `jumps` is a stack of arrays of rows by periods, and `offsets` has a row of periods for each.
        """
        periods, money = self._rows.shape[1], self._problem.money
        jumps, offsets = self._heeded(jumps) / money, offsets / money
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
        return self._in_full(more - less)

    def price_paid(self, values: Floats) -> float:
        return float((self._heeded(self.miss(values)) * self._price).sum())

    def miss_penalty_paid(self, values: Floats) -> float:
        return float((values[self._steps] * self._miss_penalty).sum())

    def slopes(self, optimum: Optimum) -> Floats:
        return self._in_full(optimum.duals[self._rows])

    def _heeded(self, rows: Floats) -> Floats:
        return rows[..., : len(self._rows), :]

    def _in_full(self, heeded: Floats) -> Floats:
        rows = np.zeros(self._shape)
        rows[: len(heeded)] = heeded
        return rows
