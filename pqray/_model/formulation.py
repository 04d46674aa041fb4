"""The Pyomo model of any set of regions: one for a subproblem, or all of them for the pooled problem.

Rules 1 to 3 are in `units.rules`, 8 in `units.storage`, and 4, 6 and 7 are here. Rule 5 is the PTDF matrix times the
`injection` defined here; few of its rows ever bind, so `line_limits` writes them as they are needed.

Under physical flows, a tie's flow here is only one way in which the power could go. That makes the model a relaxation,
which `flowgates` tighten until the real flows keep every limit.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from pqray._case.grid import take
from pqray._case.schedule import GIVEN, TAKEN
from pqray._case.types import Region
from pqray._model.ceilings import Ceilings
from pqray._model.network.power_flow import PowerFlow
from pqray._model.units.rules import add_unit
from pqray._model.units.storage import add_storage
from pqray._model.units.unit import Unit


def formulate(
    regions: Sequence[Region], power_flows: Sequence[PowerFlow], ceilings: Sequence[Ceilings]
) -> pyo.ConcreteModel:
    """A model with a block for each region. A tie whose other end is not among them is free within its limit."""
    model = pyo.ConcreteModel()
    model.region = pyo.Block(range(len(regions)))
    for block, region, power_flow, most in zip(model.region.values(), regions, power_flows, ceilings, strict=True):
        periods = range(region.periods)
        generation(block, region, most, periods)
        add_storage(block, region.storage, periods, region.settings.period_h)
        tie_limits(block, region, most, periods)
        link_limits(block, region, most, periods)
        injections(block, region, periods)
        balance(block, region, power_flow, periods)
        reserve(block, region, periods)
    ties_agree(model, regions)
    help_agrees(model, regions)
    model.cost = pyo.Objective(expr=sum(map(cost, model.region.values(), regions)))
    return model


def generation(block: pyo.Block, region: Region, most: Ceilings, periods: range) -> None:
    """Thermal units, and renewables from their minimum to what is available."""
    block.unit = pyo.Block(range(len(region.units.name)))
    for row, ceiling_mw in enumerate(most.unit_mw.tolist()):
        add_unit(block.unit[row], Unit.of(region, row, ceiling_mw), periods)
    least = region.renewables.minimum_mw.tolist()
    available = np.minimum(region.renewables.available_mw, most.renewable_mw[:, None]).tolist()
    block.renewable = pyo.Var(range(len(available)), periods, bounds=lambda _, g, t: (least[g][t], available[g][t]))


def tie_limits(block: pyo.Block, region: Region, most: Ceilings, periods: range) -> None:
    """Rule 6: any flow within the tie's range. It has a part for each direction, so that rule 7 can use its size."""
    lowest, highest = region.ties.range_mw(region.periods).clip(-most.tie_mw[:, None], most.tie_mw[:, None]).tolist()
    ties = range(len(highest))
    block.forward = pyo.Var(ties, periods, bounds=lambda _, k, t: (max(lowest[k][t], 0), max(highest[k][t], 0)))
    block.backward = pyo.Var(ties, periods, bounds=lambda _, k, t: (max(-highest[k][t], 0), max(-lowest[k][t], 0)))
    block.flow = [[block.forward[k, t] - block.backward[k, t] for t in periods] for k in ties]


def link_limits(block: pyo.Block, region: Region, most: Ceilings, periods: range) -> None:
    """Rule 5: a link inside the region carries any flow within its range."""
    range_mw = take(region.lines, region.lines.links).range_mw(region.periods)
    lowest, highest = range_mw.clip(-most.link_mw[:, None], most.link_mw[:, None]).tolist()
    links = range(len(highest))
    block.link = pyo.Var(links, periods, bounds=lambda _, k, t: (lowest[k][t], highest[k][t]))
    # A link within an island cancels out of its balance, and Pyomo drops a variable that is in no row.
    block.link_limit = pyo.Constraint(links, periods, rule=lambda b, k, t: b.link[k, t] <= highest[k][t])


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


