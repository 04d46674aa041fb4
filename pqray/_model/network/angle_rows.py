"""The angles at a region's ties, as rows of one problem."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._model.layout import Layout
from pqray._model.network.line_limits import LineLimits
from pqray._model.solvers.problem import Problem

# An entry below this is rounding error, and solvers would drop it anyway.
_NEGLIGIBLE = 1e-9
# The net injections of a region add up, in size, to less than this many times all the power that has a use.
_WIDEST_TRANSFER = 20.0


class AngleRows:
    """Each of `rows` says that one row of `basis @ angles`, in one period, equals the row's bound less `shift`.

    With `offsets`, each island's angles may rise or fall together, as they really can: the attribute has
    orthonormal columns for those moves. Without, the angles count from each island's first bus.
    """

    def __init__(self, problem: Problem, layout: Layout, limits: LineLimits, basis: Floats, *, offsets: bool) -> None:
        angles, periods = layout.angles, layout.region.periods
        self._problem, self._each_period = problem, sparse.eye_array(periods, format="csr")
        self.factors = basis @ angles.per_injection
        self.factors[np.abs(self.factors) < _NEGLIGIBLE] = 0
        per_flow = np.zeros((len(angles), len(layout.region.ties.name)))
        per_flow[:, angles.ties] = basis * angles.per_flow
        drops = sparse.coo_array(sparse.kron(per_flow, self._each_period) @ layout.flow)
        self.rows, demand = limits.write_equalities(self.factors, drops)
        self.shift: Floats = demand - (basis @ angles.constant)[:, None]
        problem.set_equalities(self.rows, self.shift)
        self._allow_for_slack(layout)
        self.offsets = np.linalg.qr(basis @ angles.islands)[0]
        self._fixed_part = np.abs(basis @ angles.constant) + np.abs(per_flow) @ layout.ceilings.tie_mw
        if offsets:
            problem.add_free_columns(self.rows.ravel(), sparse.kron(self.offsets, self._each_period))

    def widest(self, reach_mw: float) -> Floats:
        """The largest value of each row, counted from its island's first bus, if no more power has a use than this."""
        return np.asarray(
            self._fixed_part + _WIDEST_TRANSFER * reach_mw * np.abs(self.factors).max(axis=1).clip(_NEGLIGIBLE)
        )

    def _allow_for_slack(self, layout: Layout) -> None:
        """An island's slack has no bus until `line_limits` gives it one, so it may turn the angles as any bus could.

        That keeps the problem a relaxation.
        """
        size, periods = self.rows.size, layout.region.periods
        slack = np.r_[layout.unserved, layout.surplus]
        leverage = np.abs(self.factors).sum(axis=0).max()
        places = (np.tile(np.arange(periods), len(slack)), slack.ravel())
        allowance = sparse.csr_array((np.full(slack.size, -leverage), places))
        budget = self._problem.add_rows(allowance, np.full(periods, -np.inf), np.zeros(periods))
        turns = sparse.vstack(
            [
                sparse.kron([[1, -1]], sparse.eye_array(size)),
                sparse.kron(np.ones((1, 2 * len(self.rows))), self._each_period),
            ]
        )
        rows = np.r_[self.rows.ravel(), budget]
        self._problem.add_columns(rows, turns, np.zeros(2 * size), np.full(2 * size, np.inf))


def join_angles(problem: Problem, layouts: Sequence[Layout], limits: Sequence[LineLimits]) -> None:
    """Rule 6 for the pooled problem: the two ends of a tie have the same angle at its mid-point."""
    reactances = np.concatenate([layout.region.ties.reactance[layout.angles.ties] for layout in layouts])
    ends: dict[str, list[Ints]] = {}
    for layout, own in zip(layouts, limits, strict=True):
        if angles := layout.angles:
            basis = np.eye(len(angles)) / np.median(np.abs(reactances))
            for tie, rows in zip(angles.ties, AngleRows(problem, layout, own, basis, offsets=True).rows, strict=True):
                ends.setdefault(layout.region.ties.name[tie], []).append(rows)
    if ends:
        rows = np.array(list(ends.values())).swapaxes(0, 1)
        problem.add_free_columns(rows.ravel(), sparse.kron([[1], [1]], sparse.eye_array(rows[0].size)))
