"""RTS-GMLC's day-ahead time series, found through its table of pointers."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.faults import Faults
from pqray._case.names import fold
from pqray._case.text.decoding import follow
from pqray._case.text.sheet import Sheet, open_sheet
from pqray._errors import InputError

HOURS = 24
_POINTER_COLUMNS = ("Simulation", "Category", "Object", "Parameter", "Data File")
_TIME_COLUMNS = ("Year", "Month", "Day", "Period")


def required_sheet(path: Path, faults: Faults, required: Sequence[str], optional: Sequence[str] = ()) -> Sheet:
    """Stops at once unless the file has the required columns. It may have any others."""
    sheet = open_sheet(path, faults, required, optional, open_ended=True)
    if sheet is None or not all(column in sheet for column in required):
        raise faults.error()
    return sheet


class DayAhead:
    """The series of some days. The files hold MW already, so the pointers' scaling factors are not applied."""

    def __init__(self, folder: Path, date: datetime.date | None, days: int, faults: Faults) -> None:
        sheet = required_sheet(folder / "timeseries_pointers.csv", faults, _POINTER_COLUMNS)
        self._folder, self._date, self._faults = folder, date, faults
        self.hours = HOURS * days
        self._days: dict[str, tuple[Sheet, Ints, dict[str, Sequence[str]]]] = {}
        self._files = {
            (fold(category), name, fold(parameter)): file
            for simulation, category, name, parameter, file in zip(*map(sheet.cells, _POINTER_COLUMNS), strict=True)
            if fold(simulation) == "day_ahead"
        }

    def objects(self, category: str) -> list[str]:
        return [name for kind, name, _ in self._files if kind == fold(category)]

    def series(self, category: str, name: str, parameter: str, alias: str = "") -> Floats | None:
        """The file may head the object's column with `alias`."""
        file = self._files.get((fold(category), name, fold(parameter)))
        if file is None:
            return None
        if file not in self._days:
            sheet = required_sheet(follow(self._folder, file), self._faults, _TIME_COLUMNS)
            self._days[file] = sheet, self._rows(sheet), {fold(heading): cells for heading, cells in sheet.others}
        sheet, rows, columns = self._days[file]
        name = alias if alias and fold(alias) in columns else name
        if fold(name) not in columns:
            sheet.fault(None, name, "the column is missing")
            return np.zeros(self.hours)
        return sheet.parse(name, columns[fold(name)], signed=category == "Area")[rows]

    def _rows(self, sheet: Sheet) -> Ints:
        year, month, day, period = map(sheet.numbers, _TIME_COLUMNS)
        self._faults.stop_if_any()
        stamp = year * 10_000 + month * 100 + day
        found = []
        for later in range(self.hours // HOURS):
            date = self._date and self._date + datetime.timedelta(later)
            rows = np.flatnonzero(stamp == (int(f"{date:%Y%m%d}") if date else np.nan))
            if not rows.size:
                ends = (stamp.argmin(), stamp.argmax()) if len(sheet) else ()
                span = " to ".join(f"{year[row]:04.0f}-{month[row]:02.0f}-{day[row]:02.0f}" for row in ends)
                lack = f"there is no data for {date}" if date else "choose a day with --date"
                raise InputError(f"{lack}: {sheet.file} covers {span or 'no day'}")
            found.append(rows[np.argsort(period[rows])])
            if not np.array_equal(period[found[-1]], np.arange(1, HOURS + 1)):
                sheet.fault(int(found[-1][0]), "Period", f"{date} must have each of the periods 1 to {HOURS} once")
                raise self._faults.error()
        return np.concatenate(found)
