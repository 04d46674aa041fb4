"""A penalty is a price like any other. Where a unit costs more, the cheapest schedule sheds demand instead."""

from collections.abc import Iterator

import numpy as np

from pqray._case.faults import Faults
from pqray._case.grid import Grid
from pqray._case.settings import SETTINGS_FILE
from pqray._case.types import Region


def dearest_cost(part: Grid | Region) -> float:
    """The most that a MWh costs from any unit or store, with no-load, start-up and shut-down costs spread over it."""
    return max(_energy_costs(part), default=(0.0, ""))[0]


def check_penalties(part: Grid | Region, faults: Faults) -> None:
    settings, units = part.settings, part.units
    cost, name = max(_energy_costs(part), default=(0.0, ""))
    if cost >= settings.energy_penalty:
        faults.warn(
            f"{SETTINGS_FILE}, setting penalty.energy",
            f"{settings.energy_penalty:,.10g} $/MWh is not above the {cost:,.6g} $/MWh that {name!r} can cost, so "
            "demand will be shed wherever that is cheaper than serving it; raise the penalty well above every cost",
        )
    prices = np.maximum(units.reserve_up_cost, units.reserve_down_cost)
    if 0 < settings.reserve_penalty <= prices.max(initial=0):
        faults.warn(
            f"{SETTINGS_FILE}, setting penalty.reserve",
            f"{settings.reserve_penalty:,.10g} $/MWh is not above the {prices.max():,.6g} $/MWh that "
            f"{units.name[prices.argmax()]!r} asks for reserve, so reserve will be left short wherever that is cheaper",
        )


def _energy_costs(part: Grid | Region) -> Iterator[tuple[float, str]]:
    """A thermal unit is taken to run for its shortest interval, an hour at least, at all the output that has a use."""
    units, renewables, storage = part.units, part.renewables, part.storage
    horizon_h = part.demand_mw.shape[1] * part.settings.period_h
    useful_mw = np.maximum(part.demand_mw, 0).sum(axis=0).max()
    useful_mw += part.ties.limit_mw.sum() if isinstance(part, Region) else 0
    for row, (name, curve) in enumerate(zip(units.name, units.curve, strict=True)):
        yield float((np.diff(curve.cost) / np.diff(curve.mw)).max(initial=0)), name
        if (mw := float(np.clip(useful_mw, units.min_mw[row], units.max_mw[row]))) > 0:
            switching = units.startups[row].cost.max(initial=units.startup_cost[row]) + units.shutdown_cost[row]
            hours = min(max(units.min_up_h[row], 1), horizon_h)
            yield float(np.interp(mw, curve.mw, curve.cost) + switching / hours) / mw, name
    yield from zip(renewables.cost.tolist(), renewables.name, strict=True)
    yield from zip(storage.cost.tolist(), storage.name, strict=True)
