"""Where a window must leave its stores, so that the periods after it can keep their limits and their end."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.levels import highest_cycle, highest_levels, starting_range
from pqray._case.stepping.cutting import cut, cut_table
from pqray._case.types import Region, Storage

_ROUNDING = 1e-12  # As a share of a store's level.


def window_of(rest: Region, periods: int) -> Region:
    """The first `periods` of the `rest` of the horizon, as a case of their own.

    A cyclic store is cyclic in the window too, at a level to which it can come back at the end of the horizon. Where
    there is none, as in a window that must drain it, it starts in the middle of the levels that the horizon allows.
    """
    if periods >= rest.periods:
        return rest
    window, storage, period_h = cut(rest, 0, periods), rest.storage, rest.settings.period_h
    free = np.isnan(storage.initial_mwh)
    lowest, highest = storage.final_mwh, storage.final_max_mwh
    if free.any():
        ranges = np.array([_cycle_range(part, period_h) for part in (window.storage, cut_table(storage, periods))])
        lowest, highest = ranges[:, 0].max(axis=0), ranges[:, 1].min(axis=0)
        forced = free & (lowest > highest)
        middle = (_cycle_range(storage, period_h)[0] + highest_cycle(storage, period_h)) / 2
        initial, final, cap = np.where(forced, middle, [storage.initial_mwh, storage.final_mwh, storage.final_max_mwh])
        storage = replace(storage, initial_mwh=initial, final_mwh=final, final_max_mwh=cap)
        free &= ~forced
    least, most = np.where(free, [lowest, highest], starting_range(cut_table(storage, periods), period_h))
    ending = replace(window.storage, initial_mwh=storage.initial_mwh, final_mwh=least, final_max_mwh=most)
    return replace(window, storage=ending)


def _cycle_range(storage: Storage, period_h: float) -> tuple[Floats, Floats]:
    """The levels at which a store can both begin and end. The lowest is above the highest if there are none."""
    highest = highest_cycle(storage, period_h)
    returns = highest_levels(storage, period_h, highest)[:, -1] >= highest * (1 - _ROUNDING)
    return np.maximum(starting_range(storage, period_h)[0], storage.final_mwh), np.where(returns, highest, -np.inf)
