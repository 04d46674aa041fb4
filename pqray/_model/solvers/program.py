"""A mixed-integer linear program as matrices, which is all that a solver sees."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from pqray._arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def relaxed(self) -> Self:
        return replace(self, integer=np.zeros_like(self.integer))

    def with_fixed(self, columns: Ints, values: Floats) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Reduction:
    """A smaller, equivalent program, with the original `columns` and `rows` that remain and the `fixed` values."""

    program: Program
    columns: Ints
    rows: Ints
    fixed: Floats


def reduce(program: Program, keep_columns: Ints, keep_rows: Ints) -> Reduction:
    """Drop fixed columns and rows that cannot bind, and turn rows of one column into bounds.

    Solvers do this themselves, but not when they start from the last basis, and with the units' status fixed most of
    the program goes. The fixed values must satisfy the rows that they empty.
    """
    lower, upper, matrix = program.lower.copy(), program.upper.copy(), program.matrix
    spared = np.isin(np.arange(matrix.shape[0]), keep_rows)
    rows = np.ones(len(spared), dtype=bool)
    while True:
        free = upper > lower
        free[keep_columns] = True
        fixed = np.where(free, 0.0, lower)
        row_lower, row_upper = program.row_lower - matrix @ fixed, program.row_upper - matrix @ fixed
        left = sparse.csr_array(matrix @ sparse.diags_array(free.astype(float)))
        left.eliminate_zeros()
        single = np.flatnonzero(rows & ~spared & (np.diff(left.indptr) == 1))
        if not len(single):
            break
        column, factor = left.indices[left.indptr[single]], left.data[left.indptr[single]]
        ends = np.array([row_lower[single], row_upper[single]]) / factor
        np.maximum.at(lower, column, ends.min(axis=0))
        np.minimum.at(upper, column, ends.max(axis=0))
        upper = np.maximum(upper, lower)  # they cross only by rounding
        rows[single] = False

    # Not by `maximum(0)`, which in some releases of SciPy stores zeros: times an infinite bound, those give NaN.
    rising, falling = left.multiply(left > 0), left.multiply(left < 0)
    may_bind = (rising @ upper + falling @ lower > row_upper) | (rising @ lower + falling @ upper < row_lower)
    rows &= spared | (may_bind & (np.diff(left.indptr) > 0))
    smaller = Program(
        cost=program.cost[free],
        offset=program.offset + float(program.cost @ fixed),
        lower=lower[free],
        upper=upper[free],
        integer=program.integer[free],
        matrix=left[rows][:, free],
        row_lower=row_lower[rows],
        row_upper=row_upper[rows],
    )
    return Reduction(smaller, np.flatnonzero(free), np.flatnonzero(rows), fixed)
