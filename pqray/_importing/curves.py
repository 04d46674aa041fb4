"""Makes the convex cost curves that a case needs."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.reading.units import SLOPE_DIP
from pqray._case.types import Curve
from pqray._importing.fleet import Offer
from pqray._importing.notes import Notes
from pqray._importing.tables import DECIMALS, SAME_MW

SEGMENTS = 4
MOST_POINTS = 100


def convex_curve(unit: str, mw: Floats, cost: Floats, notes: Notes) -> Curve:
    """The points, by rising output, or their lower convex envelope if they are not convex."""
    distinct = np.diff(mw, prepend=-np.inf) > SAME_MW
    if np.any(np.abs(np.diff(cost, prepend=0.0)[~distinct]) > SLOPE_DIP):
        notes.changed("where a cost curve gives two costs for one output, the first is kept", [unit])
    mw, cost = mw[distinct].round(DECIMALS), cost[distinct].round(DECIMALS)
    if np.all(np.diff(np.diff(cost) / np.diff(mw)) >= -SLOPE_DIP):
        return Curve(mw, cost)
    kept = _envelope(mw, cost)
    lowered = np.max(cost - np.interp(mw, mw[kept], cost[kept]))
    notes.changed("non-convex cost curves are lowered to their convex envelope", [f"{unit} by up to {lowered:.4g} $/h"])
    return Curve(mw[kept], cost[kept])


def polynomial_points(coefficients: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Coefficients come highest power first."""
    mw = np.linspace(low, high, SEGMENTS + 1 if coefficients[:-2].any() else 2)
    return mw, np.asarray(np.polyval(coefficients, mw), dtype=np.float64)


def points_between(mw: Floats, cost: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """A piecewise-linear curve cut to a range, or continued to it along its outer segments."""
    wanted = np.r_[low, mw[(mw > low + SAME_MW) & (mw < high - SAME_MW)], high]
    slopes = np.diff(cost) / np.diff(mw) if len(mw) > 1 else np.zeros(1)
    beyond = slopes[0] * np.minimum(wanted - mw[0], 0) + slopes[-1] * np.maximum(wanted - mw[-1], 0)
    return wanted, np.interp(wanted, mw, cost) + beyond


def offers_along(name: str, mw: Floats, cost: Floats, notes: Notes) -> list[Offer]:
    """A convex curve, of either sign, as the output nearest to zero and an offer for each segment from there.

    There is a row for each point, and a column for each period or one for all.
    """
    least, widths = np.clip(0.0, mw[0], mw[-1]), np.diff(mw, axis=0)
    slopes = np.divide(np.diff(cost, axis=0), widths, out=np.zeros_like(widths), where=widths > 0)
    lows, highs = -np.diff(np.minimum(mw, least), axis=0), np.diff(np.maximum(mw, least), axis=0)
    least_cost = cost[0] - (slopes * lows).sum(axis=0)
    if np.any(np.abs(least_cost[least == 0]) > SLOPE_DIP):
        notes.left_out("the fixed cost of units and loads that become renewables", [name])
    price = np.divide(least_cost, least, out=np.zeros_like(least), where=least != 0)
    return [*map(Offer, lows, highs, slopes), Offer(least, least, price)]


def _envelope(mw: Floats, cost: Floats) -> list[int]:
    def slope(start: int, end: int) -> float:
        return float((cost[end] - cost[start]) / (mw[end] - mw[start]))

    kept: list[int] = []
    for point in range(len(mw)):
        while len(kept) > 1 and slope(kept[-2], kept[-1]) > slope(kept[-1], point):
            kept.pop()
        kept.append(point)
    return kept
