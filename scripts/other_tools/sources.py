"""The sources that the tools are compared on."""

import json
from pathlib import Path

import numpy as np
import pypsa

from pqray._case.grid import join, take
from pqray._case.load import load_case
from scripts.other_tools.solving import PGLIB_UC

_STORE_SHARE, _STORE_HOURS, _STORE_EFFICIENCY = 0.03, 4.0, 0.92  # the share is of a region's peak demand


def pglib_uc_instance(name: str, hours: int, folder: Path) -> Path:
    """The first hours of one of its files."""
    instance = json.loads((PGLIB_UC / f"{name}.json").read_text())
    instance["time_periods"] = hours
    for holder in (instance, *instance["renewable_generators"].values()):
        for key in holder.keys() & {"demand", "reserves", "power_output_minimum", "power_output_maximum"}:
            holder[key] = holder[key][:hours]
    (folder / "instance.json").write_text(json.dumps(instance))
    return folder / "instance.json"


def pypsa_network(name: str, hours: int, folder: Path) -> Path:
    """A built-in case with straight cost curves, no reserve and a store in each region. All units begin on."""
    grid, network = join(load_case(name).regions), pypsa.Network()
    buses, lines, units = np.array(grid.buses, dtype=object), grid.lines, grid.units
    network.set_snapshots(range(hours))
    network.add("Bus", grid.buses)
    network.add("Load", grid.buses, bus=buses, p_set=grid.demand_mw[:, :hours].T)
    links, others = take(lines, lines.links), take(lines, np.flatnonzero(~np.isnan(lines.reactance)))
    ends = [{"bus0": buses[table.from_bus], "bus1": buses[table.to_bus]} for table in (links, others)]
    network.add("Link", links.name, **ends[0], p_nom=links.limit_mw, p_min_pu=-1.0)
    network.add("Line", others.name, **ends[1], x=others.reactance / 100, s_nom=others.limit_mw)

    first, last = (np.array([curve.cost[end] for curve in units.curve]) for end in (0, -1))
    price = (last - first) / np.maximum(units.max_mw - units.min_mw, 1.0)
    ramp = np.minimum(units.ramp_up_mw / units.max_mw, 1.0)
    network.add(
        "Generator",
        units.name,
        bus=buses[units.bus],
        committable=True,
        p_nom=units.max_mw,
        p_min_pu=units.min_mw / units.max_mw,
        marginal_cost=price,
        stand_by_cost=first - price * units.min_mw,
        start_up_cost=units.startup_cost,
        min_up_time=np.ceil(units.min_up_h),
        min_down_time=np.ceil(units.min_down_h),
        up_time_before=int(units.min_up_h.max()) + 1,
        **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), ramp),
        **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), np.maximum(ramp, units.min_mw / units.max_mw)),
    )
    renewables = grid.renewables
    if renewables.name:
        peak = renewables.available_mw.max(axis=1, initial=1.0)
        shares = renewables.available_mw[:, :hours].T / peak
        network.add("Generator", renewables.name, bus=buses[renewables.bus], p_nom=peak, p_max_pu=shares)
    for region in sorted(set(grid.region)):
        peaks = np.where(np.array(grid.region) == region, grid.demand_mw.max(axis=1), 0.0)
        network.add(
            "StorageUnit",
            f"store {region}",
            bus=buses[peaks.argmax()],
            p_nom=round(_STORE_SHARE * peaks.sum()),
            max_hours=_STORE_HOURS,
            **dict.fromkeys(("efficiency_store", "efficiency_dispatch"), _STORE_EFFICIENCY),
            cyclic_state_of_charge=True,
        )
    network.export_to_netcdf(folder / "network.nc")
    return folder / "network.nc"
