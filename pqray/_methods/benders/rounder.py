"""A region's part in a large grid's first schedule: sifting the relaxation, and rounding it while the flows follow.

In a large grid whole units matter little, and the regions' MIPs are slow. So is the whole relaxation, though few units
are in doubt. Each step therefore relaxes the status only where it is split, or where a unit on its own would run
otherwise at the price of its bus.
"""

from collections.abc import Callable

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._model.model import WHOLE, Instance, Model
from pqray._model.solvers.base import Optimum
from pqray._model.units.fleet import Fleet, in_doubt

# A unit is needed where the price at its bus is this many times both its own cost and the typical price.
_NEEDED = 2.0
# Each time that a unit is turned back, it takes a price this many times further out to try it again, and a split that
# is smaller by this factor is enough to turn it on.
_ESCALATION, _SLIVER = 3.0, 0.2


class Rounder:
    """Units that are on stay on, and others come on where they pay. A small MIP turns each split status on or off.

    Two things undo that. A unit that was turned off may be needed, and then comes on unless only a sliver of it is
    used. A unit's least output may be trapped behind a full line, which makes the price at its bus negative, and it
    then goes off wherever it backs off. `on` is the whole status after the last step.
    """

    on: Bools

    def __init__(self, model: Model, typical_price: float) -> None:
        self._model, self._fleet, self._typical_price = model, Fleet(model), typical_price
        region = model.layouts[0].region
        own = [curve.cost[-1] / curve.mw[-1] if curve.mw[-1] > 0 else 0 for curve in region.units.curve]
        self._needed_at = _NEEDED * np.maximum(region.settings.period_h * np.array(own), typical_price)[:, None]
        self._lowered, self._trapped, self._invited = np.zeros((3, *model.on.shape), dtype=bool)
        self._drops, self._returns = np.zeros((2, len(model.on), 1))

    def sift(self, instance: Instance, optimum: Optimum) -> tuple[Floats, float]:
        """A status that is NaN where it is in doubt, and what the units would gain there if prices stood still."""
        wanted, gain = self._fleet.reply(optimum.values, self._fleet.net_cost_on_the_grid(instance, optimum))
        return in_doubt(optimum.values[self._model.on], wanted), gain

    def round(self, status: Floats, choose: Callable[[Floats], Bools | None]) -> None:
        """Make a relaxed status whole. `choose` settles the part of one that is NaN."""
        used, whole = status > WHOLE, status > 1 - WHOLE
        barred = self._trapped & ~whole
        returning = self._lowered & used & _anywhere(self._lowered & (status > _SLIVER**self._drops))
        on = self._fleet.nearest(status, used, barred)
        if (split := on & ~whole & ~returning).any():
            chosen = choose(np.where(split | self._invited & ~on, np.nan, on))
            on = on if chosen is None else chosen
        dropped = (used | barred) & ~on
        self._drops += _anywhere(dropped)
        self._returns += _anywhere(self._lowered & on)
        self.on, self._lowered = on, (self._lowered | dropped) & ~on

    def reopen(self, instance: Instance, optimum: Optimum, *, sparing: bool) -> Floats:
        """`on`, with NaN where the prices of the solution that was rounded call for another status.

        If `sparing`, only needed units may come on.
        """
        status, doubted = optimum.values[self._model.on], np.isnan(self.sift(instance, optimum)[0])
        price = instance.bus_duals(optimum)[self._model.layouts[0].region.units.bus]
        kept, wanted = self.on & (status > 1 - WHOLE), doubted & ~self.on & (status < WHOLE)
        needed = _anywhere(wanted & (price > self._needed_at * _ESCALATION ** (self._drops - 1).clip(0)))
        self._trapped = (
            kept & doubted & _anywhere(kept & (price < self._typical_price * (1 - _ESCALATION**self._returns)))
        )
        self._invited = wanted & (needed | ~(self._lowered | sparing))
        return np.where(self._trapped | self._invited, np.nan, self.on)


def _anywhere(periods: Bools) -> Bools:
    """A column for the units."""
    return np.asarray(periods.any(axis=1, keepdims=True))
