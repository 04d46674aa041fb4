"""Solver back ends, driven by matrices."""

from importlib.util import find_spec

from pqray._errors import InputError
from pqray._model.program import Program
from pqray._model.solvers.base import Solver, SolverSetup
from pqray._model.solvers.highs import Highs


def load(program: Program, setup: SolverSetup) -> Solver:
    if setup.name == "highs":
        return Highs(program, setup)
    if find_spec("gurobipy") is None:
        raise InputError("the gurobi solver needs the gurobipy package: install it, or use --solver highs")
    from pqray._model.solvers.gurobi import Gurobi

    return Gurobi(program, setup)
