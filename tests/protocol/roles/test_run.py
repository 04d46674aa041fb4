"""Whole runs of honest parties."""

from dataclasses import replace

import numpy as np
import pytest

from pqray._dialogue import Bound, Incumbent, Method
from pqray._errors import InputError, SolverError
from pqray._options import Options
from pqray._protocol.reports import Agreed, Certified, Failed, Progress, Timings
from pqray._protocol.roles import map_blocks
from pqray._protocol.stopwatch import CriticalPath
from pqray._questions import Answer
from tests.protocol import toy
from tests.protocol.world import World


@pytest.mark.parametrize("privacy", [True, False])
@pytest.mark.parametrize("case", ["small-1", "small-2", "small-5", "small-6"])
def test_every_party_ends_with_the_optimum_and_its_proof(case, privacy):
    world = World(case, privacy=privacy).run()
    assert world.finished.rounds == toy.ROUNDS
    assert world.finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)
    assert world.finished.lower_bound == pytest.approx(world.finished.cost, rel=0, abs=1e-6)
    assert world.now == 0  # Nothing waited for a timer.
    written = [world.reported(region.name, Certified)[0].schedule for region in world.case.regions]
    assert sum(schedule.cost for schedule in written) == pytest.approx(world.finished.cost, abs=1e-8)


def test_q_may_come_in_instalments(monkeypatch):
    monkeypatch.setattr(map_blocks, "_ENTRIES", 100)
    monkeypatch.setattr(map_blocks, "_FEWEST_IN_A_SUM", 100)
    world = World().run()
    assert world.finished.rounds > toy.ROUNDS
    assert world.finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)


def test_the_history_has_each_round_under_its_stage():
    history = World().run().reported("coordinator", Progress)
    assert [row.round for row in history] == list(range(1, toy.ROUNDS + 1))
    assert [row.score.stage for row in history] == ["set-up"] * 2 + ["descend"] * 2 * toy.STEPS + ["certificate"]
    assert [row.score.cost is None for row in history[2:4]] == [True, False]


def test_parties_may_start_in_any_order_and_long_apart():
    world = World()
    for name in ("south", "east", "coordinator", "north"):
        world.parts[name] = replace(world.parts[name], config=replace(world.parts[name].config, patience=500))
        world.start(name)
        world.go_on(seconds=45)
    assert world.finished.rounds == toy.ROUNDS
    assert world.go_on(lambda: all(node.settled for node in world.nodes.values())).now < 140


def keeping(incumbent_of):
    """A method that asks once, for each region to keep what `incumbent_of` gives it."""

    class Half(toy.ToyRegion):
        def work_out(self, question, heard):
            self.incumbent = incumbent_of(self, np.zeros_like(toy.targets(self.region)))
            return Answer()

    def coordinate(setup):
        yield toy.KeepOwn()

    return Method(coordinate, Half, toy.QUESTIONS)


@pytest.mark.parametrize(
    ("incumbent_of", "has_cost", "bound"),
    [
        (lambda half, zero: Incumbent(), False, None),
        (lambda half, zero: Incumbent(1, half.schedule(zero)), True, None),
        (lambda half, zero: Incumbent(1, None, Bound(zero, 5.0)), False, 15.0),
        (lambda half, zero: Incumbent(1, half.schedule(zero), Bound(zero, -np.inf)), True, None),
        (lambda half, zero: Incumbent(1, half.schedule(zero) if half.region.name == "east" else None), False, None),
    ],
)
def test_a_total_needs_a_share_from_every_region(incumbent_of, has_cost, bound):
    world = World(method=keeping(incumbent_of)).run()
    assert (world.finished.cost is not None, world.finished.lower_bound) == (has_cost, bound)
    assert bool(world.reported("east", Certified)) == has_cost


def test_a_bound_above_the_cost_is_not_hidden_from_whoever_publishes_it():
    finished = (
        World(method=keeping(lambda half, zero: Incumbent(1, half.schedule(zero), Bound(zero, 1e9)))).run().finished
    )
    assert finished.lower_bound == pytest.approx(3e9)


@pytest.mark.parametrize("part", ["flow", "price"])
def test_neighbours_must_hold_the_same_flows_and_prices(part):
    def incumbent_of(half, zero):
        off = zero + 1e-4 * (half.region.name == "south")
        return Incumbent(
            1, half.schedule(off if part == "flow" else zero), Bound(off if part == "price" else zero, 1.0)
        )

    world = World("small-2", method=keeping(incumbent_of)).run()
    assert set(world.verdicts().values()) == {("certificate", "north", "south")}
    assert not world.reported("north", Certified)


@pytest.mark.parametrize("stopper", ["coordinator", "south"])
@pytest.mark.parametrize("packets", range(0, 150, 13))
def test_a_stop_at_any_moment_ends_with_incumbents_that_belong_together(stopper, packets):
    world = World(method=toy.ENDLESS)
    world.run(until=lambda: len(world.packets) >= packets)
    world.nodes[stopper].stop()
    best = [row.score.cost for row in world.reported("coordinator", Progress) if row.score.cost]
    finished = world.go_on().finished
    assert world.now == 0
    assert not best or finished.cost <= best[-1] + 1e-6


def test_the_deadline_cuts_a_solve_short_and_keeps_what_all_hold():
    closed = []

    def coordinate(setup):
        try:
            yield from toy.descend_for_ever(setup)
        finally:
            closed.append(world.now)

    world = World(method=Method(coordinate, toy.ToyRegion, toy.QUESTIONS), deadline=100)
    calls = []
    world.holds_job = lambda name: name == "south" and world.nodes[name].round == 6 and (calls.append(0) or calls[1:])
    finished = world.run().finished  # The others kept a second incumbent, and south's solve never ended.
    assert world.now == 100
    assert closed == [100]
    assert finished.cost == pytest.approx(world.reported("coordinator", Progress)[3].score.cost)


