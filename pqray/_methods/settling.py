"""A region's part in removing the last disagreement between the two ends of its ties."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._methods.scale import Scale
from pqray._model.border import DIRECTIONS, Border
from pqray._model.model import Model

_AGREED_MW = 1e-6
# Reluctance to move a flow starts at this share of the typical price, and grows each time a neighbour pushes it.
_FIRST_RELUCTANCE = 0.5
_HARDENING = 2.0


class Settler:
    """Follows the flows wherever it reasonably can, and offers the nearest that it can follow elsewhere.

    Both ends then take the offer that moved. A region is ever more reluctant to undo a neighbour's move, so that it
    finds relief on another tie, or in the end pays for slack.
    """

    def __init__(self, model: Model, on: Bools, flows: Floats, price: Floats, scale: Scale) -> None:
        layout = model.layouts[0]
        self._limit_mw = layout.region.ties.limit_mw[:, None]
        self.flows, self._price = np.clip(flows, -self._limit_mw, self._limit_mw), price
        self._offer = self.flows
        self._reluctance = np.full((len(DIRECTIONS), *flows.shape), _FIRST_RELUCTANCE * scale.price)
        self._instance = model.dispatch(on)
        self._border = Border(self._instance.problem, layout, steps=1)
        self._border.allow(np.array([np.inf]))

    def offer(self) -> Floats:
        self._border.aim(self.flows)
        self._border.charge(self._price, self._reluctance[:, None])
        miss = self._border.miss(self._instance.optimise().values)
        self._offer = self.flows + np.where(np.abs(miss) > _AGREED_MW, miss, 0)
        return self._offer

    def meet(self, heard: Floats) -> int:
        """Move to where both ends will try next, and count the flows that this end could not follow."""
        ours, theirs = self._offer - self.flows, heard - self.flows
        move = np.maximum(np.maximum(ours, theirs), 0) + np.minimum(np.minimum(ours, theirs), 0)
        self._reluctance[DIRECTIONS * theirs < 0] *= _HARDENING
        self.flows = np.clip(self.flows + move, -self._limit_mw, self._limit_mw)
        return int(np.count_nonzero(ours))

    def schedule(self) -> Schedule:
        """The best schedule at exactly the settled flows."""
        self._border.aim(self.flows)
        # With its flows fixed a region's prices can be anything. With them free at the agreed prices, they are
        # those of the joint dispatch.
        self._border.charge(self._price, np.zeros(1))
        (price,) = self._instance.prices(self._instance.optimise())
        self._border.allow(np.zeros(1))
        (schedule,) = self._instance.schedules(self._instance.optimise())
        return replace(schedule, tie_mw=self.flows + 0.0, price=price)
