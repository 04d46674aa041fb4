"""The shape of demand over time, for sources that hold a single hour."""

from pathlib import Path

import numpy as np

from pqray._arrays import Floats
from pqray._case.faults import Faults
from pqray._case.reading.series import open_series, period_order
from pqray._case.text.sheet import is_remark
from pqray._importing.notes import Notes

# A made-up working day: a trough before dawn, a morning rise, and the peak at 18:00.
_DAY_PERCENT = (68, 65, 63, 62, 63, 66, 74, 83, 89, 92, 94, 95, 94, 93, 93, 94, 97, 100, 99, 96, 92, 86, 79, 72)


def demand_shape(path: Path | None, notes: Notes) -> Floats:
    """A factor for each period, which is 1 at the peak."""
    if path is None:
        notes.assumed(f"24 hours of demand, between {min(_DAY_PERCENT)}% and, in hour 18, 100% of the file's")
        return np.asarray(np.divide(_DAY_PERCENT, 100))
    values = _read_profile(path)
    notes.assumed(f"demand follows {path.name}, scaled so that its peak of {values.max():g} is the file's demand")
    return np.asarray(values / values.max())


def _read_profile(path: Path) -> Floats:
    faults = Faults("the profile")
    values = np.zeros(0)
    if (sheet := open_series(path, 1, faults)) is not None:
        columns = [(heading, cells) for heading, cells in sheet.others if not is_remark(heading)]
        if len(columns) != 1:
            faults.add(path.name, f"there must be one column beside period, not {len(columns)}")
        else:
            values = sheet.parse(*columns[0], signed=False)[period_order(sheet)]
            if not values.any():
                faults.add(path.name, "every value is zero")
    faults.stop_if_any()
    return values
