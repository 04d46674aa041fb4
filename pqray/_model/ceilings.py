"""How much of a huge limit could ever be used.

People write "unlimited" as a huge number. Times a status that is zero only to the solver's tolerance, it gives power
from a unit that is off, and as a bound it swamps the digits of everything else. So the model uses these ceilings, which
are the case's own limits wherever those are of an ordinary size.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Curve, Lines, Region, Ties

# Power may go round a loop, or into surplus, to relieve a line. A unit's margin for that weakens its relaxation.
_UNIT_MARGIN = 2.0
_FLOW_MARGIN = 10.0
# No ceiling is below this, so that one more MW has its true price where there is no demand at all.
_LEAST_MW = 1.0


@dataclass(frozen=True, eq=False)
class Ceilings:
    """The most that each unit and renewable gives, and that each tie and link carries either way."""

    unit_mw: Floats
    renewable_mw: Floats
    tie_mw: Floats
    link_mw: Floats

    @classmethod
    def of(cls, region: Region, reach_mw: float) -> Self:
        """`reach_mw` is the sum of `usable_mw` over all regions, or infinite if that is not known."""
        units, renewables, lines = region.units, region.renewables, region.lines
        exports = min(region.ties.limit_mw.sum(), reach_mw)
        unit_mw = usable_mw(region, np.array([_first_slope(curve) for curve in units.curve])) + exports
        renewable_mw = usable_mw(region, renewables.cost) + exports
        forced_mw = renewables.minimum_mw.max(axis=1)
        least_mw = np.maximum(units.min_mw, units.minimum_mw.max(axis=1))
        return cls(
            unit_mw=np.minimum(units.max_mw, np.fmax(least_mw, units.initial_mw) + _UNIT_MARGIN * unit_mw),
            renewable_mw=np.minimum(
                renewables.available_mw.max(axis=1), forced_mw.clip(0) + _FLOW_MARGIN * renewable_mw
            ),
            tie_mw=np.minimum(region.ties.limit_mw, _FLOW_MARGIN * reach_mw),
            link_mw=np.minimum(lines.limit_mw[lines.links], _FLOW_MARGIN * (usable_mw(region, np.zeros(1)) + exports)),
        )

    def equals(self, other: Self) -> bool:
        return all(np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self))


def usable_mw(region: Region, prices: Floats) -> Floats:
    """The most power that the region has a use for in one period, at each of these prices."""
    renewables, storage = region.renewables, region.storage
    needed = np.abs(region.demand_mw).sum(axis=0) + region.required_reserve_mw.clip(0).sum(axis=0)
    needed += (-renewables.available_mw).clip(0).sum(axis=0)
    forced = sum(_forced_mw(table).sum() + np.abs(table.shift_mw).sum() for table in (region.lines, region.ties))
    bids = (renewables.cost >= prices[:, None]) @ (-renewables.minimum_mw.min(axis=1)).clip(0)
    direct = _LEAST_MW + needed.max() + forced + bids

    # A store may take in one period what it gives in all, to the neighbours too. Where waste pays, it takes all it can.
    hours = region.periods * region.settings.period_h
    kept = storage.charge_efficiency * storage.discharge_efficiency * (1 - storage.loss_per_h) ** hours
    given_mwh = hours * np.minimum(direct[:, None] + region.ties.limit_mw.sum(), storage.discharge_mw)
    given_mwh += region.settings.period_h * (-storage.inflow_mw).clip(0).sum(axis=1)
    wanted_mw = (given_mwh + np.maximum(storage.final_mwh, storage.min_mwh)) / region.settings.period_h
    limited = (wanted_mw >= kept * storage.charge_mw) | (np.minimum(prices[:, None], storage.cost) < 0)
    stored = np.where(limited, storage.charge_mw, wanted_mw / np.where(limited, 1, kept)).sum(axis=1)
    return np.where(prices < -region.settings.energy_penalty, np.inf, direct + stored)


def _forced_mw(table: Lines | Ties) -> Floats:
    """The most that each link is made to carry, either way."""
    return np.asarray(np.c_[table.min_mw, table.link_min_mw, -table.link_max_mw].max(axis=1, initial=0))


def _first_slope(curve: Curve) -> float:
    return float((curve.cost[1] - curve.cost[0]) / (curve.mw[1] - curve.mw[0])) if len(curve.mw) > 1 else 0.0
