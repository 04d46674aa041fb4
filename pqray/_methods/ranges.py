"""The ranges that only a region can check: of its own part of a point, and of where the questions drive its numbers.

A solver or a sum would fail on what lies beyond them, and the region would be blamed for that.
"""

from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Region
from pqray._methods.scale import Scale
from pqray._questions import Answer, require

# No point lies further from the origin than this many mean unit sizes.
FARTHEST_POINT = 1e5
# No border price is more than this many times what slack costs.
_DEAREST_PRICE = 1e3
# Half of what a secure sum can carry.
_LARGEST_ANSWER = 2.0**41
# A region whose typical cost comes within this factor of that has only its own unit of money to blame.
_ROOM_FOR_OWN_COST = 1e3


@dataclass(frozen=True)
class Ranges:
    region: Region
    scale: Scale

    def check_point(self, point: Floats) -> None:
        """The factor of two is for rounding in the map."""
        require(bool((np.abs(point) <= 2 * FARTHEST_POINT * self.scale.mw).all()), "the point is out of range")

    def check_outcome(self, price: Floats, answer: Answer) -> None:
        settings = self.region.settings
        dearest = _DEAREST_PRICE * (
            settings.period_h * (settings.energy_penalty + settings.reserve_penalty) + self.scale.price
        )
        require(bool((np.abs(price) <= dearest).all()), "the questions have driven a price out of range")
        if self.scale.price * np.abs(self.region.demand_mw).sum() * _ROOM_FOR_OWN_COST < _LARGEST_ANSWER:
            in_range = bool((np.abs(answer.numbers) <= _LARGEST_ANSWER).all())
            require(in_range, "the questions have driven a cost out of range")
