"""HiGHS, the default solver."""

import math
from typing import Any, cast

import highspy
import numpy as np
from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._errors import HaltedError, SolverError
from pqray._model.solvers.base import Found, Optimum, Search, SolverSetup
from pqray._model.solvers.program import Program

_Status = highspy.HighsModelStatus
_SEARCH_ENDS = (
    _Status.kOptimal,
    _Status.kTimeLimit,
    _Status.kInterrupt,
    _Status.kSolutionLimit,
    _Status.kObjectiveTarget,
    _Status.kUnknown,
)

# Unit commitment has a tight relaxation, so plain branching closes a small problem in a few nodes, and HiGHS's defaults
# spend ten times as long at the root. A thorough search has back the ones that pay on a large problem.
_LEAN_SEARCH = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_THOROUGH = ("mip_allow_restart", "mip_heuristic_run_rens", "mip_heuristic_run_rins")
_FULL_PRESOLVE, _ONE_SWEEP = 0, 1
# A basis that has come through many changes can be numerically poor, and nearly parallel rows can defeat the simplex
# method from any basis. The interior point method ends at a basis too.
_RESCUES = ("simplex", "ipm")


def set_options(highs: Any, **options: object) -> None:
    """HiGHS answers an unknown name or a wrong value only with a status, and goes on without it."""
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS {highs.version()} does not take the option {name} = {value!r}")


class Highs:
    def __init__(self, program: Program, setup: SolverSetup) -> None:
        self._halt = halt = setup.halt
        self._highs = cast(Any, highspy).Highs()  # its stubs are narrower than what it takes
        # More threads, even with `parallel` on, stay idle in our searches. And HiGHS refuses to run on a thread of ours
        # where it has run with another count.
        self._set(output_flag=False, threads=1, random_seed=setup.seed, **_LEAN_SEARCH)
        self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(halt.is_set()))
        matrix = program.matrix
        self._call(
            "passModel",
            *matrix.shape[::-1],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            program.offset,
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            program.integer.astype(np.int32),
        )

    def program(self) -> Program:
        lp = self._highs.getLp()
        held = lp.a_matrix_
        layout = sparse.csr_array if held.format_ == highspy.MatrixFormat.kRowwise else sparse.csc_array
        return Program(
            cost=np.array(lp.col_cost_),
            offset=lp.offset_,
            lower=np.array(lp.col_lower_),
            upper=np.array(lp.col_upper_),
            integer=np.zeros(lp.num_col_, dtype=bool),
            matrix=sparse.csr_array(layout((held.value_, held.index_, held.start_), (lp.num_row_, lp.num_col_))),
            row_lower=np.array(lp.row_lower_),
            row_upper=np.array(lp.row_upper_),
        )

    def basic_moves(self, rows: Ints) -> tuple[Ints, Floats]:
        """The basic columns that move with the bounds of `rows`, and how far for each. A row's own slack is -1."""
        basic = self._highs.getBasicVariables()[1]
        moves = np.array([self._highs.getBasisInverseCol(row)[1] for row in rows.tolist()]).T
        moving = moves.any(axis=1)
        return np.maximum(basic[moving], -1), moves[moving]

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._call("changeColsCost", len(columns), columns, cost)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._call("changeColsBounds", len(columns), columns, lower, upper)

    def set_equalities(self, rows: Ints, values: Floats) -> None:
        self._call("changeRowsBounds", len(rows), rows, values, values)

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self._call("addRows", len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def add_columns(self, matrix: sparse.csc_array, cost: Floats, upper: Floats) -> None:
        lower = np.zeros(len(cost))
        self._call("addCols", len(cost), cost, lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def optimise(self) -> Optimum:
        if self._run() != _Status.kOptimal and not any(map(self._solves_afresh, _RESCUES)):
            raise self._failure()
        solution = self._highs.getSolution()
        values, duals = (np.fromiter(items, float, len(items)) for items in (solution.col_value, solution.row_dual))
        return Optimum(values, duals, self._highs.getObjectiveValue())

    def search(self, search: Search) -> Found:
        def check(event: Any) -> None:
            if search.watch:
                search.watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
            event.interrupt(self._halt.is_set())

        self._set(
            mip_rel_gap=float(search.gap),
            mip_abs_gap=float(search.tolerance),
            time_limit=float(max(search.seconds, 0)),
            objective_target=float(search.target),
            mip_max_nodes=search.nodes or highspy.kHighsIInf,
            presolve_mode=_FULL_PRESOLVE if search.thorough else _ONE_SWEEP,
            **dict.fromkeys(_THOROUGH, search.thorough),
        )
        if search.start:
            columns, values = search.start
            self._highs.setSolution(len(columns), columns, values)
        self._highs.cbMipInterrupt.subscribe(check)
        self._highs.run()
        self._highs.cbMipInterrupt.clear()
        if self._highs.getModelStatus() not in _SEARCH_ENDS:
            raise self._failure()
        info = self._highs.getInfo()
        feasible = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        sound = math.isfinite(info.mip_dual_bound) and self._highs.getModelStatus() != _Status.kUnknown
        bound = info.mip_dual_bound if sound else -math.inf
        return Found(np.array(self._highs.getSolution().col_value) if feasible else None, bound)

    def _solves_afresh(self, algorithm: str) -> bool:
        self._highs.clearSolver()
        self._set(solver=algorithm)
        try:
            return bool(self._run() == _Status.kOptimal)
        finally:
            self._set(solver="choose")

    def _run(self) -> Any:
        if not self._halt.is_set():
            self._highs.run()
        if self._halt.is_set():
            raise HaltedError
        return self._highs.getModelStatus()

    def _set(self, **options: object) -> None:
        set_options(self._highs, **options)

    def _call(self, change: str, *arguments: object) -> None:
        """A change that is refused would leave another problem than ours to be solved."""
        if getattr(self._highs, change)(*arguments) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused the numbers given to {change}: are some of the case's far too large?")

    def _failure(self) -> SolverError:
        return SolverError(f"HiGHS ended with: {self._highs.modelStatusToString(self._highs.getModelStatus())}")
