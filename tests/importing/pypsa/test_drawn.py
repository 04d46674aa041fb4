"""Small random networks cost what PyPSA's own model says. For a wider search, raise `SEEDS`."""

from math import inf

import pytest

from pqray import InputError
from tests.importing.pypsa.drawn import Draw, optima, write
from tests.importing.pypsa.networks import QUIET

pytestmark = QUIET
SEEDS, HOURS = range(2, 8), 0.5


def test_the_optimum_is_pypsas(tmp_path, imported):
    networks = {seed: Draw(seed).network() for seed in SEEDS}
    expected, found = optima(write(tmp_path / "all", networks.values(), HOURS), SEEDS), dict.fromkeys(SEEDS, inf)
    for seed, tables in networks.items():
        try:
            case = imported(write(tmp_path / str(seed), [tables], HOURS), region_column="zone" if seed % 2 else None)
        except InputError:
            continue
        found[seed] = case.solve().cost
    assert found == pytest.approx(expected, rel=1e-6)
    assert sum(cost < inf for cost in expected.values()) > len(SEEDS) / 2