def injections(block: pyo.Block, region: Region, periods: range) -> None:
    """What enters the grid at each bus where anything is decided, slack apart."""
    lines = region.lines
    sources = defaultdict(list)
    for unit, bus in zip(block.unit.values(), region.units.bus.tolist(), strict=True):
        sources[bus].append(unit.mw)
    for g, bus in enumerate(region.renewables.bus.tolist()):
        sources[bus].append([block.renewable[g, t] for t in periods])
    for s, bus in enumerate(region.storage.bus.tolist()):
        sources[bus].append([block.discharge[s, t] - block.charge[s, t] for t in periods])
    for k, line in enumerate(lines.links):
        sources[int(lines.from_bus[line])].append([-block.link[k, t] for t in periods])
        sources[int(lines.to_bus[line])].append([block.link[k, t] for t in periods])
    for flow, bus, sign in zip(block.flow, region.ties.bus.tolist(), region.ties.sign.tolist(), strict=True):
        sources[bus].append([sign * flow[t] for t in periods])
    block.injection = {bus: [sum(mw[t] for mw in series) for t in periods] for bus, series in sources.items()}


def balance(block: pyo.Block, region: Region, power_flow: PowerFlow, periods: range) -> None:
    """Rule 4: each island balances, with priced slack. `line_limits` gives any slack that is used its bus."""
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
    """Rule 7: units hold the required reserve in each direction, less a share of the ties' headroom.

    When it is backed, that share only caps the `help` that is taken from each neighbour, who must hold it.
    """
    settings, units, ways = region.settings, list(block.unit.values()), range(2)
    required, limit = region.required_reserve_mw.tolist(), region.ties.period_limit_mw(region.periods).tolist()
    on_units = [[unit.reserve_up for unit in units], [unit.reserve_down for unit in units]]
    common = [np.flatnonzero(ties).tolist() for ties in region.common_ties]
    shared = [
        [
            settings.sharing * sum(limit[k][t] - block.forward[k, t] - block.backward[k, t] for k in ties)
            for t in periods
        ]
        for ties in common
    ]
    helpers = range(len(common) if settings.backed else 0)
    block.short = pyo.Var(ways, periods, domain=pyo.NonNegativeReals)
    block.held = pyo.Var(ways, periods, domain=pyo.NonNegativeReals)
    block.help = pyo.Var(
        helpers, (TAKEN, GIVEN), ways, periods,
        bounds=lambda _, n, side, w, t: (0, max(required[w][t], 0) if side == TAKEN else None),
    )  # fmt: skip
    block.holding = pyo.Constraint(ways, periods, rule=lambda b, w, t: b.held[w, t] <= sum(mw[t] for mw in on_units[w]))
    block.giving = pyo.Constraint(
        helpers, ways, periods, rule=lambda b, n, w, t: b.help[n, GIVEN, w, t] <= b.held[w, t]
    )
    block.taking = pyo.Constraint(
        helpers, ways, periods, rule=lambda b, n, w, t: b.help[n, TAKEN, w, t] <= shared[n][t]
    )

    def enough(b: pyo.Block, w: int, t: int) -> pyo.Expression:
        helped = [b.help[n, TAKEN, w, t] for n in helpers] if settings.backed else [mw[t] for mw in shared]
        return b.held[w, t] + sum(helped) + b.short[w, t] >= required[w][t]

    block.enough_reserve = pyo.Constraint(ways, periods, rule=enough)


def help_agrees(model: pyo.ConcreteModel, regions: Sequence[Region]) -> None:
    """Rule 7: what a region takes, its neighbour gives."""
    model.same_help = pyo.ConstraintList()
    among = {region.name: (block, region) for block, region in zip(model.region.values(), regions, strict=True)}
    for block, region in among.values():
        for n, side, w, t in block.help:
            if side == TAKEN and region.neighbours[n] in among:
                other, giver = among[region.neighbours[n]]
                model.same_help.add(
                    block.help[n, TAKEN, w, t] == other.help[giver.neighbours.index(region.name), GIVEN, w, t]
                )


def cost(block: pyo.Block, region: Region) -> pyo.Expression:
    """What the units, renewables and stores cost, plus penalties."""
    slack = pyo.quicksum([*block.unserved.values(), *block.surplus.values()])
    shortfall = pyo.quicksum(block.short.values())
    penalties = region.settings.energy_penalty * slack + region.settings.reserve_penalty * shortfall
    energy = pyo.quicksum(
        price * mw[row, t]
        for mw, table in ((block.renewable, region.renewables), (block.discharge, region.storage))
        for row, price in enumerate(table.cost.tolist())
        if price
        for t in range(region.periods)
    )
    return sum(unit.cost for unit in block.unit.values()) + region.settings.period_h * (energy + penalties)
