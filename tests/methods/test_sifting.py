"""A relaxation that holds the clear statuses, against one that holds none."""

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._methods.dispatch.sifting import SiftedRelaxation
from pqray._methods.steps import Steps
from pqray._options import Options
from tests.methods.driver import PlainRun


@pytest.mark.parametrize("name", ["small-1", "small-10"])
def test_it_finds_the_same_costs_and_never_a_higher_bound(name):
    run, random = PlainRun(load_case(name), Options()), np.random.default_rng(0)
    run.follow(Steps.begin(run.setup))
    half = run.halves[0]
    whole, sifted = (
        half.relaxation,
        SiftedRelaxation(half.model, half.coupling, np.full(half.model.on.shape, np.nan), half.scale),
    )
    aim, stale = np.zeros(len(half.coupling)), 0
    for factor in (1, 0.2, 3, 0.8, 2):
        price = factor * half.scale.price * random.uniform(0.8, 1.2, len(aim))
        exact = whole.solve(aim, price, 0.1)
        stale += sifted.solve(aim, price, 0.1).cost > exact.cost + 0.1 * exact.miss_penalty + 1
        found = sifted.begin_cycle(aim, price, 0.1)
        assert exact.cost - 1e-3 <= found.cost <= exact.cost + 0.1 * found.miss_penalty + 1
        bound = whole.least_cost(0.7 * price)
        assert bound - 0.01 * abs(bound) <= sifted.least_cost(0.7 * price) <= bound + 1e-3
    assert stale
