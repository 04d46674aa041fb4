"""A region's part in the first schedule: rounding the relaxation while the flows follow.

A region's whole MIP is slow, though few units are in doubt. Each step therefore relaxes the status only where a unit on
its own would run otherwise at the price of its bus.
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


class Rounder:
    """Units that are on stay on, and others come on where they pay. A small MIP turns each split status on or off.

    Two things undo that. A unit that was turned off may be needed, and then comes on unless only a sliver of it is
    used. A unit's least output may be trapped behind a full line, which makes the price at its bus negative, and it
    then goes off wherever it backs off.
    """

    def __init__(self, model: Model, typical_price: float, tuning: Tuning) -> None:
        self._model, self._fleet, self._typical_price, self._tuning = model, Fleet(model), typical_price, tuning
        region = model.layouts[0].region
        own = [curve.cost[-1] / curve.mw[-1] if curve.mw[-1] > 0 else 0 for curve in region.units.curve]
        self._needed_at = tuning.needed * np.maximum(region.settings.period_h * np.array(own), typical_price)[:, None]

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

    def reopen(self, rounded: Rounded, solution: Solution, *, sparing: bool) -> Rounded:
        """Where the prices of the solution that was rounded call for another status.

        If `sparing`, only needed units may come on.
        """
        optimum, fleet, escalation = solution.optimum, self._fleet, self._tuning.escalation
        status = optimum.values[self._model.on]
        doubted = np.isnan(
            in_doubt(status, fleet.reply(optimum.values, fleet.net_cost_on_the_grid(solution.instance, optimum))[0])
        )
        price = solution.instance.limits[0].bus_duals(optimum.duals)[self._model.layouts[0].region.units.bus]
        kept, wanted = rounded.on & (status > 1 - WHOLE), doubted & ~rounded.on & (status < WHOLE)
        needed = _anywhere(wanted & (price > self._needed_at * escalation ** (rounded.drops - 1).clip(0)))
        trapped = kept & doubted & _anywhere(kept & (price < self._typical_price * (1 - escalation**rounded.returns)))
        return replace(rounded, trapped=trapped, invited=wanted & (needed | ~(rounded.lowered | sparing)))


def _anywhere(periods: Bools) -> Bools:
    """A column for the units."""
    return np.asarray(periods.any(axis=1, keepdims=True))
