"""Gurobi, for those who have it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._errors import HaltedError, InputError, SolverError
from pqray._model.program import Program
from pqray._model.solvers.base import Found, Optimum, Search, SolverSetup

_SEARCH_ENDS = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.INTERRUPTED, GRB.NODE_LIMIT, GRB.USER_OBJ_LIMIT)


class Gurobi:
    def __init__(self, program: Program, setup: SolverSetup) -> None:
        self._halt = setup.halt
        with _plain_errors():
            environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": setup.threads, "Seed": setup.seed})
        self._model: Any = gurobipy.Model(env=environment)
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        columns = self._model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
        self._model.ObjCon = program.offset
        self._columns: list[Any] = columns.tolist()
        self._rows: list[Any] = []
        self.add_rows(program.matrix, program.row_lower, program.row_upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._model.setAttr("Obj", [self._columns[j] for j in columns], cost.tolist())

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        chosen = [self._columns[j] for j in columns]
        self._model.setAttr("LB", chosen, lower.tolist())
        self._model.setAttr("UB", chosen, upper.tolist())

    def set_equalities(self, rows: Ints, values: Floats) -> None:
        self._model.setAttr("RHS", [self._rows[i] for i in rows], values.tolist())

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        """Every row of the model is an equality or has one side."""
        sense = np.select([lower == upper, np.isfinite(upper)], ["=", "<"], ">")
        self._rows += self._model.addMConstr(
            matrix, self._columns, sense, np.where(sense == ">", lower, upper)
        ).tolist()
        self._model.update()

    def add_columns(self, matrix: sparse.csc_array, cost: Floats, upper: Floats) -> None:
        for j in range(len(cost)):
            entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
            column = gurobipy.Column(matrix.data[entries].tolist(), [self._rows[i] for i in matrix.indices[entries]])
            self._columns.append(self._model.addVar(0, upper[j], cost[j], column=column))
        self._model.update()

    def optimise(self) -> Optimum:
        self._run(None)
        if self._halt.is_set():
            raise HaltedError
        if self._model.Status != GRB.OPTIMAL:
            raise self._failure()
        return Optimum(self._values(), np.array(self._model.getAttr("Pi", self._rows)), self._model.ObjVal)

    def search(self, search: Search) -> Found:
        self._model.Params.MIPGap = search.gap
        self._model.Params.MIPGapAbs = search.tolerance
        self._model.Params.TimeLimit = max(search.seconds, 0)
        self._model.Params.NodeLimit = search.nodes or GRB.INFINITY
        self._model.Params.BestObjStop = search.target
        if search.start:
            columns, values = search.start
            self._model.setAttr("Start", [self._columns[j] for j in columns], values.tolist())
        self._run(search.watch)
        if self._model.Status not in _SEARCH_ENDS:
            raise self._failure()
        return Found(self._values() if self._model.SolCount else None, _unbounded(self._model.ObjBound))

    def _run(self, watch: Callable[[float, float], None] | None) -> None:
        def check(model: Any, where: int) -> None:
            if self._halt.is_set():
                model.terminate()
            elif watch and where == GRB.Callback.MIP:
                watch(*(_unbounded(model.cbGet(what)) for what in (GRB.Callback.MIP_OBJBST, GRB.Callback.MIP_OBJBND)))

        with _plain_errors():
            self._model.optimize(check)

    def _values(self) -> Floats:
        return np.array(self._model.getAttr("X", self._columns))

    def _failure(self) -> SolverError:
        return SolverError(f"Gurobi ended with status {self._model.Status}")


def _unbounded(value: float) -> float:
    """Gurobi's infinity is a large number."""
    return value if abs(value) < GRB.INFINITY else math.copysign(math.inf, value)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise InputError(
                "this case is too big for the Gurobi licence in use (the one that comes with gurobipy stops at 2,000 "
                "rows or columns): install a full licence, or use --solver highs"
            ) from None
        if error.errno == GRB.Error.NO_LICENSE:
            raise InputError(f"Gurobi has no usable licence ({error}): install one, or use --solver highs") from None
        raise SolverError(f"Gurobi failed: {error}") from None
