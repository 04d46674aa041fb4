"""What a start costs, by how long the unit has been off.

Every start pays the dearest price that it could, and earns a discount if it is matched with a recent stop. This is the
formulation of Knueven, Ostrowski and Watson, "A novel matching formulation for startup costs in unit commitment". The
latest stop gives the largest discount, so a match need not be declared whole.
"""

import math
from collections import defaultdict

import numpy as np
import pyomo.core as pyo

from pqray._model.units.costing import EARLIER, start_costs
from pqray._model.units.unit import Unit


def startup_tiers(block: pyo.Block, unit: Unit, periods: range) -> None:
    """Give `block` the `match` of a stop's period with a start's, and the `startup_cost` in each period."""
    dearest, discounts = _discounts(unit, periods) if unit.startups else (unit.startup_cost, {})
    block.match = pyo.Var(list(discounts), bounds=(0, 1))
    of_stop, of_start = defaultdict(list), defaultdict(list)
    for (stop, start), match in block.match.items():
        of_stop[stop].append(match)
        of_start[start].append(match)
    block.matched_once = pyo.ConstraintList()
    for t, matches in of_stop.items():
        block.matched_once.add(pyo.quicksum(matches) <= (1 if t == EARLIER else block.stop[t]))
    for t, matches in of_start.items():
        block.matched_once.add(pyo.quicksum(matches) <= block.start[t])
    block.startup_cost = [dearest * block.start[t] for t in periods]
    for (stop, start), match in block.match.items():
        block.startup_cost[start] -= discounts[stop, start] * match


def _discounts(unit: Unit, periods: range) -> tuple[float, dict[tuple[int, int], float]]:
    """The dearest start within reach, and what each lawful pair of a stop and a start saves on it."""
    elapsed_h = unit.period_h * np.array(periods)
    off_before_h = math.inf if math.isnan(unit.initial_h) else max(-unit.initial_h, 0)
    first = start_costs(unit.startup_cost, unit.startups, off_before_h + elapsed_h)
    dearest = float(first[-1])
    savings = (dearest - start_costs(unit.startup_cost, unit.startups, elapsed_h)).tolist()
    intervals = [length for length in periods[max(unit.periods_in(unit.min_down_h), 1) :] if savings[length] > 0]
    discounts = {(start - length, start): savings[length] for length in intervals for start in periods[length:]}
    if unit.initial_h < 0:
        discounts |= {(EARLIER, t): dearest - cost for t, cost in enumerate(first.tolist()) if cost < dearest}
    return dearest, discounts
