"""MATPOWER's generators, with commitment data filled in by rule."""

from collections.abc import Mapping

import numpy as np

from pqray._case.types import Curve
from pqray._importing.curves import offers_along
from pqray._importing.fleet import Fleet, UnitRow
from pqray._importing.matpower.costs import Costs
from pqray._importing.matpower.table import LEFT_OUT, MatpowerTable
from pqray._importing.notes import Notes
from pqray._importing.tables import SAME_MW

# Units up to this many MW: the share of their maximum that they ramp in an hour, and their minimum hours up and down.
_SIZE_CLASSES = ((100.0, 1.0, 1), (300.0, 0.5, 3), (600.0, 0.5, 5), (np.inf, 0.5, 8))
_RESERVE_PRICE_SHARES = {"reserve_up_cost": 0.10, "reserve_down_cost": 0.05}


def add_generators(
    gen: MatpowerTable, cost: MatpowerTable, index: Mapping[float, int], demand_mw: float, fleet: Fleet, notes: Notes
) -> None:
    bus, status = gen.buses("GEN_BUS", index), gen.column("GEN_STATUS")
    lows, highs = gen.column("PMIN", unbounded=True), gen.column("PMAX", unbounded=True)
    if len(cost) and len(cost) not in (len(gen), 2 * len(gen)):
        cost.fault(0, "MODEL", f"there are {len(cost)} rows of costs for {len(gen)} generators")
        return
    costs = Costs(cost, notes)
    for row, (low, high) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
        name = f"G{row + 1}"
        if status[row] <= 0:
            notes.left_out("units out of service", [name])
        elif bus[row] == LEFT_OUT:
            notes.left_out("units at isolated buses", [name])
        elif low > high or low == np.inf or high == -np.inf:
            gen.fault(row, "PMIN", f"the minimum, {low:g}, is above the maximum, {high:g}")
        elif max(-low, high) < SAME_MW:
            notes.left_out("units that make no real power", [name])
        else:
            if low < 0 and (curve := costs.curve(row, name, _lowest(name, low, high, demand_mw, notes), min(high, 0))):
                _add_load(name, bus[row], curve, fleet, notes, beside_unit=high >= SAME_MW)
            low = max(low, 0.0)
            if high >= SAME_MW and (curve := costs.curve(row, name, low, _highest(name, low, high, demand_mw, notes))):
                # A unit without a maximum stands for an outside supply, which is not started and stopped.
                filled = _commitment(curve, notes) if high < np.inf else {}
                columns = filled | _reserve_prices(curve, notes) | costs.switching(row, name)
                fleet.add_unit(UnitRow(name, bus[row], curve, columns))


def _lowest(name: str, low: float, high: float, demand_mw: float, notes: Notes) -> float:
    if low > -np.inf:
        return low
    notes.assumed("a unit with no minimum can take as much as the whole demand", [name])
    return float(min(-np.ceil(demand_mw), high, -1.0))


def _highest(name: str, low: float, high: float, demand_mw: float, notes: Notes) -> float:
    if high < np.inf:
        return high
    notes.assumed("a unit with no maximum can meet the whole demand, and has no commitment data", [name])
    return float(max(np.ceil(demand_mw), low, 1.0))


def _add_load(name: str, bus: int, curve: Curve, fleet: Fleet, notes: Notes, *, beside_unit: bool) -> None:
    """The part of a curve below zero. Where there is a unit for the rest, that bears the cost at zero."""
    if beside_unit:
        notes.changed("the range below zero of a unit with a negative minimum becomes a load that bids", [name])
        name, curve = f"{name}-load", Curve(curve.mw, curve.cost - curve.cost[-1])
    else:
        notes.assumed("dispatchable loads are renewables with negative output, and do not follow the profile", [name])
    fleet.add_renewable(name, bus, *offers_along(name, curve.mw[:, None], curve.cost[:, None], notes))


def _reserve_prices(curve: Curve, notes: Notes) -> dict[str, float]:
    """Tied to the unit's own cost, so that the rule suits a file in any currency."""
    up, down = _RESERVE_PRICE_SHARES.values()
    notes.assumed(f"up and down reserve cost {up:.0%} and {down:.0%} of a unit's cost per MWh at full output")
    price = max(curve.cost[-1], 0.0) / curve.mw[-1]
    return {key: round(share * price, 4) for key, share in _RESERVE_PRICE_SHARES.items()}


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
