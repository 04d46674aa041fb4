"""A network's storage units."""

import numpy as np

from pqray._importing.fleet import Fleet, StoreRow
from pqray._importing.notes import Notes
from pqray._importing.pypsa.components import Component

_UNSTATABLE = ("sign", "p_set", "p_dispatch_set", "p_store_set", "spill_cost", "marginal_cost_storage")


def add_store(store: Component, fleet: Fleet, period_h: float, notes: Notes) -> float:
    """Returns the most that it can draw."""
    store.leave_out(*_UNSTATABLE, "marginal_cost_quadratic")
    if store.breakpoints("marginal_cost"):
        store.leave_out("marginal_cost")
    nominal = store.number("p_nom", signed=False)
    charging, discharging = (store.steady(f"efficiency_{way}", signed=False) for way in ("store", "dispatch"))
    loss = store.steady("standing_loss", signed=False)
    charge_mw = max(-nominal * store.steady("p_min_pu", np.max), 0.0)
    columns = {
        "charge_mw": charge_mw,
        "discharge_mw": nominal * store.steady("p_max_pu", np.min, signed=False) if discharging else 0.0,
        "max_mwh": nominal * store.number("max_hours", signed=False),
        "charge_efficiency": charging,
        "discharge_efficiency": discharging or 1.0,
        "loss_per_h": loss,
        "cost": store.steady("marginal_cost"),
    }
    if not store.static["cyclic_state_of_charge"]:
        # PyPSA takes no standing loss from the initial level, and a case does.
        initial, kept = store.number("state_of_charge_initial", signed=False), max(1 - loss, 0.0) ** period_h
        columns["initial_mwh"] = initial / kept if kept else initial
        if initial and loss:
            notes.changed("a store's initial level is raised by the loss that PyPSA waives in period 1", [store.name])
    levels = store.series("state_of_charge_set", np.nan, signed=False)
    if not np.isnan(levels[-1]):
        notes.changed("a level that is set for the last snapshot may be exceeded", [store.name])
        columns["final_mwh"] = levels[-1]
    if not np.isnan(levels[:-1]).all():
        notes.left_out("`state_of_charge_set` before the last snapshot", [store.name])
    fleet.add_store(StoreRow(store.name, store.bus(), columns, store.series("inflow", signed=False)))
    return charge_mw
