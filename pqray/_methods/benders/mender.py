"""A region's part in the first schedule: mending a status that leaves some bus short, or with too much.

Each step relaxes the status only where prices are far out, and a unit on its own would run otherwise at them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._methods.benders.tuning import Tuning
from pqray._methods.dispatch.subproblem import Solution
from pqray._model.model import WHOLE, Model
from pqray._model.units.fleet import Fleet, in_doubt


@dataclass(frozen=True, eq=False)
class Rounded:
    """A whole status, where it was `lowered` from the relaxed one, and where it is to be relaxed again.

    Each unit has been turned off so many `drops`, and come back so many `returns`.
    """

    on: Bools
    lowered: Bools
    trapped: Bools
    invited: Bools
    drops: Floats
    returns: Floats

    @property
    def status(self) -> Floats:
        return np.where(self.trapped | self.invited, np.nan, self.on)


class Mender:
    """A small MIP turns each split status on or off.

    A unit that is off may be needed. If the MIP has turned it off before, it comes on unless only a sliver of it is
    used. A unit's least output may be trapped behind a full line, which makes the price at its bus negative, and it
    then goes off wherever it backs off.
    """

    def __init__(self, model: Model, typical_price: float, tuning: Tuning) -> None:
        self._model, self._fleet, self._typical_price, self._tuning = model, Fleet(model), typical_price, tuning
        region = model.layouts[0].region
        own = [curve.cost[-1] / curve.mw[-1] if curve.mw[-1] > 0 else 0 for curve in region.units.curve]
        self._needed_at = tuning.needed * np.maximum(region.settings.period_h * np.array(own), typical_price)[:, None]

    def round_up(self, solution: Solution) -> Bools:
        """A lawful status that is on wherever a relaxed one is partly so."""
        status = solution.found.values[self._model.on]
        return self._fleet.nearest(status, status > WHOLE, np.zeros(status.shape, dtype=bool))

    def round(self, last: Rounded | None, status: Floats, choose: Callable[[Floats], Bools | None]) -> Rounded:
        """Make a relaxed status whole. `choose` settles the part of one that is NaN."""
        nowhere, never = np.zeros(status.shape, dtype=bool), np.zeros((len(status), 1))
        last = last or Rounded(nowhere, nowhere, nowhere, nowhere, never, never)
        used, whole = status > WHOLE, status > 1 - WHOLE
        barred = last.trapped & ~whole
        returning = last.lowered & used & _anywhere(last.lowered & (status > self._tuning.sliver**last.drops))
        on = self._fleet.nearest(status, used, barred)
        if (split := on & ~whole & ~returning).any():
            chosen = choose(np.where(split | last.invited & ~on, np.nan, on))
            on = on if chosen is None else chosen
        dropped = (used | barred) & ~on
        counts = last.drops + _anywhere(dropped), last.returns + _anywhere(last.lowered & on)
        return Rounded(on, (last.lowered | dropped) & ~on, nowhere, nowhere, *counts)

    def reopen(self, rounded: Rounded, solution: Solution) -> Rounded:
        """Where the prices of the solution that was rounded call for another status."""
        optimum, fleet, escalation = solution.optimum, self._fleet, self._tuning.escalation
        status = optimum.values[self._model.on]
        doubted = np.isnan(
            in_doubt(status, fleet.reply(optimum.values, fleet.net_cost_on_the_grid(solution.instance, optimum))[0])
        )
        (layout,) = self._model.layouts
        price = solution.instance.limits[0].bus_duals(optimum.duals)[layout.region.units.bus]
        worth = price + np.abs(optimum.duals[layout.reserve_rows]).sum(axis=0)
        kept, wanted = rounded.on & (status > 1 - WHOLE), doubted & ~rounded.on & (status < WHOLE)
        needed = _anywhere(wanted & (worth > self._needed_at * escalation ** (rounded.drops - 1).clip(0)))
        trapped = kept & doubted & _anywhere(kept & (price < self._typical_price * (1 - escalation**rounded.returns)))
        return replace(rounded, trapped=trapped, invited=wanted & needed)


def _anywhere(periods: Bools) -> Bools:
    """A column for the units."""
    return np.asarray(periods.any(axis=1, keepdims=True))
