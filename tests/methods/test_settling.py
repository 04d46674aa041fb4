from dataclasses import replace

import numpy as np
import pytest

from pqray._case.grid import divide, join, take
from pqray._case.types import Case, Curve, Lines, Renewables
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.dispatch.steps import USUAL, joint_dispatch
from pqray._methods.local_problem import Hold
from pqray._methods.questions import FIRST, Cost, KeepSchedule, Open, Settle
from pqray._methods.steps import Steps
from pqray._options import Options
from pqray._questions import RefusedError
from tests.methods.driver import PlainRun, check
from tests.model.grids import GRIDS, grid_case


def all_on(case, price=0.0):
    """A run, its steps, and a position in which every unit is on, nothing flows and imports have this price."""
    run = PlainRun(case, Options(method="admm"))
    steps = run.follow(Steps.begin(run.setup))
    for half in run.halves:
        half.on, half.price = np.ones(half.model.on.shape, dtype=bool), price * half.sign + 0 * half.price
    return run, steps, run.follow(steps.make(Hold(FIRST)))[0]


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

    run, steps, position = all_on(Case("ring", divide(grid)), 90)
    cost = run.follow(steps.settle(position, insist=False))
    assert cost == pytest.approx(demand.shape[1] * (3000 + 90 * 50.01))


def settled_at(lines, flows):
    """A run whose regions have agreed on these flows, and the position that they settled."""
    run, steps, position = all_on(grid_case(lines))
    position = run.follow(joint_dispatch(steps, position, USUAL)).here.position
    run.ask(Open(position))
    for half in run.halves:
        half._settler._aim = np.array([[flows.get(tie, 0.0)] for tie in half.region.ties.name], dtype=float)
    return run, position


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
    run, _ = settled_at(GRIDS[name], flows)
    assert (run.ask(Cost()).numbers[-1] == 0) == carried
    assert (check(run.case, [half._settler.schedule for half in run.halves], tmp_path).violations == ()) == carried
    if carried:
        run.ask(KeepSchedule())
    else:
        with pytest.raises(RefusedError, match="not known to carry"):
            run.ask(KeepSchedule())


def test_settling_can_start_again_from_the_real_flows(tmp_path):
    run, position = settled_at(GRIDS["a ring"], {"l0": 40})
    assert run.ask(Cost()).numbers[-1]
    run.ask(Open(position, again=True))
    assert not run.ask(Settle()).numbers[0]
    assert run.ask(Cost()).numbers[0] == pytest.approx(10 * 40 + 50 * 40, abs=1)
    run.ask(KeepSchedule())
    assert check(run.case, run.schedules, tmp_path).violations == ()


@pytest.mark.parametrize("insist", [False, True])
def test_an_overload_is_never_kept(insist, tmp_path):
    """The dispatch knows no flowgate, so it overloads the direct tie by half."""
    run, steps, position = all_on(grid_case(GRIDS["a ring"]))
    dispatch = Dispatch(steps)
    run.follow(dispatch.start(position))
    for _ in range(10):
        run.follow(dispatch.cycle(0))
    if run.follow(steps.settle(dispatch.here.position, insist=insist)) is None:
        assert run.schedules == [None] * 3
    else:
        assert check(run.case, run.schedules, tmp_path).violations == ()
