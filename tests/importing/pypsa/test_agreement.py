"""pqray and PyPSA's own optimiser give the same cost and prices."""

import numpy as np
import pytest

import pqray
from scripts.other_tools.solving import highs_options
from tests.importing.pypsa.networks import QUIET, meshed, optimise, saved, two_buses

pytestmark = QUIET


def prices_of(result, buses):
    rows = result.table("buses").sort_by("period").to_pylist()
    return np.array([[row["price"] for row in rows if row["bus"] == bus] for bus in buses]).T


@pytest.fixture(scope="module")
def optimised(tmp_path_factory):
    """Building PyPSA's model takes seconds, so one network serves."""
    network, folder = meshed(seed=2, minutes=15), tmp_path_factory.mktemp("pypsa")
    sources = {kind: saved(network, folder, kind) for kind in ("csv", "nc")}
    cost, prices = optimise(network)
    assert np.ptp(prices[list("abcde")].to_numpy(), axis=1).max() > 5, "the loops are congested"
    assert network.components.generators.dynamic["start_up"].to_numpy().any()
    assert network.components.storage_units.dynamic["p"]["battery"].abs().max() > 1
    assert network.components.links.dynamic["p0"].abs().max().min() > 1
    return sources, cost, prices


@pytest.mark.parametrize(("kind", "column"), [("csv", None), ("nc", "zone")], ids=["one region", "three regions"])
def test_commitment_storage_links_and_congested_loops(imported, optimised, kind, column):
    sources, cost, prices = optimised
    found = imported(sources[kind], region_column=column)
    assert "Left out" not in found.notes
    result = found.solve()
    assert result.cost == pytest.approx(cost, rel=1e-5)
    np.testing.assert_allclose(prices_of(result, prices.columns), prices, atol=0.01)


def test_piecewise_costs_set_points_angle_limits_and_a_dc_grid(tmp_path, imported):
    network = two_buses()
    network.add("Bus", ["p", "q"], carrier="DC")
    network.add("Line", ["thin", "thick"], bus0="p", bus1="q", r=[0.3, 0.1], x=0.1, s_nom=[20, 9])
    network.add("Link", ["in", "out"], bus0=["a", "q"], bus1=["p", "b"], p_nom=50)
    network.components.lines.static.loc["ab", "v_ang_max"] = 2.0
    network.add("Generator", "gas", bus="b", p_nom=50, marginal_cost={0.0: 0.0, 0.3: 30.0, 1.0: 45.0})
    network.add("Generator", "mill", bus="b", p_nom=9, marginal_cost=90, p_set=np.array([np.nan, 4, np.nan]))
    result, (cost, prices) = imported(saved(network, tmp_path)).solve(), optimise(network)
    assert result.cost == pytest.approx(cost, rel=1e-5)
    np.testing.assert_allclose(prices_of(result, "ab"), prices[["a", "b"]], atol=0.01)
    assert prices["b"].tolist() == pytest.approx([30, 45, 45])


def test_a_secure_dispatch_costs_what_pypsas_does(tmp_path, imported):
    """Two loops across two regions, with no commitment."""
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(2))
    network.add("Bus", list("abcde"), v_nom=100.0, zone=list("WWWEE"))
    lines = ["ab", "bc", "ac", "cd", "be", "de"]
    ends = {"bus0": [line[0] for line in lines], "bus1": [line[1] for line in lines]}
    network.add("Line", lines, **ends, x=[10, 25, 15, 20, 30, 10], s_nom=[110, 60, 130, 90, 80, 50])
    for bus, demand in (("c", [40.0, 70]), ("d", [60.0, 90]), ("e", [30.0, 65])):
        network.add("Load", bus, bus=bus, p_set=np.array(demand))
    network.add("Generator", list("abde"), bus=list("abde"), p_nom=[250, 60, 90, 80], marginal_cost=[10, 25, 45, 70])
    case = imported(saved(network, tmp_path), region_column="zone", contingencies="all")
    solved = network.optimize.optimize_security_constrained(
        branch_outages=network.lines.index,
        model_kwargs={"include_objective_constant": False},
        solver_name="highs",
        io_api="direct",
        **highs_options(0, 60),
    )
    assert solved == ("ok", "optimal")
    for method, within in (("central", 1e-6), ("benders", 1e-3)):
        result = pqray.run(case.folder, out=tmp_path / method, method=method, runtime="inline", privacy=False)
        assert result.cost == pytest.approx(network.objective, rel=within)
        assert result.summary.overload_mwh == pytest.approx(0, abs=1e-3)
        assert pqray.verify(case.folder, result).ok
    insecure = pqray.run(case.folder, out=tmp_path / "insecure", method="central", contingencies="none")
    assert insecure.cost < 0.9 * network.objective
