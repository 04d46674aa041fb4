from dataclasses import replace

import numpy as np
import pytest

from pqray._case.grid import divide, join, take
from pqray._case.types import Case, Curve, Lines, Renewables
from pqray._methods.questions import Fact, Sizes
from pqray._methods.steps import settle
from pqray._options import Options
from tests.methods.driver import PlainRun
from tests.methods.test_physical import grid_case


@pytest.mark.parametrize("short", range(3))
def test_a_small_shortage_leaves_a_ring_of_full_regions_for_the_one_that_has_power_to_spare(short):
    """Three regions with three ties between each two, and one tie from there to a fourth, whose power is dear."""
    grid = join(grid_case([("a0", "b0", 0.1, 500)]).with_flows("scheduled").regions)
    ends = np.array([*[(0, 1), (1, 2), (2, 0)] * 3, (2, 3)])
    lines = Lines(tuple(f"tie{k}" for k in range(10)), *ends.T, np.full(10, 0.1), np.full(10, 500.0))
    curves = tuple(Curve(np.array([0.0, 100]), np.array([0.0, 100 * price])) for price in (10, 10, 10, 90))
    units = replace(take(grid.units, np.zeros(4, dtype=int)), name=tuple("wxyz"), bus=np.arange(4), curve=curves)
    demand = np.outer([100.0, 100, 100, 50], np.ones(grid.demand_mw.shape[1]))
    demand[short] += 0.01
    none = Renewables((), np.zeros(0, dtype=np.int64), demand[:0])
    names = tuple("abcd")
    grid = replace(grid, buses=names, region=names, demand_mw=demand, lines=lines, units=units, renewables=none)

    run = PlainRun(Case("ring", divide(grid)), Options())
    run.ask(Sizes())
    run.order.facts.add(Fact.STATUS)
    for half in run.halves:
        half.on, half.price = np.ones((1, demand.shape[1]), dtype=bool), 90.0 * half.imports + 0 * half.price
    cost = run.follow(settle(run.score, half.scale, insist=False))
    assert cost == pytest.approx(demand.shape[1] * (3000 + 90 * 50.01))
