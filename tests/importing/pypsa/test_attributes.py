"""Whatever the import does not read is noted, though it be new to PyPSA."""

import shutil
from copy import copy
from dataclasses import replace

import numpy as np

from pqray._importing.pypsa.attributes import KNOWN
from tests.importing.pypsa.networks import QUIET, saved, two_buses
from tests.importing.pypsa.test_misread import NETWORKS

pytestmark = QUIET


def later_pypsa(monkeypatch):
    """In each network that is read, generators and buses have one more attribute, and there is one more component."""
    import pypsa

    read = pypsa.Network.import_from_csv_folder

    def read_with_more(network, path):
        tables = network.components
        for table, like in ((tables.generators, "stand_by_cost"), (tables.buses, "x")):
            defaults = table.defaults.copy()
            defaults.loc["levy"] = defaults.loc[like]
            table.ctype = replace(table.ctype, defaults=defaults)
        tables.generators.dynamic["levy"] = tables.generators.dynamic["stand_by_cost"].copy()
        read(network, path)
        tables["flywheels"] = flywheels = copy(tables.loads)
        flywheels.ctype = replace(flywheels.ctype, name="Flywheel", list_name="flywheels")

    monkeypatch.setattr(pypsa.Network, "import_from_csv_folder", read_with_more)


def test_what_a_later_pypsa_adds_is_noted(tmp_path, imported, monkeypatch):
    folder = shutil.copytree(NETWORKS / "sign", tmp_path / "network")
    (folder / "buses.csv").write_text("name,levy\na,2\nb,0\n")
    (folder / "generators.csv").write_text("name,bus,p_nom,levy\nfixed,a,50,3\nvaried,a,50,0\nplain,a,50,0\n")
    (folder / "generators-levy.csv").write_text(",varied,plain\n0,0,0\n1,4,0\n2,0,0\n")
    (folder / "dams.csv").write_text("name,bus\nhigh,a\n")
    notes = imported(folder).notes
    assert "does not define play no part (`levy` of buses, `levy` of generators)." in notes
    assert "Left out: tables that the installed PyPSA does not read (dams)." in notes
    later_pypsa(monkeypatch)
    notes = imported(folder).notes
    for noted in ("`levy` of generators (fixed, varied).", "`levy` of buses (a).", "flywheels (l)."):
        assert f"Left out: {noted}" in notes
    assert "does not define" not in notes


def test_each_input_that_is_not_known_is_noted_and_each_known_one_exists(tmp_path, imported):
    network = two_buses()
    network.add("Link", "link", bus0="a", bus1="b", p_nom=10)
    network.add("Transformer", "transformer", bus0="a", bus1="b", x=0.1, s_nom=10)
    network.add("StorageUnit", "store", bus="a", p_nom=10)
    expected = set()
    for kind, known in KNOWN.items():
        table = network.components[kind]
        assert known <= set(table.defaults.index), kind
        for attribute, row in table.defaults.iterrows():
            if attribute not in known and row["status"].startswith("Input"):
                table.static[attribute] = np.full(1, 2).astype(table.static[attribute].dtype)
                expected.add(f"Left out: `{attribute}` of {kind} ({table.static.index[0]}).")
    notes = imported(saved(network, tmp_path, "nc")).notes.splitlines()
    assert {note for note in notes if note.startswith("Left out")} == expected
    assert "Left out: `ramp_limit_start_up` of links (link)." in expected
