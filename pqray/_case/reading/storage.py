"""`storage.csv` and `inflow.csv`, and whether each store's levels can be kept."""

from dataclasses import replace

import numpy as np

from pqray._case.additions import blank_of, over_horizon
from pqray._case.faults import Faults
from pqray._case.levels import highest_cycle, highest_levels
from pqray._case.reading.network import Buses
from pqray._case.reading.series import Items, numbers, read_optional_series
from pqray._case.settings import NEWEST_FORMAT
from pqray._case.sources.files import CaseFiles
from pqray._case.text.sheet import Sheet
from pqray._case.types import NO_STORAGE, Storage

_REQUIRED = ("charge_mw", "discharge_mw", "max_mwh")
_FRACTIONS = ("charge_efficiency", "discharge_efficiency", "loss_per_h")
_OPTIONAL = ("min_mwh", *_FRACTIONS, "initial_mwh", "final_mwh", "cost")
STORAGE_COLUMNS = (*_REQUIRED, *_OPTIONAL)
_DRAINS_SINCE = 3
_ROUNDING = 1e-12  # As a share of a store's size.


def read_storage(
    files: CaseFiles, buses: Buses, periods: int | None, period_h: float, faults: Faults, version: int = NEWEST_FORMAT
) -> Storage | None:
    sheet, storage = _read_stores(files, buses, faults)
    items = Items(storage.name if storage else None, "storage.csv")
    inflow = read_optional_series(files, "inflow.csv", items, periods, faults, numbers(0.0, signed=True))
    if inflow and version < _DRAINS_SINCE:
        cause = f"format {version} does not have a negative inflow; say `format = {_DRAINS_SINCE}`"
        for store, period in np.argwhere(inflow.values < 0).tolist():
            inflow.fault(store, period, cause)
    if storage is None or periods is None:
        return None
    storage = replace(storage, inflow_mw=inflow.values) if inflow else over_horizon(storage, periods)
    if sheet and not faults.count:
        _check_levels(sheet, storage, period_h)
    return storage


def _read_stores(files: CaseFiles, buses: Buses, faults: Faults) -> tuple[Sheet | None, Storage | None]:
    if not files.has("storage.csv"):
        return None, NO_STORAGE
    sheet = files.open("storage.csv", faults, ("unit", "bus", *_REQUIRED), _OPTIONAL)
    if sheet is None or "unit" not in sheet:
        return None, None
    names, bus = sheet.unique_names("unit"), buses.named_in(sheet, "bus")
    blanks = dict.fromkeys(_REQUIRED) | {column: blank_of(Storage, column) for column in _OPTIONAL}
    values = {column: sheet.numbers(column, blank, signed=column == "cost") for column, blank in blanks.items()}
    for column in _FRACTIONS:
        sheet.refuse(values[column] > 1, column, lambda _: "it must be a fraction from 0 to 1, such as 0.9 for 90%")
    sheet.refuse(values["discharge_efficiency"] == 0, "discharge_efficiency", lambda _: "it must be above 0")
    low, high, initial = values["min_mwh"], values["max_mwh"], values["initial_mwh"]
    for column in ("min_mwh", "final_mwh"):
        sheet.refuse(values[column] > high, column, lambda row: f"store {names[row]!r} holds at most {high[row]:g} MWh")
    sheet.warn(
        (initial < low) | (initial > high),
        "initial_mwh",
        lambda row: f"store {names[row]!r} begins outside its limits of {low[row]:g} to {high[row]:g} MWh",
    )
    return sheet, Storage(names, bus, **values)


def _check_levels(sheet: Sheet, storage: Storage, period_h: float) -> None:
    """A store can always spill its inflow, so after period 1 only too low a level can be beyond help."""
    names, low, high = storage.name, storage.min_mwh, storage.max_mwh
    kept = (1 - storage.loss_per_h) ** period_h
    cycle = np.isnan(storage.initial_mwh)
    start = np.where(cycle, highest_cycle(storage, period_h), storage.initial_mwh)
    levels = highest_levels(storage, period_h, start)
    rounding = _ROUNDING * np.maximum(levels.max(axis=1), 1)

    emptiest = kept * start - period_h * storage.discharge_mw / storage.discharge_efficiency
    sheet.refuse(
        emptiest > high + rounding,
        "initial_mwh",
        lambda row: f"store {names[row]!r} cannot come down to its max_mwh of {high[row]:g} in period 1",
    )
    short = levels < (low - rounding)[:, None]

    def at_most(row: int, period: int) -> str:
        since = "over a cycle" if cycle[row] else "from its initial_mwh"
        return f"in period {period + 1}: charging all it can {since}, it holds {levels[row, period]:.10g} MWh"

    sheet.refuse(
        short.any(axis=1),
        "min_mwh",
        lambda row: f"store {names[row]!r} cannot keep {low[row]:.10g} MWh {at_most(row, int(short[row].argmax()))}",
    )
    final, last = storage.final_mwh, levels.shape[1] - 1
    sheet.refuse(
        cycle & ~short.any(axis=1) & (levels[:, last] < start - rounding),
        "initial_mwh",
        lambda row: f"store {names[row]!r} cannot end where it began: its inflow drains more than it can charge",
    )
    sheet.refuse(
        levels[:, last] < final - rounding,
        "final_mwh",
        lambda row: f"store {names[row]!r} cannot reach {final[row]:.10g} MWh {at_most(row, last)}",
    )
