"""`renewables.csv`, and what units may give in each period: `availability.csv`, `minimum.csv` and `status.csv`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.names import fold
from pqray._case.reading.network import Buses
from pqray._case.reading.series import Items, Series, read_optional_series, read_series
from pqray._case.reading.unit_reach import Impasse, impasses
from pqray._case.sources.files import CaseFiles
from pqray._case.text.cells import fault_of
from pqray._case.text.sheet import Sheet
from pqray._case.types import Renewables, Units

STATUS_WORDS = {"on": 1.0, "off": 0.0, "": np.nan}


def read_availability(
    files: CaseFiles,
    buses: Buses,
    units: Units | None,
    periods: int | None,
    period_h: float,
    version: int,
    faults: Faults,
) -> tuple[Units | None, Renewables | None]:
    """The thermal units with their series, and the renewables. `units` is None if they could not be read."""
    sheet, renewables = _read_renewables(files, buses, units.name if units else (), faults)
    own = renewables.name if renewables else ()

    def read(file: str, since: int, blank: float | None, absent: float, *, needed: bool = False) -> Series | None:
        """`blank` is that of a renewable. Thermal units follow the renewables, and have columns from format `since`."""

        def parse(sheet: Sheet, heading: str, cells: Sequence[str], item: int | None) -> Floats:
            renewable = item is not None and item < len(own)
            return sheet.parse(heading, cells, blank if renewable else absent, signed=renewable or item is None)

        items = Items((*own, *units.name) if renewables and units else None, "renewables.csv or units.csv")
        if version < since and renewables and units:  # A thermal unit's name must not take a renewable's column.
            items = Items(own, "renewables.csv", units.name, since)
        series = (read_series if needed else read_optional_series)(files, file, items, periods, faults, parse, absent)
        if series and max(series.headings, default=-1) >= len(own):
            files.format_read = max(files.format_read, since)
        return series

    available = read("availability.csv", 2, None, np.inf, needed=bool(own))
    minimum = read("minimum.csv", 3, 0.0, 0.0)
    status = read_optional_series(
        files, "status.csv", Items(units.name if units else None, "units.csv"), periods, faults, _status, np.nan
    )
    if units is None or renewables is None or periods is None:
        return None, None
    if available:
        if version > 1:
            units = replace(units, available_mw=available.values[len(own) :])
        renewables = replace(renewables, available_mw=available.values[: len(own)])
        if minimum:
            renewables = replace(renewables, minimum_mw=minimum.values[: len(own)])
        if sheet:
            _check_renewables(sheet, renewables, available, minimum, has_minimum=files.has("minimum.csv"))
    else:
        renewables = replace(renewables, available_mw=np.zeros((len(own), periods)))
    if status:
        units = replace(units, status=status.values)
    if minimum and len(minimum.values) > len(own):
        units = replace(units, minimum_mw=minimum.values[len(own) :])
        for row, period in np.argwhere(units.minimum_mw > units.max_mw[:, None]).tolist():
            least = f"the minimum of {units.name[row]!r} in period {period + 1}, {units.minimum_mw[row, period]:g} MW"
            minimum.fault(len(own) + row, period, f"{least}, is above its max_mw of {units.max_mw[row]:g}")
    if (status or available or minimum) and not faults.count:
        for impasse in impasses(units, periods, period_h):
            _blame(impasse, units.name[impasse.unit], status, available, minimum, len(own))
    return units, renewables


def _read_renewables(
    files: CaseFiles, buses: Buses, thermal: tuple[str, ...], faults: Faults
) -> tuple[Sheet | None, Renewables | None]:
    """With no availability yet."""
    if not files.has("renewables.csv"):
        return None, Renewables((), np.zeros(0, dtype=np.int64), np.zeros((0, 0)))
    sheet = files.open("renewables.csv", faults, ("unit", "bus"), ("cost",))
    if sheet is None or "unit" not in sheet:
        return None, None
    names, bus, taken = sheet.unique_names("unit"), buses.named_in(sheet, "bus"), set(thermal) - {""}
    sheet.refuse(
        np.array([name in taken for name in names]), "unit", lambda row: f"{names[row]!r} is also in units.csv"
    )
    return sheet, Renewables(names, bus, np.zeros((len(names), 0)), sheet.numbers("cost", 0.0))


def _status(sheet: Sheet, heading: str, cells: Sequence[str], _: int | None) -> Floats:
    words = [fold(cell) for cell in cells]
    unknown = np.array([word not in STATUS_WORDS for word in words])
    sheet.refuse(
        unknown,
        heading,
        lambda row: fault_of(cells[row]) or f"{cells[row][:40]!r} is no status; write `on`, `off` or nothing",
    )
    return np.array([STATUS_WORDS.get(word, np.nan) for word in words])


def _check_renewables(
    sheet: Sheet, renewables: Renewables, available: Series, minimum: Series | None, *, has_minimum: bool
) -> None:
    headings = set(available.headings.values())  # A name that is repeated has its fault already.
    for row, name in enumerate(renewables.name):
        if name and row not in available.headings and name not in headings:
            sheet.fault(row, "unit", f"{name!r} has no column in availability.csv")
    if has_minimum and minimum is None:
        return
    for row, period in np.argwhere(renewables.minimum_mw > renewables.available_mw).tolist():
        name, most = renewables.name[row], renewables.available_mw[row, period]
        if minimum and row in minimum.headings:
            least = f"the minimum of {name!r} in period {period + 1}, {minimum.values[row, period]:g} MW"
            minimum.fault(row, period, f"{least}, is above its availability of {most:g} MW")
        else:
            available.fault(
                row, period, f"{most:g} is negative; a load needs a column in minimum.csv, at or below this"
            )


def _blame(
    impasse: Impasse, name: str, status: Series | None, available: Series | None, minimum: Series | None, first: int
) -> None:
    """`first` is the row of the first thermal unit in the series that renewables share."""
    cause, row = f"unit {name!r} {impasse.cause}", first + impasse.unit
    if status and not np.isnan(status.values[impasse.unit, impasse.period]):
        status.fault(impasse.unit, impasse.period, cause)
    elif series := next((each for each in (minimum, available) if each and row in each.headings), None):
        series.fault(row, impasse.period, cause)
