import logging
import sys

import numpy as np
import pytest

from pqray import InputError
from pqray._cli import main
from tests.importing.pypsa.networks import QUIET, saved, two_buses

pytestmark = QUIET


def test_regions_come_from_a_column_or_a_cut(tmp_path, imported):
    source = saved(two_buses(), tmp_path)
    assert [region.name for region in imported(source, regions=2).case.regions] == ["R1", "R2"]
    assert main(["import", str(source), "--out", str(tmp_path / "named"), "--region-column", "country"]) == 0
    assert (tmp_path / "named/buses.csv").read_text() == "bus,region\na,DE\nb,FR\n"
    for options, said in (
        ({"region_column": "Country"}, "no column 'Country'; did you mean 'country'"),
        ({"region_column": "location"}, "buses / a / location: "),
        ({"region_column": "country", "regions": 2}, "not both"),
    ):
        with pytest.raises(InputError, match=said):
            imported(source, **options)


def test_what_a_case_cannot_say_is_noted_by_name(tmp_path, imported):
    network = two_buses()
    network.add("Bus", "cavern", carrier="H2")
    network.add("Link", "electrolyser", bus0="a", bus1="cavern", p_nom_extendable=True)
    network.add("Link", "ab", bus0="a", bus1="b", p_nom=10, efficiency=0.97, marginal_cost=1)
    network.add("Store", "tank", bus="b", e_nom=10)
    network.add("GlobalConstraint", "cap", constant=5)
    network.add("Generator", "retired", bus="a", p_nom=10, active=False)
    network.add("Generator", "quota", bus="a", p_nom=10, e_sum_max=12, marginal_cost_quadratic=0.1)
    network.add("Generator", "slow", bus="a", p_nom=10, committable=True, ramp_limit_up=0.2)
    network.add("Generator", "gas", bus="a", p_nom=10, committable=True, marginal_cost=np.array([1.0, 2, 6]))
    network.add("Generator", "outside", bus="a", p_nom=np.inf, marginal_cost=99)
    network.add("StorageUnit", "coal", bus="b", p_nom=5, spill_cost=1, state_of_charge_set=np.array([1, np.nan, 2]))
    found = imported(saved(network, tmp_path))
    for noted in (
        "buses of other carriers (cavern with H2)",
        "links at buses of other carriers (electrolyser)",
        "`efficiency` of links (ab)",
        "`marginal_cost` of links (ab)",
        "Left out: stores (tank)",
        "global constraints (cap)",
        "generators that are not active (retired)",
        "`e_sum_max` of generators (quota)",
        "4 straight segments of equal width (quota)",
        "a ramp above p_min_pu (slow)",
        "`marginal_cost` of generators, which varies, is set to its mean (gas)",
        "has one of 65 MW (outside)",
        "`spill_cost` of storage_units (coal)",
        "`state_of_charge_set` before the last snapshot (coal)",
        "already in use get a number (coal (2), ab (2))",
    ):
        assert noted in found.notes
    assert (found.storage["coal"].final_mwh, found.units["gas"].curve.cost[-1]) == (2, 30)


def weighted(network, **weightings):
    for column, hours in weightings.items():
        network.snapshot_weightings[column] = hours
    network.add("StorageUnit", "battery", bus="a", p_nom=1)


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda n: n.add("Generator", "new", bus="a", p_nom_extendable=True), "new / p_nom_extendable: .* planning"),
        (lambda n: n.add("Load", "lost", bus="A"), "loads / lost / bus: there is no bus 'A'; did you mean 'a'"),
        (lambda n: n.add("Load", "gap", bus="a", p_set=np.array([1, np.inf, 1])), "gap / p_set: a finite number"),
        (lambda n: n.add("Generator", "odd", bus="a", p_nom=1, p_min_pu=2), "above p_max_pu in snapshot 1"),
        (lambda n: weighted(n, objective=3.0, stores=3.0), "snapshot_weightings for objective and stores are 3 hours"),
        (lambda n: weighted(n, stores=0.5), "snapshot_weightings for objective and stores are 0.5 to 1 hours"),
        (lambda n: n.set_investment_periods([2030, 2040]), "it has investment periods"),
        (lambda n: n.set_scenarios({"wet": 0.5, "dry": 0.5}), "it has scenarios"),
    ],
)
def test_refusals_name_their_cause(tmp_path, imported, edit, said):
    edit(network := two_buses())
    with pytest.raises(InputError, match=said):
        imported(saved(network, tmp_path, "nc" if network.has_scenarios else "csv"))


def test_files_that_pypsa_cannot_read_or_would_misread(tmp_path, imported):
    (tmp_path / "text.nc").write_text("no network")
    with pytest.raises(InputError, match=r"text\.nc: PyPSA cannot read it"):
        imported(tmp_path / "text.nc")
    folder = saved(two_buses(), tmp_path)
    for file, old, new, said in (
        ("loads-p_set.csv", b",", b";", r"loads-p_set\.csv: PyPSA reads only files with commas"),
        ("loads-p_set.csv", b"town", b"twon", "loads / twon / p_set: .* did you mean 'town'"),
        ("generators.csv", b"coal", b"Z\xfcrich", r"generators\.csv: PyPSA reads only UTF-8"),
        ("generators.csv", b"p_nom", b"P nom", "generators / P nom: PyPSA reads this only if it is written p_nom"),
        ("generators.csv", b"coal", b",,,\n,,,\ncoal", "generators: each row needs a name of its own"),
    ):
        sound = (folder / file).read_bytes()
        (folder / file).write_bytes(sound.replace(old, new))
        with pytest.raises(InputError, match=said):
            imported(folder)
        (folder / file).write_bytes(sound)


def test_pypsa_stays_offline_and_leaves_the_callers_settings(tmp_path, imported, monkeypatch):
    source, asked = saved(two_buses(), tmp_path), []
    import pypsa

    monkeypatch.setattr("urllib.request.urlopen", asked.append)
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    pypsa.common._check_for_update.cache_clear()
    imported(source)
    assert (asked, logging.getLogger().handlers) == ([], [])
    assert pypsa.options.general.allow_network_requests


def test_without_pypsa_the_extra_is_named(tmp_path, imported, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "network.nc").touch()
    with pytest.raises(InputError, match=r"pip install 'pqray\[pypsa\]'"):
        imported(tmp_path / "network.nc")
