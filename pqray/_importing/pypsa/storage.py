"""A network's storage units."""

import numpy as np

from pqray._importing.fleet import Fleet, StoreRow
from pqray._importing.notes import Notes
from pqray._importing.pypsa.components import Component


def add_store(store: Component, fleet: Fleet, period_h: float, notes: Notes) -> float:
    """Returns the most that it can draw."""
    if store.is_piecewise("marginal_cost"):
        notes.left_out("the piecewise `marginal_cost` of storage_units", [store.name])
    nominal = store.number("p_nom", signed=False)
    charging, discharging = (store.steady(f"efficiency_{way}", signed=False) for way in ("store", "dispatch"))
    loss = store.steady("standing_loss", signed=False)
    if (charge_mw := -nominal * store.steady("p_min_pu", np.max)) < 0:
        store.fault("p_min_pu", "PyPSA limits charging to minus this, so above 0 there is no solution")
    columns = {
        "charge_mw": abs(charge_mw),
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
        if initial and not kept:
            notes.left_out("the initial level of a store that loses all in an hour", [store.name])
        elif initial and loss:
            notes.changed("a store's initial level is raised by the loss that PyPSA waives in period 1", [store.name])
    levels = store.series("state_of_charge_set", np.nan, signed=False)
    if not np.isnan(levels[-1]):
        notes.changed("a level that is set for the last snapshot may be exceeded", [store.name])
        columns["final_mwh"] = levels[-1]
    if not np.isnan(levels[:-1]).all():
        notes.left_out("`state_of_charge_set` before the last snapshot", [store.name])
    fleet.add_store(StoreRow(store.name, store.bus(), columns, store.series("inflow")))
    return abs(charge_mw)
