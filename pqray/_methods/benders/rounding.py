"""A region's part in rounding the joint relaxation up, a little at a time, while the flows follow.

In a large grid whole units matter little, and the regions' MIPs are slow. Since units are only ever turned on, and
always in a solution that fits the neighbours, the regions' choices cannot leave each other short.
"""

import numpy as np

from pqray._arrays import Bools
from pqray._errors import SolverError
from pqray._model.dive import dive, to_round_up
from pqray._model.model import Instance

# A step turns each split unit on where it is most on, and wherever it is this far on.
_SHARE = 0.5


def round_up(relaxation: Instance, least: float) -> bool:
    """Take one step, among the units that are at least so far on. Say whether any unit was split."""
    model = relaxation.model
    status = relaxation.optimise().values[model.on]
    wanted = to_round_up(status, _SHARE)
    columns = model.on[wanted & (status >= least)]
    relaxation.problem.fix(columns, np.ones(len(columns)))
    try:
        relaxation.optimise()
    except SolverError:  # Each of those periods was open to its unit, but not all of them together.
        relaxation.problem.release()
    return bool(wanted.any())


def round_off(relaxation: Instance) -> Bools:
    """Take the remaining steps alone, and leave the relaxation as it was before the first."""
    model = relaxation.model
    on = dive(model, relaxation, relaxation.optimise().values[model.on], lambda: False)
    relaxation.problem.release()
    return model.any_status() if on is None else on
