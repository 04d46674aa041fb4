"""The natural units of a case, from which every tuning constant takes its size."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Region

SIZES = 3  # How many numbers `own_sizes` gives.


@dataclass(frozen=True)
class Scale:
    """The mean size of a unit, and the mean price of energy at full load."""

    mw: float
    price: float

    @classmethod
    def from_sums(cls, sizes: Floats) -> Self:
        count, capacity, cost = sizes.tolist()
        if capacity <= 0:
            return cls(1.0, 1.0)
        return cls(capacity / count, cost / capacity or 1.0)

    @property
    def stiffness(self) -> float:
        """A typical rise in price per MW."""
        return self.price / self.mw


def own_sizes(region: Region) -> Floats:
    """A region's count of units, their capacity, and what they cost per hour at full load."""
    units = region.units
    return np.array([len(units.name), units.max_mw.sum(), sum(abs(curve.cost[-1]) for curve in units.curve)])
