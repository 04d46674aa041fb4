"""The levels that stores can have, whatever the rest of the grid does. The periods are those of their `inflow_mw`."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Storage

_LEAST_KEPT = 1e-12


def highest_levels(storage: Storage, period_h: float, start: Floats, most: Floats | float | None = None) -> Floats:
    """At the end of each period, charging all that they can."""
    kept, gain = _kept(storage, period_h), _most_gain(storage, period_h)
    levels = np.empty_like(gain)
    for period in range(gain.shape[1]):
        start = levels[:, period] = np.minimum(
            kept * start + gain[:, period], storage.max_mwh if most is None else most
        )
    return levels


def highest_cycle(storage: Storage, period_h: float) -> Floats:
    """The highest level that a store can come back to: where its losses equal all it can gain, unless it fills."""
    most = storage.max_mwh
    from_empty = highest_levels(storage, period_h, np.zeros(len(most)), np.inf)[:, -1]
    lost = 1 - _kept(storage, period_h) ** storage.inflow_mw.shape[1]
    balanced = np.divide(from_empty, lost, out=most.copy(), where=lost > 0)
    return np.asarray(np.minimum(balanced, highest_levels(storage, period_h, most)[:, -1]))


def starting_range(storage: Storage, period_h: float) -> tuple[Floats, Floats]:
    """The lowest and highest levels from which they can keep their limits, and end where they must."""
    kept, gain = np.maximum(_kept(storage, period_h), _LEAST_KEPT), _most_gain(storage, period_h)
    loss = period_h * ((storage.discharge_mw / storage.discharge_efficiency)[:, None] - storage.inflow_mw.clip(max=0))
    least, most = storage.min_mwh, storage.max_mwh
    ends = np.array([storage.final_mwh, storage.final_max_mwh]).clip(least, most)
    for change in np.array([gain, -loss]).transpose(2, 0, 1)[::-1] if storage.name else ():
        ends = ((ends - change) / kept).clip(least, most)
    return ends[0], ends[1]


def _kept(storage: Storage, period_h: float) -> Floats:
    return (1 - storage.loss_per_h) ** period_h


def _most_gain(storage: Storage, period_h: float) -> Floats:
    return period_h * ((storage.charge_efficiency * storage.charge_mw)[:, None] + storage.inflow_mw)
