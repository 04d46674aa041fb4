"""A region's part in removing the last disagreement between the two ends of its ties."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._methods.scale import Scale
from pqray._model.border import DIRECTIONS, Border
from pqray._model.model import Model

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

# The least leeway that rule 6 gives a line or a tie under physical flows.
_LEEWAY_MW = 0.1
# Where negative reactance can amplify a flow, only this share of it is used.
_AMPLIFIED_SHARE = 0.05
# A region follows angles that it misses by less than this share of its budget, or at the last resort by this one.
_USED_BUDGET, _AT_LAST = 0.5, 0.9


def loop_flow_budget(regions: int, *, amplified: bool) -> float:
    """The imports, summed in size over its ties, by which a region's schedule may miss the agreed angles.

    With those imports added, each region would meet the angles exactly. So the real flows differ from the recorded
    ones by the effect of withdrawing them all at the mid-points, plus that of the region's own. Imports of total size
    s that add up to zero put at most s / 2 on any line, as long as no reactance amplifies them.
    """
    return 2 * _LEEWAY_MW / (regions + 1) * (_AMPLIFIED_SHARE if amplified else 1)


class Settler:
    """Follows the aim wherever it reasonably can, and offers the nearest that it can follow elsewhere.

    Both ends then take the offer that moved. A region is ever more reluctant to repeat a move or to undo one, so that
    a shortage travels on to a region that can make it up. Flows are met exactly, and angles within `budget_mw`.
    """

    def __init__(self, model: Model, on: Bools, aim: Floats, price: Floats, scale: Scale, budget_mw: float) -> None:
        (layout,) = model.layouts
        self._model, self._budget_mw = model, budget_mw
        self._ties, unlimited = len(layout.region.ties.name), np.full(len(layout.angles), np.inf)
        self._lowest = np.r_[np.maximum(layout.region.ties.min_mw, -layout.ceilings.tie_mw), -unlimited][:, None]
        self._highest = np.r_[layout.ceilings.tie_mw, unlimited][:, None]
        self.aim, self.price = np.clip(aim, self._lowest, self._highest), price
        self._offer = self.aim
        self._reluctance = np.full((len(DIRECTIONS), *aim.shape), _FIRST_RELUCTANCE * scale.price)
        self._reluctance[:, : self._ties] *= _FLOWS_BEFORE_ANGLES if layout.angles else 1
        self._slack_price = layout.region.settings.period_h * layout.region.settings.energy_penalty
        self._instance = model.dispatch(on)
        self._border = Border(self._instance, steps=1)
        self._border.allow(np.array([np.inf]))

    def offer(self, *, last_resort: bool = False) -> Floats:
        self._border.aim(self.aim)
        self._border.charge(self.price, self._reluctance[:, None])
        miss = self._border.miss(self._instance.optimise().values)
        share = _AT_LAST if last_resort else _USED_BUDGET
        miss[self._ties :, self._loop_flows(miss) <= share * self._budget_mw] = 0
        self._offer = self.aim + np.where(np.abs(miss) > _AGREED_MW, miss, 0)
        return self._offer

    def meet(self, heard: Floats) -> int:
        """Move to where both ends will try next, and count the rows that this end could not follow."""
        ours, theirs = self._offer - self.aim, heard - self.aim
        move = np.maximum(np.maximum(ours, theirs), 0) + np.minimum(np.minimum(ours, theirs), 0)
        self._reluctance[(DIRECTIONS * theirs < 0) | (DIRECTIONS * ours > 0)] *= _GROWTH
        self._reluctance[..., ours.any(axis=0)] *= _GROWTH
        most = _MOST_RELUCTANCE * self._slack_price
        self._reluctance *= most / self._reluctance.max(axis=(0, 1), initial=most)
        self.aim = np.clip(self.aim + move, self._lowest, self._highest)
        return int(np.count_nonzero(ours))

    def schedule(self) -> Schedule | None:
        """The best schedule at exactly the settled flows, or None if not even slack can meet the angles."""
        flows, angles = np.split(self.aim + 0.0, [self._ties])
        self._border.aim(self.aim)
        self._border.allow(np.r_[np.zeros(len(flows)), np.full(len(angles), np.inf)][None])
        forced = np.full(1, _FORCED_ANGLE * self._slack_price)
        for reluctance in (self._reluctance[:, None], forced):
            self._border.charge(self.price, reluctance)
            optimum = self._instance.optimise()
            if (self._loop_flows(self._border.miss(optimum.values)) <= self._budget_mw).all():
                (schedule,) = self._instance.schedules(optimum)
                return replace(schedule, tie_mw=flows, angle_mw=angles)
        return None

    def _loop_flows(self, miss: Floats) -> Floats:
        """By period, the size of the imports that would make up for the missed angles."""
        angles = np.linalg.solve(self._model.angle_basis, miss[self._ties :])
        return np.asarray(np.abs(self._model.layouts[0].angles.admittance @ angles).sum(axis=0))
