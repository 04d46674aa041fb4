"""What it costs to move the bounds of an LP's rows a little, exactly, also where its duals are not unique.

At a degenerate optimum a dual may be anything between the saving from one unit less and the cost of one unit more. The
latter is the optimum of a second LP, over the moves that keep whatever is at a limit within it. That LP is solved once
for each set of directions that share a basis, which for most periods is once in all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pqray._arrays import Bools, Floats, Ints
from pqray._model.solvers.base import Optimum, SolverSetup
from pqray._model.solvers.highs import Highs
from pqray._model.solvers.program import Program

AT_LIMIT = 1e-6
_NO_MOVE = 1e-7


@dataclass(frozen=True, eq=False)
class Directions:
    """Each column of `steps` is one way to move the bounds of `rows`."""

    rows: Ints
    steps: Floats


def marginal_costs(program: Program, optimum: Optimum, groups: Sequence[Directions]) -> tuple[list[Floats], Bools]:
    """The objective's derivative along each direction of each group, and which columns move for any of them."""
    activity = program.matrix @ optimum.values
    tight = (activity < program.row_lower + AT_LIMIT) | (activity > program.row_upper - AT_LIMIT)
    place = np.cumsum(tight) - 1
    binding = [Directions(place[group.rows[tight[group.rows]]], group.steps[tight[group.rows]]) for group in groups]
    moves = _Moves(_tangent_cone(program, optimum, tight), binding)
    costs = [
        optimum.duals[group.rows] @ group.steps + moves.extra_costs(part)
        for group, part in zip(groups, binding, strict=True)
    ]
    return costs, moves.moved[: len(program.cost)]


def _tangent_cone(program: Program, optimum: Optimum, tight: Bools) -> Program:
    """Moves from the optimum, with a slack column for each tight inequality.

    Its costs are the reduced ones, which leave out what the duals already say, and are cleared of rounding so that no
    move gains.
    """
    rows, values = program.matrix[tight], optimum.values
    activity = rows @ values
    # A slack is what a row's bound exceeds its activity by.
    at_lower = np.r_[values < program.lower + AT_LIMIT, activity > program.row_upper[tight] - AT_LIMIT]
    at_upper = np.r_[values > program.upper - AT_LIMIT, activity < program.row_lower[tight] + AT_LIMIT]
    reduced = np.r_[program.cost - optimum.duals @ program.matrix, -optimum.duals[tight]]
    return Program(
        cost=reduced.clip(np.where(at_upper, -np.inf, 0), np.where(at_lower, np.inf, 0)),
        offset=0.0,
        lower=np.where(at_lower, 0, -np.inf),
        upper=np.where(at_upper, 0, np.inf),
        integer=np.zeros(len(reduced), dtype=bool),
        matrix=sparse.csr_array(sparse.hstack([rows, sparse.eye_array(len(activity))])),
        row_lower=np.zeros(len(activity)),
        row_upper=np.zeros(len(activity)),
    )


class _Moves:
    """The cone in HiGHS, whatever solved the program. It starts from the basis for a mixture of all directions."""

    def __init__(self, cone: Program, groups: Sequence[Directions]) -> None:
        self._cone, self._solver = cone, Highs(cone, SolverSetup())
        self.moved = np.zeros(len(cone.cost), dtype=bool)
        mixture = np.zeros(len(cone.row_lower))
        for group in groups:
            mixture[group.rows] += group.steps.mean(axis=1)
        self._solve(np.arange(len(mixture)), mixture)

    def extra_costs(self, group: Directions) -> Floats:
        costs, left = np.zeros(group.steps.shape[1]), np.arange(group.steps.shape[1])
        solved = False
        while True:
            columns, per_row = self._solver.basic_moves(group.rows)
            moves = per_row @ group.steps[:, left]
            lower, upper = (np.r_[bound, 0][columns, None] for bound in (self._cone.lower, self._cone.upper))
            fits = ((moves > lower - _NO_MOVE) & (moves < upper + _NO_MOVE)).all(axis=0)
            fits[0] |= solved
            costs[left[fits]] = self._duals[group.rows] @ group.steps[:, left[fits]]
            self.moved[columns[(columns >= 0) & (np.abs(moves[:, fits]) > _NO_MOVE).any(axis=1)]] = True
            if fits.all():
                return costs
            left, solved = left[~fits], True
            self._solve(group.rows, group.steps[:, left[0]])

    def _solve(self, rows: Ints, step: Floats) -> None:
        self._solver.set_equalities(rows, step)
        self._duals = self._solver.optimise().duals
        self._solver.set_equalities(rows, np.zeros(len(rows)))
