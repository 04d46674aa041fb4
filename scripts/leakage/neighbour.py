"""A region that follows the protocol, and studies what it saw afterwards.

The certificate tells it the price at the far end of each of its ties. A price that recurs is the cost of a marginal
unit, and one that is not its own is somebody else's.

Under scheduled flows it also hears its neighbours' prices for each bound and schedule, and its own slopes come to rest
at theirs. Under physical flows, each cut's prices and the flowgates' weights give it the price at the mid-point of
every tie in the grid. A price changes evenly along a line, so it also has those at the far ends of its own.
"""

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._methods.questions import AddRows, KeepPrices, KeepSchedule, LowerBound
from scripts.leakage.inference import APART, Peak, distinct, energy_prices, peaks, typical_price, unit_count
from scripts.leakage.views import RegionGuess, RegionView

# As shares of the typical price: how closely a price recurs that it hears, that its own slopes come to rest at, and
# that is named in a cut. A named price counts only while the region's miss penalty in that row is below the last.
_SAME_HEARD, _SAME_SLOPE, _SAME_NAMED = 1e-6, 5e-5, 1.2e-5
_AT_REST = 2.5e-4


def listen(view: RegionView) -> RegionGuess:
    region, price = view.region, typical_price(view.sizes)
    far_ends = region.settings.period_h * view.far_prices
    elsewhere = np.median(far_ends, axis=0)
    if len(view.places):
        prices, at_rest = _named_prices(view)
        found = _in_named_prices(np.where(at_rest, prices, np.nan), far_ends, price)
        midpoints = prices[-1, : len(view.grid)]
    else:
        found, midpoints = _in_heard_prices(view, far_ends, price), np.tile(elsewhere, (len(view.grid), 1))
    own = [region.settings.period_h * cost for costs in energy_prices(region) for cost in costs]
    unit_costs = distinct(found, APART * price, unit_count(view.sizes) - len(region.units.name), own)
    return RegionGuess(far_ends, midpoints, elsewhere, unit_costs)


def _in_heard_prices(view: RegionView, far_ends: Floats, price: float) -> list[Peak]:
    heard = [rows for question, rows in view.heard if isinstance(question, LowerBound | KeepSchedule | KeepPrices)]
    slopes = np.array([-cut.slopes[: far_ends.size].reshape(far_ends.shape) for cut in view.cuts])
    tie = np.arange(len(far_ends))[:, None]
    return peaks(np.array([*heard, far_ends]), tie, _SAME_HEARD * price) + peaks(slopes, 0 * tie, _SAME_SLOPE * price)


def _in_named_prices(prices: Floats, far_ends: Floats, price: float) -> list[Peak]:
    """A price that recurs at one place is the surer, the more periods it does so in."""
    period, width = np.arange(far_ends.shape[1]), _SAME_NAMED * price
    found = sorted((peak for place in prices.swapaxes(0, 1) for peak in peaks(place, period, width)), reverse=True)
    return [peak for place in far_ends for peak in peaks(place, period, width)] + found


def _named_prices(view: RegionView) -> tuple[Floats, Bools]:
    """Cuts by places by periods: at all mid-points, and then at the far ends. And whether the region was at rest."""
    periods, grid, links = view.region.periods, view.grid, len(view.region.scheduled_ties)
    stated = [table for question, tables in view.heard if isinstance(question, AddRows) for table in tables or ()]
    table, energy_rows = np.vstack([np.zeros((0, 1 + len(grid))), *stated]), (links + len(grid.members)) * periods
    weights = np.c_[table[:, 1:], 2 * table[:, 1:][:, view.places] - view.own_weights]
    balance = (links + np.r_[grid.island, grid.island[view.places]])[:, None] * periods + np.arange(periods)
    named = np.array([np.pad(cut.price, (0, energy_rows + len(table) - len(cut.price))) for cut in view.cuts])
    by_period = table[:, :1] == np.arange(periods)
    congestion = np.einsum("cf,fp,ft->cpt", named[:, energy_rows:], weights, by_period, optimize=True)
    miss_penalty = np.array([np.abs(cut.slopes + cut.price)[balance] for cut in view.cuts])
    return named[:, balance] - congestion, miss_penalty < _AT_REST * typical_price(view.sizes)
