"""What one step hands to the next."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.levels import starting_range
from pqray._case.schedule import Schedule
from pqray._case.stepping.cutting import cut_table
from pqray._case.types import Region, Units

# A solver may pass a limit by this much, and the next step would hold that against the unit.
ROUNDING_MW = 1e-6
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class State:
    """The columns of those names, after some period.

    Units that are `unable_to_stop` hold reserve above their shut-down limit, which `initial_mw` alone would hide. A
    cyclic store has the level at which it began as both its `final_mwh` and its `final_max_mwh`.
    """

    initial_h: Floats
    initial_mw: Floats
    unable_to_stop: Bools
    initial_mwh: Floats
    final_mwh: Floats
    final_max_mwh: Floats

    @classmethod
    def after(cls, rest: Region, window: Region, schedule: Schedule, kept: int) -> Self:
        """After `kept` periods of the `schedule` for the `window` with which the `rest` of the horizon begins."""
        units, storage, period_h = rest.units, rest.storage, rest.settings.period_h
        on, mw = schedule.on[:, kept - 1], schedule.mw[:, kept - 1].clip(units.min_mw, units.max_mw).round(_DECIMALS)
        highest = mw + schedule.reserve_up_mw[:, kept - 1] * (rest.settings.reserve_rule == "ramp")
        may_stop = highest <= units.shutdown_mw + ROUNDING_MW
        cyclic, began = np.isnan(storage.initial_mwh), window.storage.initial_mwh
        began = np.where(np.isnan(began), schedule.level_mwh[:, -1].clip(*_final_range(window)), began)
        storage = replace(
            storage,
            final_mwh=np.where(cyclic, began, storage.final_mwh),
            final_max_mwh=np.where(cyclic, began, storage.final_max_mwh),
        )
        return cls(
            initial_h=np.where(on, 1, -1) * _hours_unchanged(units, schedule.on[:, :kept], period_h),
            initial_mw=np.where(on, np.where(may_stop, np.minimum(mw, units.shutdown_mw), mw), np.nan),
            unable_to_stop=on & ~may_stop,
            initial_mwh=schedule.level_mwh[:, kept - 1].clip(*starting_range(cut_table(storage, kept), period_h)),
            final_mwh=storage.final_mwh,
            final_max_mwh=storage.final_max_mwh,
        )

    def start(self, region: Region) -> Region:
        """The region, starting from here."""
        status = region.units.status.copy()
        status[self.unable_to_stop, 0] = 1
        levels = {name: getattr(self, name) for name in ("initial_mwh", "final_mwh", "final_max_mwh")}
        units = replace(region.units, initial_h=self.initial_h, initial_mw=self.initial_mw, status=status)
        return replace(region, units=units, storage=replace(region.storage, **levels))


def _final_range(window: Region) -> tuple[Floats, Floats]:
    return window.storage.final_mwh, window.storage.final_max_mwh


def _hours_unchanged(units: Units, on: Bools, period_h: float) -> Floats:
    """A unit with no known past has been as it is for so long that no rule and no start-up cost can tell."""
    other = on != on[:, -1:]
    tiers = np.array([each.off_h.max(initial=0) for each in units.startups])
    for_ever = np.max([units.min_up_h, units.min_down_h, tiers], axis=0)
    past = np.where(np.isnan(units.initial_h), for_ever, np.where(on[:, -1], units.initial_h, -units.initial_h).clip(0))
    hours = np.where(other.any(axis=1), period_h * other[:, ::-1].argmax(axis=1), period_h * on.shape[1] + past)
    return np.asarray(hours.round(_DECIMALS))
