import json

import numpy as np
import pytest

from tests.importing.sources import m_file

YEN = """\
function mpc = yen
mpc.bus = [1 1 0 0 0 0 1; 2 1 100 0 0 0 1];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1];
mpc.gencost = [2 0 0 2 12000 0; 2 0 0 2 18000 0];
"""


def one_unit(folder, price, **parameters):
    unit = {"Bus": "b", "Production cost curve (MW)": [0, 100], "Production cost curve ($)": [0, 100 * price]}
    document = {
        "Parameters": {"Time (h)": 1, **parameters},
        "Buses": {"b": {"Load (MW)": 50}},
        "Generators": {"g": unit},
    }
    (folder / "one.json").write_text(json.dumps(document))
    return folder / "one.json"


def test_a_grid_priced_in_yen_is_served(tmp_path, imported):
    (tmp_path / "yen.m").write_text(YEN)
    (tmp_path / "one.csv").write_text("period,load\n1,1\n")
    found = imported(tmp_path / "yen.m", profile=tmp_path / "one.csv")
    result = found.solve()
    assert np.dot(result.table("units")["mw"].to_numpy(), [12000, 18000]) == pytest.approx(1_440_000)
    assert "has a penalty of 1,000,000 $, set above the dearest MWh of 54,000 $" in found.notes
    assert found.case.settings.reserve_penalty == 100_000


def test_usual_costs_keep_the_usual_penalties(tmp_path, imported):
    settings = imported(m_file(tmp_path)).case.settings
    assert (settings.energy_penalty, settings.reserve_penalty) == (10_000, 1_000)


@pytest.mark.parametrize(("price", "penalty"), [(999, 1000), (12_000, 1_000_000)])
def test_a_sources_default_penalty_gives_way_only_to_higher_costs(tmp_path, imported, price, penalty):
    assert imported(one_unit(tmp_path, price)).case.settings.energy_penalty == penalty


def test_a_stated_penalty_below_the_costs_is_kept_with_a_warning(tmp_path, imported):
    found = imported(one_unit(tmp_path, 12_000, **{"Power balance penalty ($/MW)": 3000}))
    assert found.case.settings.energy_penalty == 3000
    assert "Warning: case.toml, setting penalty.energy: 3,000 $/MWh is not above the 12,000" in found.notes
