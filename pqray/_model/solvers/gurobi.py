"""Gurobi, for those who have it.

Each environment takes a seat of a server licence, so a process has one. It is not safe for two threads at once, so the
regions of an inline run take turns.
"""

import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._errors import HaltedError, InputError, SolverError
from pqray._model.solvers.base import Found, Optimum, Search, SolverSetup
from pqray._model.solvers.program import Program

_SEARCH_ENDS = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.INTERRUPTED, GRB.NODE_LIMIT, GRB.USER_OBJ_LIMIT)
_LOCK = threading.RLock()
# Any thread may drop a problem at any time, so its model waits here for whoever next has the turn.
_DROPPED: list[Any] = []


@cache
def _environment() -> gurobipy.Env:
    return gurobipy.Env(params={"OutputFlag": 0})


@contextmanager
def _turn() -> Iterator[None]:
    with _LOCK, _plain_errors():
        while _DROPPED:
            _DROPPED.pop().dispose()
        yield


class Gurobi:
    @_turn()
    def __init__(self, program: Program, setup: SolverSetup) -> None:
        self._halt = setup.halt
        self._model: Any = gurobipy.Model(env=_environment())
        weakref.finalize(self, _DROPPED.append, self._model)
        self._model.Params.Threads, self._model.Params.Seed = setup.threads, setup.seed
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        columns = self._model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
        self._model.ObjCon = program.offset
        self._columns: list[Any] = columns.tolist()
        self._rows: list[Any] = []
        self.add_rows(program.matrix, program.row_lower, program.row_upper)

    @_turn()
    def program(self) -> Program:
        model = self._model
        sense, bound = (np.array(model.getAttr(name, self._rows)) for name in ("Sense", "RHS"))
        return Program(
            cost=np.array(model.getAttr("Obj", self._columns)),
            offset=model.ObjCon,
            lower=np.array(model.getAttr("LB", self._columns)),
            upper=np.array(model.getAttr("UB", self._columns)),
            integer=np.zeros(len(self._columns), dtype=bool),
            matrix=sparse.csr_array(model.getA()),
            row_lower=np.where(sense == "<", -np.inf, bound),
            row_upper=np.where(sense == ">", np.inf, bound),
        )

    @_turn()
    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._model.setAttr("Obj", [self._columns[j] for j in columns], cost.tolist())

    @_turn()
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        chosen = [self._columns[j] for j in columns]
        self._model.setAttr("LB", chosen, lower.tolist())
        self._model.setAttr("UB", chosen, upper.tolist())

    @_turn()
    def set_equalities(self, rows: Ints, values: Floats) -> None:
        self._model.setAttr("RHS", [self._rows[i] for i in rows], values.tolist())

    @_turn()
    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        """Every row of the model is an equality or has one side."""
        sense = np.select([lower == upper, np.isfinite(upper)], ["=", "<"], ">")
        self._rows += self._model.addMConstr(
            matrix, self._columns, sense, np.where(sense == ">", lower, upper)
        ).tolist()
        self._model.update()

    @_turn()
    def add_columns(self, matrix: sparse.csc_array, cost: Floats, upper: Floats) -> None:
        for j in range(len(cost)):
            entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
            column = gurobipy.Column(matrix.data[entries].tolist(), [self._rows[i] for i in matrix.indices[entries]])
            self._columns.append(self._model.addVar(0, upper[j], cost[j], column=column))
        self._model.update()

    @_turn()
    def optimise(self) -> Optimum:
        self._run(None)
        if self._halt.is_set():
            raise HaltedError
        if self._model.Status != GRB.OPTIMAL:
            raise self._failure()
        return Optimum(self._values(), np.array(self._model.getAttr("Pi", self._rows)), self._model.ObjVal)

    @_turn()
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
