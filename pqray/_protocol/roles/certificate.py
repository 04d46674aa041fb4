"""What the regions' incumbents add up to, and what neighbours must agree on for that sum to mean anything."""

import math
from collections.abc import Sequence

import numpy as np

from pqray._arrays import Floats
from pqray._case.types import Region
from pqray._dialogue import Bound, Incumbent
from pqray._protocol.errors import ProtocolError

SHARES = 4

# In MW and $/MWh. The two ends of a tie may have done the same arithmetic on different processors.
_ROUNDING = 1e-6
_LARGEST_PRICE = 1e15


def shares(incumbent: Incumbent) -> Floats:
    """Whether there is a schedule, its cost, whether there is a bound, and the region's share of it."""
    schedule, bound = incumbent.schedule, _bound(incumbent)
    return np.array([bool(schedule), schedule.cost if schedule else 0.0, bool(bound), bound.share if bound else 0.0])


def totals(summed: Floats, regions: int) -> tuple[float | None, float | None]:
    """Cost and lower bound. Each needs a share from every region. Whoever publishes them holds one to the other."""
    schedules, cost, bounds, lower_bound = summed.tolist()
    return (cost if schedules == regions else None), (lower_bound if bounds == regions else None)


def border(incumbent: Incumbent, ties: int, periods: int) -> Floats:
    """Each tie's flows and then its prices, with NaN for what the incumbent lacks."""
    held = np.full((ties, 2 * periods), np.nan)
    if schedule := incumbent.schedule:
        held[:, :periods] = schedule.tie_mw
    if bound := _bound(incumbent):
        held[:, periods:] = bound.tie_price[:ties]  # Release 0.2.0 had the prices of angles after those.
    return held


def check_border(own: Floats, heard: Floats, me: str, neighbours: Sequence[str]) -> None:
    """Schedules fit together only at equal flows, and shares make a bound only at equal prices."""
    differs = (np.abs(own - heard) > _ROUNDING).any(axis=1)  # What one end lacks is left out of the totals.
    if others := [neighbours[row] for row in np.flatnonzero(differs).tolist()]:
        raise ProtocolError("certificate", [me, *others])


def bus_prices(incumbent: Incumbent, region: Region) -> Floats:
    """The settlement and then the marginal prices at the region's own end of each tie, or NaN without a schedule."""
    schedule, buses = incumbent.schedule, region.ties.bus
    if schedule is None:
        return np.full((len(buses), 2 * region.periods), np.nan)
    return np.hstack(tuple(schedule.settlement_range[:, buses]))


def tie_prices(own: Floats, heard: Floats, region: Region) -> Floats:
    """The mean of each tie's two ends, for both kinds of price, once every region has said that it has a schedule."""
    ties = region.ties
    if (unusable := ~(np.abs(heard) < _LARGEST_PRICE).all(axis=1)).any():
        raise ProtocolError("certificate", [ties.neighbour[row] for row in np.flatnonzero(unusable).tolist()])
    return np.array(np.hsplit((own + heard) / 2, 2))


def _bound(incumbent: Incumbent) -> Bound | None:
    return incumbent.bound if incumbent.bound and math.isfinite(incumbent.bound.share) else None
