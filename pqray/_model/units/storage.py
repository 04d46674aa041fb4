"""Rule 8, which binds a region's stores."""

import math

import pyomo.core as pyo

from pqray._case.types import Storage


def add_storage(block: pyo.Block, storage: Storage, periods: range, period_h: float) -> None:
    """Give `block` the stores' variables and rules. The balance's slack lets a store charge whatever else happens."""
    stores = range(len(storage.name))
    charge_mw, discharge_mw = storage.charge_mw.tolist(), storage.discharge_mw.tolist()
    min_mwh, max_mwh, inflow_mw = storage.min_mwh.tolist(), storage.max_mwh.tolist(), storage.inflow_mw.tolist()
    block.charge = pyo.Var(stores, periods, bounds=lambda _, s, t: (0, charge_mw[s]))
    block.discharge = pyo.Var(stores, periods, bounds=lambda _, s, t: (0, discharge_mw[s]))
    block.spill = pyo.Var(stores, periods, bounds=lambda _, s, t: (0, max(inflow_mw[s][t], 0)))
    block.level = pyo.Var(stores, periods, bounds=lambda _, s, t: (min_mwh[s], max_mwh[s]))
    stored_energy(block, storage, periods, period_h)
    final_level(block, storage, periods)


def stored_energy(block: pyo.Block, storage: Storage, periods: range, period_h: float) -> None:
    """A level is what is left of the one before, plus what came in. With no initial level, the horizon is a cycle."""
    block.stored_energy = pyo.ConstraintList()
    for s, initial_mwh in enumerate(storage.initial_mwh.tolist()):
        kept = float(1 - storage.loss_per_h[s]) ** period_h
        going_in, coming_out = float(storage.charge_efficiency[s]), float(storage.discharge_efficiency[s])
        before = block.level[s, periods[-1]] if math.isnan(initial_mwh) else initial_mwh
        for t, inflow in enumerate(storage.inflow_mw[s].tolist()):
            gain = going_in * block.charge[s, t] - block.discharge[s, t] / coming_out + inflow - block.spill[s, t]
            block.stored_energy.add(block.level[s, t] == kept * before + period_h * gain)
            before = block.level[s, t]


def final_level(block: pyo.Block, storage: Storage, periods: range) -> None:
    ends = list(zip(storage.final_mwh.tolist(), storage.final_max_mwh.tolist(), strict=True))
    block.final_level = pyo.Constraint(
        range(len(ends)), rule=lambda b, s: (ends[s][0], b.level[s, periods[-1]], ends[s][1])
    )
