"""The Pyomo model of any set of regions: one for a subproblem, or all of them for the pooled problem.

Rules 1 to 3 are in `unit_rules`, and 4, 6 and 7 are here. Rule 5 is the PTDF matrix times the `injection` defined
here; few of its rows ever bind, so `line_limits` writes them as they are needed.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from pqray._case.types import Region
from pqray._model.power_flow import PowerFlow
from pqray._model.unit_rules import Unit, add_unit


def formulate(regions: Sequence[Region], power_flows: Sequence[PowerFlow]) -> pyo.ConcreteModel:
    """A model with a block for each region. A tie whose other end is not among them is free within its limit."""
    model = pyo.ConcreteModel()
    model.region = pyo.Block(range(len(regions)))
    for block, region, power_flow in zip(model.region.values(), regions, power_flows, strict=True):
        periods = range(region.periods)
        generation(block, region, periods)
        tie_limits(block, region, periods)
        balance(block, region, power_flow, periods)
        reserve(block, region, periods)
    ties_agree(model, regions)
    model.cost = pyo.Objective(expr=sum(map(cost, model.region.values(), regions)))
    return model


def generation(block: pyo.Block, region: Region, periods: range) -> None:
    """Thermal units, and renewables up to what is available."""
    block.unit = pyo.Block(range(len(region.units.name)))
    for row, curve in enumerate(region.units.curve):
        add_unit(block.unit[row], Unit.of(region.units, row), curve, periods)
    available = region.renewables.available_mw.tolist()
    block.renewable = pyo.Var(range(len(available)), periods, bounds=lambda _, g, t: (0, available[g][t]))


def tie_limits(block: pyo.Block, region: Region, periods: range) -> None:
    """Rule 6: any flow within the limit. It has a part for each direction, so that rule 7 can use its size."""
    limits = region.ties.limit_mw.tolist()
    ties = range(len(limits))
    block.forward = pyo.Var(ties, periods, bounds=lambda _, k, t: (0, limits[k]))
    block.backward = pyo.Var(ties, periods, bounds=lambda _, k, t: (0, limits[k]))
    block.flow = [[block.forward[k, t] - block.backward[k, t] for t in periods] for k in ties]


def ties_agree(model: pyo.ConcreteModel, regions: Sequence[Region]) -> None:
    """Rule 6: a tie has the same flow at both ends."""
    model.same_flow = pyo.ConstraintList()
    first_end: dict[str, tuple[pyo.Block, int]] = {}
    for block, region in zip(model.region.values(), regions, strict=True):
        for k, name in enumerate(region.ties.name):
            other, j = first_end.setdefault(name, (block, k))
            if other is not block:
                for t in range(region.periods):
                    model.same_flow.add(block.forward[k, t] == other.forward[j, t])
                    model.same_flow.add(block.backward[k, t] == other.backward[j, t])


def balance(block: pyo.Block, region: Region, power_flow: PowerFlow, periods: range) -> None:
    """Rule 4: each island balances, with priced slack. `line_limits` gives any slack that is used its bus."""
    sources = defaultdict(list)
    for unit, bus in zip(block.unit.values(), region.units.bus.tolist(), strict=True):
        sources[bus].append(unit.mw)
    for g, bus in enumerate(region.renewables.bus.tolist()):
        sources[bus].append([block.renewable[g, t] for t in periods])
    for flow, bus, sign in zip(block.flow, region.ties.bus.tolist(), region.ties.sign.tolist(), strict=True):
        sources[bus].append([sign * flow[t] for t in periods])
    block.injection = {bus: [sum(mw[t] for mw in series) for t in periods] for bus, series in sources.items()}

    islands = range(power_flow.islands)
    supply = defaultdict(list)
    for bus, injection in block.injection.items():
        supply[power_flow.island[bus]].append(injection)
    demand = np.zeros((power_flow.islands, region.periods))
    np.add.at(demand, power_flow.island, region.demand_mw)

    block.unserved = pyo.Var(islands, periods, domain=pyo.NonNegativeReals)
    block.surplus = pyo.Var(islands, periods, domain=pyo.NonNegativeReals)
    block.balance = pyo.Constraint(
        islands,
        periods,
        rule=lambda b, i, t: sum(mw[t] for mw in supply[i]) + b.unserved[i, t] - b.surplus[i, t] == float(demand[i, t]),
    )


def reserve(block: pyo.Block, region: Region, periods: range) -> None:
    """Rule 7: units hold a fraction of demand in each direction, less a share of the ties' headroom."""
    settings, units = region.settings, list(block.unit.values())
    demand = region.demand_mw.sum(axis=0).tolist()
    limits = list(enumerate(region.ties.limit_mw.tolist()))
    shared = [
        settings.sharing * sum(limit - block.forward[k, t] - block.backward[k, t] for k, limit in limits)
        for t in periods
    ]
    block.short_up = pyo.Var(periods, domain=pyo.NonNegativeReals)
    block.short_down = pyo.Var(periods, domain=pyo.NonNegativeReals)
    block.enough_reserve = pyo.ConstraintList()
    for t in periods:
        up, down = sum(unit.reserve_up[t] for unit in units), sum(unit.reserve_down[t] for unit in units)
        block.enough_reserve.add(up + shared[t] + block.short_up[t] >= settings.reserve_up * demand[t])
        block.enough_reserve.add(down + shared[t] + block.short_down[t] >= settings.reserve_down * demand[t])


def cost(block: pyo.Block, region: Region) -> pyo.Expression:
    """What the units cost, plus penalties."""
    slack = pyo.quicksum([*block.unserved.values(), *block.surplus.values()])
    shortfall = pyo.quicksum([*block.short_up.values(), *block.short_down.values()])
    penalties = region.settings.energy_penalty * slack + region.settings.reserve_penalty * shortfall
    return sum(unit.cost for unit in block.unit.values()) + penalties
