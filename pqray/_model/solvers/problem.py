"""A program loaded in a solver, to be changed and solved again and again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pqray._arrays import Bools, Floats, Ints
from pqray._model import solvers
from pqray._model.solvers.base import Found, Optimum, Search, SolverSetup
from pqray._model.solvers.marginal import Directions, marginal_costs
from pqray._model.solvers.optima import best_move
from pqray._model.solvers.program import Program, reduce

# In the solver's own money: the closest that a search must come, and the largest target that it does not take for none.
_LEAST_TOLERANCE = 1e-6
_LARGEST_TARGET = 1e19


class Problem:
    """The solver holds a reduced program, and callers go on using the full one's columns and rows.

    What is added is numbered on from the end. Only added columns and rows, and the kept ones, may be changed. The
    solver counts costs in units of `money`, since its tolerances are absolute.
    """

    def __init__(self, program: Program, setup: SolverSetup, keep_columns: Ints, keep_rows: Ints, money: float) -> None:
        reduction = reduce(program, keep_columns, keep_rows)
        self.money, smaller = money, reduction.program
        self._solver = solvers.load(replace(smaller, cost=smaller.cost / money, offset=smaller.offset / money), setup)
        self._columns, self._rows, self._fixed = reduction.columns, reduction.rows, reduction.fixed
        self._height = len(program.row_lower)
        self._shift = program.matrix @ self._fixed  # What the fixed columns add to each row.
        self._has_integers = bool(reduction.program.integer.any())

    @property
    def width(self) -> int:
        return len(self._fixed)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._solver.set_costs(self._columns.searchsorted(columns.ravel()), cost.ravel() / self.money)

    def set_upper_bounds(self, columns: Ints, upper: Floats) -> None:
        """For columns that start from zero."""
        self._solver.set_bounds(self._columns.searchsorted(columns.ravel()), np.zeros(upper.size), upper.ravel())

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Within the program's own. Columns that it fixes are passed over."""
        free = np.isin(columns, self._columns)
        self._solver.set_bounds(self._columns.searchsorted(columns[free]), lower[free], upper[free])

    def set_equalities(self, rows: Ints, values: Floats) -> None:
        self._solver.set_equalities(self._rows.searchsorted(rows.ravel()), (values - self._shift[rows]).ravel())

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Ints:
        """`matrix` may be narrower than the problem."""
        count = len(lower)
        wide = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(count, len(self._fixed)))
        shift = wide @ self._fixed
        self._solver.add_rows(wide[:, self._columns], lower - shift, upper - shift)
        self._shift = np.r_[self._shift, shift]
        added = self._height + np.arange(count)
        self._rows, self._height = np.r_[self._rows, added], self._height + count
        return added

    def add_columns(self, rows: Ints, entries: Floats | sparse.sparray, cost: Floats, upper: Floats) -> Ints:
        """Columns from zero to `upper`, with `entries` in `rows`."""
        given = sparse.coo_array(entries)
        places = (self._rows.searchsorted(rows)[given.row], given.col)
        matrix = sparse.csc_array((given.data, places), (len(self._rows), len(cost)))
        self._solver.add_columns(matrix, cost / self.money, upper)
        added = len(self._fixed) + np.arange(len(cost))
        self._columns, self._fixed = np.r_[self._columns, added], np.r_[self._fixed, np.zeros(len(cost))]
        return added

    def optimise(self) -> Optimum:
        optimum = self._solver.optimise()
        duals = np.zeros(self._height)
        duals[self._rows] = self.money * optimum.duals
        return Optimum(self._in_full(optimum.values), duals, self.money * optimum.objective)

    def widened(self, optimum: Optimum) -> Optimum:
        """An earlier one, with zeros for the columns and rows that have been added since."""
        values, duals = optimum.values, optimum.duals
        return Optimum(
            np.pad(values, (0, self.width - len(values))),
            np.pad(duals, (0, self._height - len(duals))),
            optimum.objective,
        )

    def reduced_costs(self, optimum: Optimum) -> Floats:
        """Of every column. One that is fixed has none."""
        program, costs = self._solver.program(), np.zeros(self.width)
        costs[self._columns] = self.money * program.cost - optimum.duals[self._rows] @ program.matrix
        return costs

    def marginal_costs(self, optimum: Optimum, groups: Sequence[Directions]) -> tuple[list[Floats], Bools]:
        """See `marginal`. The problem must be as it was when it gave `optimum`."""
        groups = [replace(group, rows=self._rows.searchsorted(group.rows)) for group in groups]
        costs, moved = marginal_costs(self._solver.program(), self._as_held(optimum), groups)
        return [self.money * cost for cost in costs], np.isin(np.arange(len(self._fixed)), self._columns[moved])

    def among_optima(self, optimum: Optimum, wish: Floats) -> Optimum:
        """The optimum with the least `wish @ x`. The problem must be as it was when it gave `optimum`.

        `wish` covers the program's own columns. Added ones that have a cost stay as they are, so that the program's
        own part of the cost does too.
        """
        program, values = self._solver.program(), optimum.values.copy()
        held = (self._columns >= len(wish)) & (program.cost != 0)
        wish = np.r_[wish, np.zeros(len(values) - len(wish))]
        values[self._columns] += best_move(program, self._as_held(optimum), wish[self._columns], held)
        return replace(optimum, values=values)

    def search(self, search: Search) -> Found:
        if not self._has_integers:
            optimum = self.optimise()
            return Found(optimum.values, optimum.objective)
        if search.start:
            columns, values = search.start
            present = np.isin(columns, self._columns)
            search = replace(search, start=(self._columns.searchsorted(columns[present]), values[present]))
        found = self._solver.search(_in_money(search, self.money))
        return Found(None if found.values is None else self._in_full(found.values), self.money * found.bound)

    def _as_held(self, optimum: Optimum) -> Optimum:
        return Optimum(optimum.values[self._columns], optimum.duals[self._rows] / self.money, 0.0)

    def _in_full(self, values: Floats) -> Floats:
        full = self._fixed.copy()
        full[self._columns] = values
        return full


def _in_money(search: Search, money: float) -> Search:
    watch = search.watch
    return replace(
        search,
        tolerance=max(search.tolerance / money, _LEAST_TOLERANCE),
        target=min(search.target / money, _LARGEST_TARGET),
        watch=None if watch is None else lambda cost, bound: watch(money * cost, money * bound),
    )
