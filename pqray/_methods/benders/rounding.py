"""A region's part in a large grid's first schedule: sifting the relaxation, and rounding it while the flows follow.

In a large grid whole units matter little, and the regions' MIPs are slow. So is the whole relaxation, though few units
are in doubt. Each step therefore relaxes the status only where it is split, or where a unit on its own would run
otherwise at the price of its bus.
"""

from collections.abc import Callable

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._model.fleet import Fleet, in_doubt
from pqray._model.model import WHOLE, Instance, Model
from pqray._model.solvers.base import Optimum

# A unit is needed where the price at its bus is this many times both its own cost and the typical price.
_NEEDED = 2.0


class Rounder:
    """Units that are on stay on, and others come on where they pay. A small MIP turns each split status on or off.

    Two things undo that. A unit's least output may be trapped behind a full line, which makes the price at its bus
    negative, and it is then barred from the periods in which it backs off. A unit that was turned off may be needed,
    and then comes on wherever it is used. So no status changes more than three times.
    """

    def __init__(self, model: Model, typical_price: float) -> None:
        self._model, self._fleet, region = model, Fleet(model), model.layouts[0].region
        own = [curve.cost[-1] / curve.mw[-1] if curve.mw[-1] > 0 else 0 for curve in region.units.curve]
        self._needed_at = _NEEDED * np.maximum(region.settings.period_h * np.array(own), typical_price)[:, None]
        self._lowered, self._trapped, self._barred = np.zeros((3, *model.on.shape), dtype=bool)

    def sift(self, instance: Instance, optimum: Optimum) -> tuple[Floats, float]:
        """A status that is NaN where it is in doubt, and what the units would gain there if prices stood still."""
        wanted, gain = self._fleet.reply(optimum.values, self._fleet.net_cost_on_the_grid(instance, optimum))
        return in_doubt(optimum.values[self._model.on], wanted), gain

    def round(
        self, instance: Instance, optimum: Optimum, choose: Callable[[Floats], Bools | None], *, sparing: bool
    ) -> Floats:
        """One step. `choose` settles the part of a status that is NaN. If `sparing`, only needed units come on."""
        status, doubted = optimum.values[self._model.on], np.isnan(self.sift(instance, optimum)[0])
        used, whole = status > WHOLE, status > 1 - WHOLE
        fresh = used & ~whole & ~self._lowered & ~self._trapped
        chosen = choose(in_doubt(self._fleet.nearest(status, used, self._barred), status)) if fresh.any() else None
        dropped = fresh & ~(fresh if chosen is None else chosen)
        self._lowered |= dropped
        on = self._lawful(status, used & ~dropped)
        price = instance.bus_duals(optimum)[self._model.layouts[0].region.units.bus]
        self._trapped = on & whole & doubted & (whole & (price < 0)).any(axis=1, keepdims=True)
        welcome = ~(self._lowered | sparing) | (price > self._needed_at).any(axis=1, keepdims=True)
        return np.where(self._trapped | doubted & welcome & ~used & ~on & ~self._barred, np.nan, on)

    def round_off(self, optimum: Optimum) -> Bools:
        """Turn on whatever is still split."""
        status = optimum.values[self._model.on]
        return self._lawful(status, status > WHOLE)

    def _lawful(self, status: Floats, wanted: Bools) -> Bools:
        """Where the minimum times set a bar against a wish, the bar wins and spreads."""
        self._barred |= self._trapped & (status < 1 - WHOLE)
        on = self._fleet.nearest(status, wanted, self._barred)
        self._barred = ~on & (self._barred | wanted)
        return on
