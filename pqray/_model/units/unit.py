"""One thermal unit, in the terms in which its rules are written: periods, and output above the minimum."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pqray._case.types import Curve, Region, Startups

# A time that falls short by no more than this is long enough, as a third of an hour has no exact decimal.
ROUNDING_H = 1e-6
_ROUNDING_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Unit:
    """One row of the table of units. Ramps are for one period, and `max_mw` and `curve` end at the unit's ceiling.

    `room_mw` is how far above its minimum the unit may go in each period, which is negative where it cannot run.
    `floor_mw` is how far above its minimum it must stay while it is on.
    """

    min_mw: float
    max_mw: float
    room_mw: list[float]
    floor_mw: list[float]
    ramp_up_mw: float
    ramp_down_mw: float
    startup_mw: float
    shutdown_mw: float
    reserve_in_ramps: bool
    most_reserve_up_mw: float
    most_reserve_down_mw: float
    min_up_h: float
    min_down_h: float
    status: list[float]
    curve: Curve
    startup_cost: float
    startups: Startups
    shutdown_cost: float
    reserve_up_cost: float
    reserve_down_cost: float
    initial_h: float
    initial_mw: float
    period_h: float

    @classmethod
    def of(cls, region: Region, row: int, ceiling_mw: float) -> Self:
        units, period_h = region.units, region.settings.period_h
        in_ramps = region.settings.reserve_rule == "ramp"
        room_mw = np.minimum(units.available_mw[row], ceiling_mw) - units.min_mw[row]
        floor_mw = (units.minimum_mw[row] - units.min_mw[row]).clip(0)
        return cls(
            min_mw=float(units.min_mw[row]),
            max_mw=ceiling_mw,
            room_mw=np.where(room_mw - floor_mw < -_ROUNDING_MW, room_mw - floor_mw, room_mw.clip(floor_mw)).tolist(),
            floor_mw=floor_mw.tolist(),
            ramp_up_mw=period_h * float(units.ramp_up_mw[row]),
            ramp_down_mw=period_h * float(units.ramp_down_mw[row]),
            startup_mw=float(units.startup_mw[row]),
            shutdown_mw=float(units.shutdown_mw[row]),
            reserve_in_ramps=in_ramps,
            most_reserve_up_mw=math.inf if in_ramps else float(units.ramp_up_mw[row]),
            most_reserve_down_mw=math.inf if in_ramps else float(units.ramp_down_mw[row]),
            min_up_h=float(units.min_up_h[row]),
            min_down_h=float(units.min_down_h[row]),
            status=units.status[row].tolist(),
            curve=_up_to(units.curve[row], ceiling_mw) if ceiling_mw < units.max_mw[row] else units.curve[row],
            startup_cost=float(units.startup_cost[row]),
            startups=units.startups[row],
            shutdown_cost=float(units.shutdown_cost[row]),
            reserve_up_cost=float(units.reserve_up_cost[row]),
            reserve_down_cost=float(units.reserve_down_cost[row]),
            initial_h=float(units.initial_h[row]),
            initial_mw=float(units.initial_mw[row]),
            period_h=period_h,
        )

    @property
    def span_mw(self) -> float:
        return self.max_mw - self.min_mw

    def above_minimum(self, mw: float) -> float:
        return min(max(mw - self.min_mw, 0.0), self.span_mw)

    def periods_in(self, hours: float) -> int:
        """The fewest periods that last so long."""
        return max(math.ceil((hours - ROUNDING_H) / self.period_h), 0)


def _up_to(curve: Curve, most_mw: float) -> Curve:
    mw = np.append(curve.mw[curve.mw < most_mw], most_mw)
    return Curve(mw, np.interp(mw, curve.mw, curve.cost))
