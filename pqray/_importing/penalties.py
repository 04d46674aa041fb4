"""Penalties above an import's costs. With lower ones, shedding demand would be the cheapest schedule."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from pqray._case.grid import Grid
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.reading.penalties import dearest_cost
from pqray._case.types import Settings
from pqray._importing.notes import Notes

# What a reader puts in place of a penalty, where its source has no price for falling short or does not allow it.
UNSTATED, FORBIDDEN = math.nan, math.inf
# The least ratio of the energy penalty to the dearest MWh. What is forbidden gets more, as otherwise a start would
# cost more than the last few MW that need it.
_MARGIN, _MARGIN_IF_FORBIDDEN = 10.0, 100.0
_BARRED = 2.0  # times the reserve penalty: the price of reserve from a unit for which it is FORBIDDEN
_RESERVE_SHARE = Settings.reserve_penalty / Settings.energy_penalty


def with_penalties(grid: Grid, notes: Notes) -> Grid:
    """A penalty that the source states is kept, and reading the case warns if it is too low."""
    energy, reserve = grid.settings.energy_penalty, grid.settings.reserve_penalty
    dearest = dearest_mwh(grid)
    if not math.isfinite(energy):
        energy = _chosen("a MWh unserved or in surplus", energy, 1.0, dearest, notes)
    if not math.isfinite(reserve):
        reserve = _chosen("a MWh of missing reserve", reserve, _RESERVE_SHARE, dearest, notes)
    overload = _overload_penalty(grid, dearest, notes)
    barred = grid.units.reserve_up_cost == FORBIDDEN
    notes.changed(
        "units that may hold no reserve ask more for it than a shortfall costs", compress(grid.units.name, barred)
    )
    units = replace(grid.units, reserve_up_cost=np.where(barred, _BARRED * reserve, grid.units.reserve_up_cost))
    settings = replace(grid.settings, energy_penalty=energy, reserve_penalty=reserve, overload_penalty=overload)
    return replace(grid, units=units, settings=settings)


def _overload_penalty(grid: Grid, dearest: float, notes: Notes) -> float:
    given = grid.settings.overload_penalty
    if np.isnan(grid.lines.reactance).all() or (math.isnan(given) and dearest < Settings.overload_penalty):
        return Settings.overload_penalty
    if not math.isfinite(given):  # A tenth of ten times the dearest would not be above it.
        return _chosen("a MWh above an emergency limit", given, _RESERVE_SHARE, dearest * (1 + 1e-9), notes)
    if given <= dearest:
        notes.warning(
            f"the source's {given:,.10g} $ for a MWh above an emergency limit is not above the dearest MWh of "
            f"{dearest:,.6g} $, so lines will be overloaded wherever that is cheaper; raise penalty.overload"
        )
    return given


def dearest_mwh(grid: Grid) -> float:
    """A negative price counts by its size, since a lower penalty would make it pay to produce a surplus."""
    slopes = [np.diff(curve.cost) / np.diff(curve.mw) for curve in grid.units.curve]
    return max(
        dearest_cost(grid), -float(np.concatenate([*slopes, grid.renewables.cost, grid.storage.cost, [0]]).min())
    )


def _chosen(what: str, given: float, share: float, dearest: float, notes: Notes) -> float:
    least = dearest * (_MARGIN_IF_FORBIDDEN if given == FORBIDDEN else _MARGIN)
    power_of_ten = 10.0 ** math.ceil(math.log10(min(max(least, Settings.energy_penalty), LARGEST_NUMBER)))
    penalty = float(round(share * power_of_ten))
    cause = ", which the source forbids," if given == FORBIDDEN else ""
    notes.assumed(f"{what}{cause} has a penalty of {penalty:,.0f} $, set above the dearest MWh of {dearest:,.6g} $")
    return penalty
