"""Lets a region depart from given flows or contributions, at a price."""

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._model.model import Instance
from pqray._model.network.coupling import Coupling
from pqray._model.solvers.base import Optimum

# More, and less.
DIRECTIONS = np.array([1.0, -1.0])
# The net injections of a region add up, in size, to less than this many times all the power that has a use.
_WIDEST_TRANSFER = 20.0


class Border:
    """Rows `quantity - miss = aim`, with the miss in `steps` that are priced one by one.

    The quantities are the contributions to a `coupling`. Without one they are the ties' flows, as ties by periods.
    A tie's limit stays on its flow, so an aim beyond it is simply missed.
    """

    def __init__(self, instance: Instance, steps: int, coupling: Coupling | None = None) -> None:
        self._instance, self._problem, self._coupling = instance, instance.problem, coupling
        (layout,) = instance.model.layouts
        shape = (0,) if coupling is not None else (0, layout.region.periods)
        self._rows, self._shift = np.zeros(shape, dtype=np.int64), np.zeros(shape)
        self._steps = np.zeros((len(DIRECTIONS), steps, *shape), dtype=np.int64)
        if coupling is None:
            zeros = np.zeros(layout.forward.shape)
            self._extend(self._problem.add_rows(layout.flow, zeros.ravel(), zeros.ravel()).reshape(zeros.shape), zeros)
        self.catch_up()

    def catch_up(self) -> bool:
        """Write the rows that the coupling has gained, and say whether there were any."""
        if self._coupling is None or len(self._coupling) == len(self._rows):
            return False
        self._extend(*self._coupling.write(self._problem, self._instance.limits[0], len(self._rows)))
        return True

    def aim(self, aim: Floats) -> None:
        self._problem.set_equalities(self._rows, aim + self._shift)

    def allow(self, widths_mw: Floats) -> None:
        """Give each step its width. With none, the quantities are exactly the aim."""
        widths = widths_mw.reshape(-1, *[1] * self._rows.ndim)
        widths = np.broadcast_to(widths, self._steps.shape).copy()
        if self._coupling is not None:  # At a price above that of slack, a flowgate's would run off for ever.
            flowgates = widths[:, -1, self._coupling.first_flowgate :]
            flowgates.clip(max=_WIDEST_TRANSFER * self._instance.model.reach_mw, out=flowgates)
        self._problem.set_upper_bounds(self._steps, widths)

    def charge(self, price: Floats, miss_penalty: Floats) -> None:
        """A MW of miss costs `price` with its sign, plus a `miss_penalty` by direction, step and row."""
        self._miss_penalty = miss_penalty
        costs = np.multiply.outer(DIRECTIONS, price)[:, None] + miss_penalty
        self._problem.set_costs(self._steps, np.broadcast_to(costs, self._steps.shape))

    def free(self, price: Floats) -> None:
        """Any quantities will do, at this price."""
        self.aim(np.zeros_like(price))
        self.allow(np.r_[np.zeros(self._steps.shape[1] - 1), np.inf])
        self.charge(price, np.zeros(1))

    def add_cuts(self, jumps: Floats, offsets: Floats, period: Ints) -> None:
        """Also charge, in each period, the largest of zero and `jumps[i] . miss - offsets[i]` over that period's rows.

        `jumps` has a number for each row, and `offsets` one for each period.
        """
        periods, money = offsets.shape[1], self._problem.money
        none = np.zeros(0, dtype=np.int64)
        worst = self._problem.add_columns(
            none, np.zeros((0, periods)), np.full(periods, money), np.full(periods, np.inf)
        )
        cut, row = np.nonzero(jumps)
        cuts, place = np.unique(cut * periods + period[row], return_inverse=True)
        steps = self._steps[..., row]
        factors = np.broadcast_to(DIRECTIONS[:, None, None] * jumps[cut, row] / money, steps.shape)
        rows = np.r_[np.broadcast_to(place, steps.shape).ravel(), np.arange(len(cuts))]
        entries = np.r_[factors.ravel(), -np.ones(len(cuts))], (rows, np.r_[steps.ravel(), worst[cuts % periods]])
        self._problem.add_rows(sparse.csr_array(entries), np.full(len(cuts), -np.inf), offsets.ravel()[cuts] / money)

    def miss(self, values: Floats) -> Floats:
        more, less = values[self._steps].sum(axis=1)
        return np.asarray(more - less)

    def miss_penalty_paid(self, values: Floats) -> float:
        return float((values[self._steps] * self._miss_penalty).sum())

    def slopes(self, optimum: Optimum) -> Floats:
        """The derivative of the region's cost in the aim, with the reserve that a tie's headroom stands in for."""
        return optimum.duals[self._rows]

    def _extend(self, rows: Ints, shift: Floats) -> None:
        steps = self._steps.shape[1]
        entries = sparse.kron(np.repeat(-DIRECTIONS, steps)[None, :], sparse.eye_array(rows.size), format="coo")
        closed = np.zeros(entries.shape[1])
        added = self._problem.add_columns(rows.ravel(), entries, closed, closed).reshape(2, steps, *rows.shape)
        self._rows, self._shift = np.concatenate([self._rows, rows]), np.concatenate([self._shift, shift])
        self._steps = np.concatenate([self._steps, added], axis=2)
