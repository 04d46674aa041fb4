"""A region's part in removing the last disagreement between the two ends of its ties."""

from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._methods.scale import Scale
from pqray._model.model import Model
from pqray._model.network.border import DIRECTIONS, Border

_AGREED_MW = 1e-6
# Reluctance to move a flow starts at this share of the typical price. It grows for a move that the region has made
# or that would undo a neighbour's, and for all moves in a period in which the region has made one.
_FIRST_RELUCTANCE = 0.5
_GROWTH = 2.0
# Angles may be missed a little and flows may not, so beside angles it starts this many times higher for flows.
_FLOWS_BEFORE_ANGLES = 10.0
# It stays below this share of the penalty for slack.
_MOST_RELUCTANCE = 0.2
# Angles that must be met are worth this many times the penalty for slack.
_FORCED_ANGLE = 30.0


@dataclass(frozen=True, eq=False)
class Settled:
    """A schedule, its net `injection` at each bus, and what its missed angles would cost the neighbours."""

    schedule: Schedule
    injection: Floats
    owed: float


class Settler:
    """Follows the aim wherever it reasonably can, and offers the nearest that it can follow elsewhere.

    Both ends then take the offer that moved. A region is ever more reluctant to repeat a move or to undo one, so that
    a shortage travels on to a region that can make it up. Flows are met exactly. Angles are only aimed at, and
    `loop_flows` shows what comes of missing them.
    """

    def __init__(self, model: Model, on: Bools, aim: Floats, price: Floats, scale: Scale) -> None:
        (layout,) = model.layouts
        self._ties, most = len(layout.region.ties.name), layout.ceilings.tie_mw[:, None]
        lowest, highest = layout.region.ties.range_mw(layout.region.periods).clip(-most, most)
        unlimited = np.full((len(layout.angles), layout.region.periods), np.inf)
        self._lowest, self._highest = np.r_[lowest, -unlimited], np.r_[highest, unlimited]
        self.aim, self.price = np.clip(aim, self._lowest, self._highest), price
        self._offer = self.aim
        self._reluctance = np.full((len(DIRECTIONS), *aim.shape), _FIRST_RELUCTANCE * scale.price)
        self._reluctance[:, : self._ties] *= _FLOWS_BEFORE_ANGLES if layout.angles else 1
        self._slack_price = layout.region.settings.slack_price
        self._instance = model.dispatch(on)
        self._border = Border(self._instance, steps=1)
        self._border.allow(np.array([np.inf]))

    def offer(self) -> Floats:
        self._border.aim(self.aim)
        self._border.charge(self.price, self._reluctance[:, None])
        miss = self._border.miss(self._instance.optimise().values)
        miss[self._ties :] = 0
        self._offer = self.aim + np.where(np.abs(miss) > _AGREED_MW, miss, 0)
        return self._offer

    def meet(self, heard: Floats) -> int:
        """Move to where both ends will try next, and count the flows that this end could not follow."""
        ours, theirs = self._offer - self.aim, heard - self.aim
        move = np.maximum(np.maximum(ours, theirs), 0) + np.minimum(np.minimum(ours, theirs), 0)
        self._reluctance[(DIRECTIONS * theirs < 0) | (DIRECTIONS * ours > 0)] *= _GROWTH
        self._reluctance[..., ours.any(axis=0)] *= _GROWTH
        most = _MOST_RELUCTANCE * self._slack_price
        self._reluctance *= most / self._reluctance.max(axis=(0, 1), initial=most)
        self.aim = np.clip(self.aim + move, self._lowest, self._highest)
        return int(np.count_nonzero(ours))

    def schedule(self, *, forced: bool) -> Settled:
        """The best schedule at exactly the settled flows. `forced` angles may take slack."""
        flows, angles = np.split(self.aim + 0.0, [self._ties])
        self._border.aim(self.aim)
        self._border.allow(np.r_[np.zeros(len(flows)), np.full(len(angles), np.inf)][None])
        reluctance = np.full(1, _FORCED_ANGLE * self._slack_price) if forced else self._reluctance[:, None]
        self._border.charge(self.price, reluctance)
        optimum = self._instance.optimise()
        (schedule,) = self._instance.schedules(optimum)
        schedule = replace(schedule, tie_mw=flows, angle_mw=angles)
        return Settled(schedule, self._instance.injections(optimum), self._border.price_paid(optimum.values))
