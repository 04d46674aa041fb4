"""MATPOWER's costs."""

import numpy as np

from pqray._arrays import Floats
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.types import Curve
from pqray._importing.curves import SEGMENTS, convex_curve, points_between, polynomial_points
from pqray._importing.matpower.table import MatpowerTable
from pqray._importing.notes import Notes
from pqray._importing.tables import SAME_MW

_DEFAULT_PRICE = 20.0
_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_COST = 4


class Costs:
    """The gencost table, which a file for power flow alone does not have."""

    def __init__(self, table: MatpowerTable, notes: Notes) -> None:
        self._table, self._notes = table, notes
        self._model, self._count = table.column("MODEL"), table.column("NCOST")
        self._switching = {"startup_cost": table.column("STARTUP"), "shutdown_cost": table.column("SHUTDOWN")}

    def curve(self, row: int, name: str, low: float, high: float) -> Curve | None:
        points = self._points(row, name, low, high)
        if points is not None and not np.all(np.abs(points[1]) <= LARGEST_NUMBER):
            self._table.fault(row, "COST", "the costs are not finite")
            return None
        return None if points is None else convex_curve(name, *points, self._notes)

    def switching(self, row: int, name: str) -> dict[str, float]:
        given = {key: float(column[row]) for key, column in self._switching.items() if len(column)}
        if min(given.values(), default=0) < 0:
            self._notes.left_out("negative start-up and shut-down costs", [name])
        return {key: value for key, value in given.items() if value > 0}

    def _points(self, row: int, name: str, low: float, high: float) -> tuple[Floats, Floats] | None:
        if not len(self._table):
            self._notes.assumed(f"energy costs {_DEFAULT_PRICE:g} $/MWh everywhere, as the file has no costs")
            return polynomial_points(np.array([_DEFAULT_PRICE, 0.0]), low, high)
        model, count, given = self._model[row], self._count[row], self._table.values[row, _FIRST_COST:]
        needed = int(count) * (2 if model == _PIECEWISE else 1)
        if model not in (_PIECEWISE, _POLYNOMIAL):
            self._table.fault(row, "MODEL", f"the model is 1 (piecewise) or 2 (polynomial), not {model:g}")
        elif count % 1 or not (model == _PIECEWISE) <= needed <= len(given):
            self._table.fault(row, "NCOST", f"{count:g} does not fit the {len(given)} values that follow")
        elif model == _POLYNOMIAL:
            if given[:needed][:-2].any() and high > low:
                self._notes.changed(f"polynomial costs become {SEGMENTS} straight segments of equal width", [name])
            return polynomial_points(given[:needed], low, high)
        elif np.all(np.diff(mw := given[:needed:2]) > 0):
            if abs(mw[0] - low) > SAME_MW or abs(mw[-1] - high) > SAME_MW:
                self._notes.changed("piecewise costs are cut, or continued, to the unit's output limits", [name])
            return points_between(mw, given[1:needed:2], low, high)
        else:
            self._table.fault(row, "COST", "the points of a piecewise cost must rise in output")
        return None
