"""MATPOWER's generators, with commitment data filled in by rule."""

from collections.abc import Mapping

import numpy as np

from pqray._arrays import Floats
from pqray._case.limits import LARGEST_NUMBER
from pqray._case.types import Curve, Units
from pqray._importing.curves import SEGMENTS, convex_curve, points_between, polynomial_points
from pqray._importing.matpower.table import LEFT_OUT, Table
from pqray._importing.notes import Notes
from pqray._importing.tables import UnitRow, assumed_reserve_prices, unit_table

# Units up to this many MW: the share of their maximum that they ramp in an hour, and their minimum hours up and down.
_SIZE_CLASSES = ((100.0, 1.0, 1), (300.0, 0.5, 3), (600.0, 0.5, 5), (np.inf, 0.5, 8))
_DEFAULT_PRICE = 20.0
_SMALLEST_MW = 1e-6
_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_COST = 4


def read_generators(gen: Table, cost: Table, index: Mapping[float, int], demand_mw: float, notes: Notes) -> Units:
    bus, status = gen.buses("GEN_BUS", index), gen.column("GEN_STATUS")
    lows, highs = gen.column("PMIN", unbounded=True), gen.column("PMAX", unbounded=True)
    if len(cost) and len(cost) not in (len(gen), 2 * len(gen)):
        cost.fault(0, "MODEL", f"there are {len(cost)} rows of costs for {len(gen)} generators")
        return unit_table([])
    costs = _Costs(cost, notes)
    rows = []
    for row, (low, high) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
        name = f"G{row + 1}"
        if status[row] <= 0:
            notes.left_out("units out of service", [name])
        elif bus[row] == LEFT_OUT:
            notes.left_out("units at isolated buses", [name])
        elif low > high or low == np.inf:
            gen.fault(row, "PMIN", f"the minimum, {low:g}, is above the maximum, {high:g}")
        elif high < _SMALLEST_MW:
            notes.left_out("dispatchable loads" if low < 0 else "units that make no real power", [name])
        elif curve := costs.curve(row, name, *_output_range(name, low, high, demand_mw, notes)):
            # A unit without a maximum stands for an outside supply, which is not started and stopped.
            filled = _commitment(curve, notes) if high < np.inf else {}
            columns = filled | assumed_reserve_prices(curve, notes) | costs.switching(row, name)
            rows.append(UnitRow(name, bus[row], curve, columns))
    return unit_table(rows)


def _output_range(name: str, low: float, high: float, demand_mw: float, notes: Notes) -> tuple[float, float]:
    if low < 0:
        notes.changed("a negative minimum output becomes zero", [name])
    if high == np.inf:
        notes.assumed("a unit with no maximum can meet the whole demand, and has no commitment data", [name])
        high = max(np.ceil(demand_mw), low, 1.0)
    return max(low, 0.0), high


def _commitment(curve: Curve, notes: Notes) -> dict[str, float]:
    notes.assumed("ramp limits and minimum times go by each unit's size; any ramp rates in the file are not used")
    notes.assumed("a start costs as much as an hour at full output, where the file gives no cost for it")
    notes.assumed("no initial state, so each unit may be on or off in period 1 at no cost")
    low, high = curve.mw[0], curve.mw[-1]
    _, share, hours = next(size for size in _SIZE_CLASSES if high <= size[0])
    return {
        **dict.fromkeys(("ramp_up_mw", "ramp_down_mw"), share * high),
        **dict.fromkeys(("startup_mw", "shutdown_mw"), max(share * high, low)),
        **dict.fromkeys(("min_up_h", "min_down_h"), hours),
        "startup_cost": round(max(curve.cost[-1], 0.0), 2),
    }


class _Costs:
    """The gencost table, which a file for power flow alone does not have."""

    def __init__(self, table: Table, notes: Notes) -> None:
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
            if abs(mw[0] - low) > _SMALLEST_MW or abs(mw[-1] - high) > _SMALLEST_MW:
                self._notes.changed("piecewise costs are cut, or continued, to the unit's output limits", [name])
            return points_between(mw, given[1:needed:2], low, high)
        else:
            self._table.fault(row, "COST", "the points of a piecewise cost must rise in output")
        return None
