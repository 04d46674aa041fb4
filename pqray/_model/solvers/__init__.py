"""Solver back ends, driven by matrices."""

from importlib import import_module
from importlib.util import find_spec

from pqray._errors import InputError
from pqray._model.solvers.base import Solver, SolverSetup
from pqray._model.solvers.highs import Highs
from pqray._model.solvers.program import Program
from pqray._options import SolverName

_NO_GUROBI = "the gurobi solver needs the gurobipy package{}: install it, or use --solver highs"


def require_solver(name: SolverName) -> None:
    """Refuse a solver that is not there. This takes no seat of a licence."""
    if name != "gurobi":
        return
    if find_spec("gurobipy") is None:
        raise InputError(_NO_GUROBI.format(""))
    try:
        import_module("gurobipy")
    except ImportError as error:
        raise InputError(_NO_GUROBI.format(f", which does not load ({error})")) from None


def load(program: Program, setup: SolverSetup) -> Solver:
    if setup.name == "highs":
        return Highs(program, setup)
    require_solver(setup.name)
    from pqray._model.solvers.gurobi import Gurobi

    return Gurobi(program, setup)
