"""The relaxation of a large fleet with no line limits, solved for the few periods in which a unit is in doubt.

Only balance and reserve join the units, but those dense rows slow every step of the simplex method. With prices in
their place each unit plans its own day, which is quick, and gives a Lagrangian bound. So the status is held wherever
such plans agree with the solution so far, and the much smaller LP that is left gives the next solution and prices.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Region
from pqray._model.model import Instance, Model
from pqray._model.solvers.base import Optimum
from pqray._model.units.fleet import Fleet, in_doubt

# The first guess at the prices is taken to be off by up to this factor.
_FIRST_DOUBT = 1.15
_MOST_ROUNDS = 12
# With fewer columns for output than this, the simplex method is as quick.
_LARGE = 50_000


def is_large_fleet(model: Model) -> bool:
    """Whether it pays to relax unit by unit, and whether that is valid: no row for the grid may join the units."""
    limited = any(len(layout.region.lines.rated) for layout in model.layouts)
    fleet = sum(layout.mw.nnz for layout in model.layouts)
    return fleet > _LARGE and not limited and not model.grid


def relax_unit_by_unit(model: Model) -> Iterator[tuple[Instance, Optimum, float]]:
    """Ever better parts of the relaxation, each with its optimum and a bound on that of the whole."""
    fleet = Fleet(model)
    joint, guess = fleet.joint, np.zeros(len(fleet.joint))
    balance = np.vstack([layout.balance_rows for layout in model.layouts])
    guess[: balance.size] = np.tile(_merit_order_prices([layout.region for layout in model.layouts]), len(balance))
    plans = [fleet.plan(fleet.net_cost(factor * guess))[model.on] for factor in (1 / _FIRST_DOUBT, _FIRST_DOUBT)]
    for _ in range(_MOST_ROUNDS):
        relaxation = model.relaxation(in_doubt(*plans))
        optimum = relaxation.optimise()
        status, gain = fleet.reply(optimum.values, fleet.net_cost(optimum.duals[joint]))
        yield relaxation, optimum, optimum.objective - gain
        plans = [optimum.values[model.on], status]


def _merit_order_prices(regions: Sequence[Region]) -> Floats:
    """A first guess for each period: the mean cost of the last unit needed, if all ran at full load."""
    curves = [curve for region in regions for curve in region.units.curve if curve.mw[-1] > 0]
    price, mw = np.array(sorted((curve.cost[-1] / curve.mw[-1], curve.mw[-1]) for curve in curves)).T
    needed = sum(r.demand_mw.sum(0) + r.required_reserve_mw[0] - r.renewables.available_mw.sum(0) for r in regions)
    return np.asarray(regions[0].settings.period_h * np.interp(needed, mw.cumsum(), price))
