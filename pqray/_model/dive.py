"""A first status, from rounding the relaxation up a little at a time.

On a large problem a solver's search spends minutes on cuts before it finds anything good. Each step here starts from
the last basis, and since units are only ever turned on, none leads to a shortage.
"""

from collections.abc import Callable

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._errors import SolverError
from pqray._model.model import WHOLE, Instance, Model

# A step turns each split unit on where it is most on, and wherever it is this far on. The share shrinks at each step.
_FIRST_SHARE = 0.5
_SHRINKING = 0.8


def dive(model: Model, relaxation: Instance, status: Floats, late: Callable[[], bool]) -> Bools | None:
    """Go on from a `status` that solves the `relaxation`, which is changed. Give None if no lawful one comes of it."""
    share = _FIRST_SHARE
    while (rounded := _to_round_up(status, share)).any():
        if late():
            return None
        relaxation.problem.fix(model.on[rounded], np.ones(rounded.sum()))
        try:
            status = relaxation.optimise().values[model.on]
        except SolverError:  # Each of those periods was open to the unit, but not all of them together.
            return None
        share *= _SHRINKING
    return status > 0.5


def _to_round_up(status: Floats, share: float) -> Bools:
    """Where one step turns units on."""
    split = (status > WHOLE) & (status < 1 - WHOLE)
    most = np.where(split, status, 0).max(axis=1, keepdims=True)
    return np.asarray(split & (status > np.minimum(most, share) - WHOLE))
