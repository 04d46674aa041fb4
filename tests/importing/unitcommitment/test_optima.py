"""Two hours of 80 MW, whose optima under the source's rules can be worked out on paper."""

import pytest

from tests.importing.sources import json_file


def thermal(mw, cost, hours=5):
    curve = {"Production cost curve (MW)": mw, "Production cost curve ($)": cost}
    state = {"Initial status (h)": hours, "Initial power (MW)": mw[0] if hours > 0 else 0}
    return {"Bus": "b", "Type": "Thermal", **curve, **state}


def profiled(low, high, price):
    return {"Bus": "b", "Type": "Profiled", "Minimum power (MW)": low, "Maximum power (MW)": high, "Cost ($/MW)": price}


CHEAP, DEAR = thermal([0, 100], [0, 1000]), thermal([0, 100], [0, 5000])
COLD = thermal([20, 100], [200, 1000], hours=-5) | {"Startup costs ($)": [900], "Ramp up limit (MW)": 20}
TIERS = {"Startup delays (h)": [1, 2, 3], "Startup costs ($)": [100, 200, 300]}
OPTIMA = {
    "an hour off has the first tier": ([DEAR, thermal([20, 100], [200, 1000], hours=-1) | TIERS], 100 + 1600),
    "a start an hour later has the second": (
        [DEAR, thermal([20, 100], [200, 1000], hours=-1) | TIERS | {"Commitment status": [False, None]}],
        4000 + 200 + 800,
    ),
    "a unit that must run starts first": ([DEAR, COLD | {"Must run?": True, "Startup limit (MW)": 20}], 6500),
    "a start is ramped": ([DEAR, COLD | {"Commitment status": [False, None]}], 4000 + 900 + 400 + 2000),
    "a start in period 1 is not": ([DEAR, COLD | {"Must run?": True}], 900 + 1600),
    "a low start-up limit is raised": ([DEAR, COLD | {"Startup limit (MW)": 5}], 6500),
    "a stop is ramped": (
        [DEAR, thermal([20, 100], [200, 1000]) | {"Ramp down limit (MW)": 30, "Commitment status": [None, False]}],
        500 + 1500 + 4000,
    ),
    "a priced profile": ([CHEAP, profiled(0, [80, 79], 200)], 1600),
    "a profile that must be taken": ([CHEAP, profiled([10, 0], 80, 200)], 2000 + 700 + 800),
    "a price that varies": ([CHEAP, profiled(0, 50, [4, 30])], 200 + 300 + 800),
    "an outage": ([DEAR, thermal([0, [100, 0]], [0, [1000, 0]])], 4800),
    "a derating": ([DEAR, thermal([20, [100, 60]], [300, [1100, 700]])], 900 + 700 + 1000),
    "a curve that varies": ([DEAR, thermal([0, [50, 70]], [0, [500, 1400]])], 500 + 1500 + 1400 + 500),
    "a minimum that varies": (
        [CHEAP, thermal([[30, 10], 90], [[900, 300], 2700]) | {"Must run?": True, "Initial power (MW)": 30}],
        900 + 500 + 300 + 700,
    ),
}


@pytest.mark.parametrize(("generators", "cost"), OPTIMA.values(), ids=OPTIMA)
def test_the_optimum(tmp_path, imported, generators, cost):
    document = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"b": {"Load (MW)": 80}},
        "Generators": dict(zip("gh", generators, strict=True)),
    }
    assert imported(json_file(tmp_path, document)).solve().cost == pytest.approx(cost)
