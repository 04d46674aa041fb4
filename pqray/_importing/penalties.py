"""Penalties above an import's costs. With lower ones, shedding demand would be the cheapest schedule."""

import math
from dataclasses import replace

import numpy as np

from pqray._case.grid import Grid
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.types import Settings
from pqray._importing.notes import Notes

# What a reader puts in place of a penalty, where its source has no price for falling short or does not allow it.
UNSTATED, FORBIDDEN = math.nan, math.inf
# The least ratio of the energy penalty to the dearest MWh. What is forbidden gets more, as otherwise a start would
# cost more than the last few MW that need it.
_MARGIN, _MARGIN_IF_FORBIDDEN = 10.0, 100.0
_RESERVE_SHARE = Settings.reserve_penalty / Settings.energy_penalty


def with_penalties(grid: Grid, notes: Notes) -> Grid:
    """A penalty that the source states is kept."""
    energy, reserve = grid.settings.energy_penalty, grid.settings.reserve_penalty
    dearest = dearest_mwh(grid, with_start=True)
    if not math.isfinite(energy):
        energy = _chosen("a MWh unserved or in surplus", energy, 1.0, dearest, notes)
    elif energy <= (running := dearest_mwh(grid)):
        notes.warning(
            f"the source's penalty of {energy:,.10g} $/MWh is kept, but energy costs up to {running:,.10g} $/MWh, "
            "so demand may be shed beside idle units; raise penalty.energy in case.toml if that is not meant"
        )
    if not math.isfinite(reserve):
        reserve = _chosen("a MWh of missing reserve", reserve, _RESERVE_SHARE, dearest, notes)
    return replace(grid, settings=replace(grid.settings, energy_penalty=energy, reserve_penalty=reserve))


def dearest_mwh(grid: Grid, *, with_start: bool = False) -> float:
    """The largest price of any unit, at the margin or over an hour at full output, whatever its sign."""
    units, prices = grid.units, [np.zeros(1), grid.renewables.cost, grid.storage.cost]
    for curve, start, tiers in zip(units.curve, units.startup_cost, units.startups, strict=True):
        prices.append(np.diff(curve.cost) / np.diff(curve.mw))
        if curve.mw[-1] > 0:
            prices.append((curve.cost[-1:] + with_start * tiers.cost.max(initial=start)) / curve.mw[-1])
    return float(np.abs(np.concatenate(prices)).max())


def _chosen(what: str, given: float, share: float, dearest: float, notes: Notes) -> float:
    least = dearest * (_MARGIN_IF_FORBIDDEN if given == FORBIDDEN else _MARGIN)
    power_of_ten = 10.0 ** math.ceil(math.log10(min(max(least, Settings.energy_penalty), LARGEST_NUMBER)))
    penalty = float(round(share * power_of_ten))
    cause = ", which the source forbids," if given == FORBIDDEN else ""
    notes.assumed(f"{what}{cause} has a penalty of {penalty:,.0f} $, set above the dearest MWh of {dearest:,.6g} $")
    return penalty
