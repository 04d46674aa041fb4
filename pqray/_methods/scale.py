"""The natural units of a case, from which every tuning constant takes its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.types import Region, Units
from pqray._methods.exact import exp
from pqray._model.ceilings import usable_mw

# A unit stands for "unlimited" if it is this many times what its region could use and export. Since ties may be
# unlimited too, no more than so many MW of theirs count.
_UNLIMITED = 10.0
_MOST_EXPORTS_MW = 5000.0
# The mean price of the units counts for no more than this many times their geometric mean.
_MOST_SKEW = 4.0
# Where nothing has a cost, the typical price is this share of the penalty for unserved energy.
_SHARE_OF_PENALTY = 0.003
# Within the range of the secure sum, however many unlimited loads a region has.
_LARGEST_TERM_MW = 1e10
_FARTHEST = 1e5


class _Sizes(NamedTuple):
    """What adds up over regions. Money is for one period.

    The `others` are the priced sources whose size says nothing: unlimited units, renewables and stores. Prices add up
    as logarithms too, since one source often stands for shedding load.
    """

    units: float
    capacity_mw: float
    full_load_cost: float
    priced_units: float
    unit_log_prices: float
    others: float
    other_log_prices: float
    peak_mw: float
    usable_mw: float
    regions: float
    penalty: float


SIZES = len(_Sizes._fields)


@dataclass(frozen=True)
class Scale:
    """The mean size of a unit, the mean price of a MW for one period at full load, all the power that has a use,
    and the mean price of slack.
    """

    mw: float
    price: float
    reach_mw: float = math.inf
    slack_price: float = 0.0

    @classmethod
    def of(cls, regions: Sequence[Region]) -> Self:
        return cls.from_sums(np.sum([own_sizes(region) for region in regions], axis=0))

    @classmethod
    def from_sums(cls, sums: Floats) -> Self:
        """Other sources count for as much of the peak as the units leave."""
        sizes = _Sizes(*sums.tolist())
        count, capacity, cost = sizes.units, sizes.capacity_mw, sizes.full_load_cost
        if round(sizes.priced_units):
            cost = min(cost, _MOST_SKEW * exp(sizes.unit_log_prices / sizes.priced_units) * capacity)
        if round(sizes.others):
            price = exp(sizes.other_log_prices / sizes.others)
            if sizes.peak_mw > capacity:
                count, capacity, cost = count + sizes.others, sizes.peak_mw, cost + price * (sizes.peak_mw - capacity)
        else:
            price = _SHARE_OF_PENALTY * sizes.penalty / sizes.regions or 1.0
        slack = sizes.penalty / sizes.regions
        if capacity <= 0:
            return cls((sizes.peak_mw or sizes.usable_mw) / sizes.regions, price, sizes.usable_mw, slack)
        return cls(capacity / count, cost / capacity or price, sizes.usable_mw, slack)

    def smaller(self, units: Units, size: float) -> Bools:
        """A column that marks the units of less than so many mean unit sizes."""
        return np.asarray(units.max_mw[:, None] / self.mw < size)

    @property
    def farthest_mw(self) -> float:
        """No flow that a region is asked for is beyond this. A solver or a sum would fail on far more."""
        return _FARTHEST * self.mw

    @property
    def stiffness(self) -> float:
        """A typical rise in price per MW."""
        return self.price / self.mw


def own_sizes(region: Region) -> Floats:
    """A region's terms of the sums that `Scale` is made from."""
    units, period_h = region.units, region.settings.period_h
    peak_mw = region.demand_mw.clip(0).sum(axis=0).max()
    largest_mw = _UNLIMITED * (max(peak_mw, 1) + min(region.ties.limit_mw.sum(), _MOST_EXPORTS_MW))
    size_mw = np.minimum(units.max_mw, np.maximum(units.min_mw, largest_mw))
    cost = np.abs([np.interp(mw, curve.mw, curve.cost) for mw, curve in zip(size_mw, units.curve, strict=True)])
    limited = size_mw == units.max_mw
    priced = (cost > 0) & (size_mw > 0)
    unit_prices = cost[priced & limited] / size_mw[priced & limited]
    prices = np.abs(np.r_[cost[~limited] / size_mw[~limited], region.renewables.cost, region.storage.cost])
    sizes = _Sizes(
        units=limited.sum(),
        capacity_mw=size_mw[limited].sum(),
        full_load_cost=period_h * cost[limited].sum(),
        priced_units=len(unit_prices),
        unit_log_prices=np.log(period_h * unit_prices).sum(),
        others=(prices > 0).sum(),
        other_log_prices=np.log(period_h * prices[prices > 0]).sum(),
        peak_mw=peak_mw,
        usable_mw=min(usable_mw(region, np.zeros(1))[0], _LARGEST_TERM_MW),
        regions=1,
        penalty=region.settings.slack_price,
    )
    return np.array(sizes, dtype=float)
