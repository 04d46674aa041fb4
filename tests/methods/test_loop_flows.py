"""The power flow among neighbours, which decides whether the whole grid can carry a schedule."""

import numpy as np
import pytest

from pqray._methods.joint_power_flow import _least_mix, find_power_flow
from pqray._methods.questions import AimAtPowerFlow, Cost, Fact, KeepSchedule, Open, Sizes
from pqray._methods.steps import settle
from pqray._options import Options
from pqray._questions import RefusedError
from tests.methods.driver import PlainRun, check
from tests.methods.test_physical import GRIDS, grid_case

# The loop's reactance is negative, so that steps on their own would run away.
OVERCOMPENSATED = [("a0", "b0", 0.1, 200), ("a0", "c0", 0.1, 200), ("c0", "b0", -0.4, 200)]


def aiming_at(lines, **flows):
    """Both units are on, the ties that are named have these flows, and nothing is known of the angles."""
    run = PlainRun(grid_case(lines), Options())
    run.ask(Sizes())
    run.order.facts.add(Fact.STATUS)
    for half in run.halves:
        half.on, half.price = np.ones(half.model.on.shape, dtype=bool), 0 * half.price
        half.aim = np.array([[flows.get(name, 0.0)] for name in half.rows.name])
    return run


def costed(lines, **flows):
    run = aiming_at(lines, **flows)
    run.ask(Open())
    run.ask(Cost())
    return run


@pytest.mark.parametrize(
    ("lines", "share"),
    [*((lines, 0.75) for name, lines in GRIDS.items() if name != "only links"), (OVERCOMPENSATED, 1.5)],
)
def test_neighbours_find_the_flows_of_the_whole_grid(lines, share):
    run = costed(lines, l0=40)
    assert not run.follow(find_power_flow())
    run.ask(AimAtPowerFlow())
    assert run.halves[0].aim[0, 0] == pytest.approx(40 * share, abs=0.02)


@pytest.mark.parametrize(
    ("name", "flows", "carried"),
    [
        ("parallel ties", {"l0": 30.1, "l1": 9.9}, True),
        ("parallel ties", {"l0": 30.15, "l1": 9.85}, False),
        ("a neighbour's line", {"l0": 40.2, "l1": 40 / 3, "l3": 40 / 3}, True),
        ("a neighbour's line", {"l0": 40.6, "l1": 40 / 3, "l3": 40 / 3}, False),
    ],
)
def test_a_schedule_is_kept_only_if_ties_and_lines_are_within_the_leeway(name, flows, carried, tmp_path):
    run = costed(GRIDS[name], **flows)
    assert run.follow(find_power_flow()) == carried
    assert (check(run.case, [half._schedule for half in run.halves], tmp_path).violations == ()) == carried
    if carried:
        run.ask(KeepSchedule())
    else:
        with pytest.raises(RefusedError, match="not known to carry"):
            run.ask(KeepSchedule())


def test_a_schedule_is_not_kept_before_the_power_flow_is_solved():
    with pytest.raises(RefusedError, match="not known to carry"):
        costed(GRIDS["parallel ties"], l0=30, l1=10).ask(KeepSchedule())


def test_settling_that_insists_starts_again_from_the_real_flows(tmp_path):
    run = aiming_at(GRIDS["a ring"], l0=40)
    assert run.follow(settle(run.score, run.halves[0].scale, insist=False)) is None
    assert run.follow(settle(run.score, run.halves[0].scale)) == pytest.approx(10 * 40 + 50 * 40, abs=1)
    assert check(run.case, run.schedules, tmp_path).violations == ()


def test_the_least_mix_of_two_vectors_is_the_foot_of_the_perpendicular():
    vectors = np.array([[3.0, 1.0], [-1.0, 1.0]])
    np.testing.assert_allclose(_least_mix(vectors @ vectors.T), [0.25, 0.75], atol=1e-5)


@pytest.mark.parametrize("products", [[[0, 0], [0, 0]], [[-1e-8, 5], [5, 1]], [[1, 1 + 1e-7], [1 + 1e-7, 1]]])
def test_any_products_give_weights_that_a_region_accepts(products):
    weights = _least_mix(np.array(products, dtype=float))
    assert weights.sum() == pytest.approx(1)
    assert np.abs(weights).max() <= 1e4