def changed_tie(region, **columns):
    return replace(region, ties=replace(region.ties, **columns))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda region: changed_tie(region, limit_mw=np.array([77.5])), "south has a limit of 77.5 MW"),
        (lambda region: changed_tie(region, sign=-region.ties.sign), "flow from south"),
        (lambda region: changed_tie(region, name=("other",)), "the tie other .north has none"),
        (lambda region: changed_tie(region, min_mw=np.array([5.0])), "south has .* a least flow of 5 MW"),
        (lambda region: region.with_flows("physical"), "rule for ties .north has scheduled flows"),
        (lambda region: replace(region, settings=replace(region.settings, minutes=15)), "south has 15 minutes"),
        (lambda region: replace(region, demand_mw=region.demand_mw[:, :3]), "horizon .*south has 3 periods"),
    ],
)
def test_ends_that_disagree_are_told_on_what(change, words):
    world = World("small-2")
    world.parts["south"] = replace(world.parts["south"], region=change(world.parts["south"].region))
    world.run()
    with pytest.raises(InputError, match=words):
        raise world.outcomes["north"].error
    assert isinstance(world.outcomes["south"], Failed)
    assert "MW" not in repr(world.outcomes["coordinator"])


@pytest.mark.parametrize("change", [{"reactance": np.array([0.77])}, {"shift_mw": np.array([0.77])}])
def test_a_ties_physics_must_be_agreed_only_under_physical_flows(change):
    def run(flows):
        world = World("small-2")
        for region in world.case.regions:
            own = changed_tie(region, **change) if region.name == "south" else region
            world.parts[region.name] = replace(world.parts[region.name], region=own.with_flows(flows))
        return world.run()

    assert run("scheduled").reported("coordinator", Agreed) == [Agreed(8, 60, "scheduled")]
    assert "of 0.77" in str(run("physical").outcomes["north"].error)


@pytest.mark.parametrize(
    ("everybody", "south", "words"),
    [
        ({}, {"backed": True}, "rule for reserve (north has credit; south has backed"),
        ({"backed": True}, {"sharing": 0.77}, "south has backed reserve, sharing 0.77"),
        ({"flows": "physical"}, {"contingencies": "none"}, "contingencies (north has them in force; south has none)"),
        ({"flows": "physical"}, {"emergency": 1.25}, "an emergency limit of"),
        ({"flows": "physical"}, {"contingencies": "all"}, None),
        ({"flows": "physical", "contingencies": "none"}, {"emergency": 1.25}, None),
        ({}, {"sharing": 0.77, "contingencies": "none", "emergency": 1.25}, None),
    ],
)
def test_regions_agree_on_the_rules_of_security_as_far_as_they_bind_each_other(everybody, south, words):
    world = World("small-2")
    for region in world.case.regions:
        settings = replace(region.settings, **everybody | (south if region.name == "south" else {}))
        world.parts[region.name] = replace(world.parts[region.name], region=replace(region, settings=settings))
    world.run(until=lambda: "north" in world.outcomes or world.nodes["north"].round)
    assert words in str(world.outcomes["north"].error) if words else not world.outcomes


@pytest.mark.parametrize(("options", "words"), [({"gap": 0.5}, "gap .*south has 0.5"), ({"privacy": False}, "off")])
def test_so_are_parties_with_other_options(options, words):
    world = World("small-2")
    world.parts["south"] = replace(
        world.parts["south"], config=replace(world.parts["south"].config, options=Options(**options))
    )
    with pytest.raises(InputError, match=words):
        raise world.run().outcomes["coordinator"].error


def test_a_regions_error_stays_with_it():
    def incumbent_of(half, zero):
        if half.region.name == "south":
            raise SolverError("unit 7 is the trouble")
        return Incumbent()

    world = World(method=keeping(incumbent_of)).run()
    assert str(world.outcomes["south"].error) == "unit 7 is the trouble"
    assert set(world.verdicts().values()) == {("failure", "south")}


def test_the_critical_path_takes_the_slowest_party_of_each_leg():
    path = CriticalPath()
    path.add(Timings({(1, 1): {"solver": 5.0, "masks": 1.0}, (1, 2): {"proofs": 1.0}}))
    path.add(Timings({(1, 1): {"solver": 2.0, "masks": 3.0}, (1, 2): {"proofs": 2.0}, (2, 0): {"master": 4.0}}))
    assert path.by_round() == {1: {"solver": 5.0, "masks": 1.0, "proofs": 2.0}, 2: {"master": 4.0}}


@pytest.mark.parametrize(("preparation", "counted"), [(2.0, 0.0), (7.0, 4.0)])
def test_preparation_counts_only_as_far_as_it_outlasts_the_coordinator(preparation, counted):
    path = CriticalPath()
    path.add(Timings({(1, 1): {"solver": 5.0}}))
    path.add(Timings({(1, 1): {"solver": 5.0, "preparation": preparation}}))
    path.add(Timings({(1, 1): {"solver": 1.0, "preparation": 9.0}}))
    path.add(Timings({(1, 2): {"masks": 1.0}, (2, 0): {"master": 2.0}}))
    assert path.by_round()[1] == {"solver": 5.0, "masks": 1.0, "preparation": counted}


@pytest.mark.parametrize("privacy", [True, False])
def test_an_answer_that_is_not_finite_is_an_error_of_its_region(privacy):
    class Half(toy.ToyRegion):
        def work_out(self, question, heard):
            return Answer(np.array([np.nan]))

    world = World("small-5", method=Method(toy.descend, Half, toy.QUESTIONS), privacy=privacy).run()
    assert isinstance(world.outcomes["north"].error, SolverError)
