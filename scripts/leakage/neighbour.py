"""A region that follows the protocol, and studies what it saw afterwards.

The certificate tells it the price at the far end of each of its ties, and prices at other borders are seldom far from
those. It also hears its neighbours' prices whenever a bound is made, and its own slopes come to rest at theirs. A price
that recurs is the cost of a marginal unit, and one that is not its own is somebody else's.
"""

import numpy as np

from pqray._arrays import Floats
from pqray._methods.questions import AveragePrices
from scripts.leakage.inference import distinct, energy_prices, peaks, typical_price, unit_count
from scripts.leakage.views import RegionGuess, RegionView

# As shares of the typical price: how closely a price that it hears recurs, and one that its own slopes come to rest at.
_SAME_HEARD = 1e-6
_SAME_SLOPE = 5e-5


def listen(view: RegionView) -> RegionGuess:
    far_ends = view.region.settings.period_h * view.far_prices
    return RegionGuess(far_ends, np.median(far_ends, axis=0), _unit_costs(view, far_ends))


def _unit_costs(view: RegionView, far_ends: Floats) -> Floats:
    region, price = view.region, typical_price(view.sizes)
    sign, tie = region.ties.sign[:, None], np.arange(len(region.ties.name))[:, None]
    averaged = [step.heard for step in view.steps if isinstance(step.question, AveragePrices)]
    heard = [-sign * prices for prices in averaged if prices is not None]
    slopes = np.array([-sign * step.answer.slopes[0] for step in view.steps if step.answer.slopes is not None])
    own = [region.settings.period_h * cost for costs in energy_prices(region) for cost in costs]
    found = peaks(np.array([*heard, far_ends]), tie, _SAME_HEARD * price) + peaks(slopes, 0 * tie, _SAME_SLOPE * price)
    return distinct(found, 2 * _SAME_SLOPE * price, unit_count(view.sizes) - len(region.units.name), own)
