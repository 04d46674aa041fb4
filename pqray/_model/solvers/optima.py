"""Chooses among an LP's optima by a second objective, which therefore cannot bend a cost or a price."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._model.solvers.base import Optimum, SolverSetup
from pqray._model.solvers.highs import Highs
from pqray._model.solvers.program import Program

_NO_PRICE = 1e-8
_NO_GAIN = 1e-6


def best_move(program: Program, optimum: Optimum, wish: Floats, held: Bools) -> Floats:
    """The move to the optimum with the least `wish @ x` that leaves the `held` columns alone.

    The optima are the solutions that move no column with a reduced cost, and no row with a dual. HiGHS finds the move,
    whatever solved the program.
    """
    activity = program.matrix @ optimum.values
    stays = held | (np.abs(program.cost - optimum.duals @ program.matrix) > _NO_PRICE)
    binds = np.abs(optimum.duals) > _NO_PRICE
    # An optimum may be beyond a limit by the solver's tolerance, and staying there must be allowed.
    moves = replace(
        program,
        cost=wish,
        offset=0.0,
        lower=np.where(stays, 0, np.minimum(program.lower - optimum.values, 0)),
        upper=np.where(stays, 0, np.maximum(program.upper - optimum.values, 0)),
        row_lower=np.where(binds, 0, np.minimum(program.row_lower - activity, 0)),
        row_upper=np.where(binds, 0, np.maximum(program.row_upper - activity, 0)),
    )
    best = Highs(moves, SolverSetup()).optimise()
    return best.values if best.objective < -_NO_GAIN else np.zeros(len(wish))
