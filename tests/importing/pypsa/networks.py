"""Made-up networks, and PyPSA's own answers for them."""

import numpy as np
import pytest

from scripts.other_tools.solving import highs_options

# PyPSA and the libraries under it warn of their own future.
QUIET = pytest.mark.filterwarnings("ignore:::(pypsa|linopy|xarray|pandas|netCDF4)", "ignore:numpy.ndarray size changed")


def two_buses():
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(3))
    network.add("Bus", ["a", "b"], v_nom=100.0, country=["DE", "FR"])
    network.add("Line", "ab", bus0="a", bus1="b", x=20.0, s_nom=80.0)
    network.add("Load", "town", bus="b", p_set=np.array([40.0, 60, 50]))
    network.add("Generator", "coal", bus="a", p_nom=100.0, marginal_cost=20.0)
    return network


def meshed(seed, minutes):
    """Two congested loops over two voltages, a phase shifter, links, stores and every kind of generator."""
    import pypsa

    network, random, periods = pypsa.Network(), np.random.default_rng(seed), 8

    def about(value, count=None):
        return value * random.uniform(0.85, 1.15, count)

    network.set_snapshots(range(periods))
    network.snapshot_weightings[["objective", "stores", "generators"]] = minutes / 60
    network.add("Bus", list("abcdef"), v_nom=[380, 380, 380, 220, 220, 220], zone=list("NNSSSI"))
    ratings = about(np.array([170, 110, 90, 120]), 4)
    network.add("Line", ["ab", "bc", "ac", "de"], bus0=list("abad"), bus1=list("bcce"), x=about(30, 4), s_nom=ratings)
    network.add("Transformer", "cd", bus0="c", bus1="d", x=0.1, s_nom=200, s_max_pu=0.7, tap_ratio=1.05)
    network.add("Transformer", "be", bus0="b", bus1="e", x=0.12, s_nom=150, phase_shift=about(2.0))
    network.add("Link", "af", bus0="a", bus1="f", p_nom=30)
    network.add("Link", "ef", bus0="e", bus1="f", p_nom=40, p_min_pu=-1, p_max_pu=0.5)
    shape = np.array([0.6, 0.8, 1.0, 0.95, 0.55, 0.5, 0.9, 1.0])
    for bus, peak in zip("bcdef", (60, 130, 90, 80, 45), strict=True):
        network.add("Load", bus, bus=bus, p_set=about(peak, periods) * shape)

    def generator(name, bus, p_nom, price, **more):
        network.add("Generator", name, bus=bus, p_nom=p_nom, marginal_cost=price, **more)

    def committable(name, bus, p_nom, price, ramp, **more):
        ramps = dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), ramp)
        ramps |= {"ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.6}
        costs = {"start_up_cost": about(400), "shut_down_cost": about(60), "stand_by_cost": about(150)}
        generator(name, bus, p_nom, about(price), committable=True, p_min_pu=0.35, **ramps, **costs, **more)

    committable("coal", "a", 260, 18, 0.3, min_up_time=4, min_down_time=3, up_time_before=2, p_init=140)
    committable("gas", "d", 120, 40, 0.4, min_up_time=3, min_down_time=2, up_time_before=0, down_time_before=1)
    committable("oil", "c", 70, 55, 0.6, up_time_before=0, p_max_pu=np.array([1, 1, 0.7, 0, 0, 1, 1, 0.9]))
    generator("wood", "b", 50, about(28), p_min_pu=0.1, ramp_limit_up=0.2, ramp_limit_down=0.25)
    generator("wind", "e", 70, -2.0, p_max_pu=random.uniform(0, 1, periods))
    generator("market", "f", 25, about(45, periods), p_min_pu=-1)
    generator("smelter", "c", 20, -about(50), sign=-1)
    for bus in "cde":
        generator(f"peak {bus}", bus, 150_000, about(0.14), sign=1e-3)
    battery = {"efficiency_store": 0.93, "efficiency_dispatch": 0.9, "standing_loss": 0.01, "marginal_cost": 1.5}
    network.add("StorageUnit", "battery", bus="d", p_nom=30, max_hours=2, cyclic_state_of_charge=True, **battery)
    lake = {"p_min_pu": 0, "efficiency_store": 0, "standing_loss": 0.02, "inflow": about(9, periods)}
    network.add("StorageUnit", "lake", bus="c", p_nom=25, max_hours=3, state_of_charge_initial=75, **lake)
    return network


def optimise(network):
    """The optimum, and the prices with that commitment held: PyPSA gives none while it has integers."""
    options = {"solver_name": "highs", "io_api": "direct", **highs_options(0, 60)}
    model = network.optimize.create_model(include_objective_constant=False)
    assert model.solve(**options) == ("ok", "optimal")
    cost = model.objective.value
    for name in [*model.binaries, *model.integers]:
        model[name].fix()
        model[name].relax()
    assert network.optimize.solve_model(**options) == ("ok", "optimal")
    assert network.objective == pytest.approx(cost)
    return cost, network.components.buses.dynamic["marginal_price"]


def saved(network, folder, kind="csv"):
    path = folder / f"network.{kind}"
    (network.export_to_netcdf if kind == "nc" else network.export_to_csv_folder)(path)
    return path
