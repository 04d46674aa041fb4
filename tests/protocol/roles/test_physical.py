"""The default method under physical flows, through the whole protocol."""

import itertools
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np
import pytest

from pqray._case.load import load_case
from pqray._methods.questions import AddRows, Screen, Sizes
from pqray._methods.registry import METHODS
from pqray._protocol.messages import Done, Greeting, Holding, MaskOffer, Reveal
from pqray._protocol.reports import Certified, Checkpoint, Progress
from pqray._protocol.roles.incumbents import Incumbents
from pqray._questions import Answer
from pqray._talk import Broadcast, Tell
from tests.audit.recorded import audit, entries_of
from tests.methods.driver import check
from tests.methods.test_secure import ABROAD, SECURE, under
from tests.model.grids import grid_case
from tests.protocol.world import World, overhear

BENDERS = METHODS["benders"]
CASE = load_case("small-1", "physical")
EVERYBODY = ("coordinator", "east", "north", "south")


def world_of(change=None, **options):
    """`world.halves` has each region's latest half. South's `answer` is passed through `change`."""

    def region_half(setup):
        half = world.halves[setup.region.name] = BENDERS.region_half(setup)
        if change and setup.region.name == "south":
            honest = half.answer
            half.answer = lambda question: change(question, honest(question))
        return half

    world = World(CASE, method=replace(BENDERS, region_half=region_half), gap=0.05, **options)
    world.halves = {}
    return world


def stopped_once(world, fact):
    world.run(until=lambda: fact() or world.outcomes)
    world.nodes["coordinator"].stop()
    return world.go_on().finished


def schedules(world):
    return [world.reported(name, Certified)[-1].schedule for name in world.roster.regions]


def test_the_coordinator_gets_only_masked_sums_and_its_record_replays(tmp_path):
    with overhear() as heard:
        world = world_of(record=True, proofs="results")
        assert stopped_once(world, lambda: any(row.score.cost for row in world.reported("coordinator", Progress))).cost
    assert sum(len(half.coupling.own) for half in world.halves.values())
    received = {type(message) for receiver, _, message in heard if receiver == "coordinator"}
    assert received == {Greeting, Holding, MaskOffer, Reveal, Done}
    found = audit(world, entries_of(world, tmp_path))
    assert (found.status, found.certified) == ("followed", True)
    assert check(CASE, schedules(world), tmp_path).ok


@pytest.mark.parametrize("flows", ["scheduled", "physical"])
def test_with_privacy_off_one_seed_gives_one_schedule_however_packets_and_time_go(flows):
    def run(slow):
        world = World(load_case("small-1", flows), method=BENDERS, deadline=1e9, privacy=False, gap=0.02, seed=3)

        def carry(source, destination, packet):
            world.now += 1e-3
            world.flying.rotate(len(world.packets) % 3)
            return [packet]

        world.carry = carry if slow else world.carry
        return world.run(seconds=1e6)

    one, other = run(slow=False), run(slow=True)
    assert one.finished == other.finished
    for first, second in zip(schedules(one), schedules(other), strict=True):
        assert all(np.array_equal(getattr(first, each.name), getattr(second, each.name)) for each in fields(first))


def test_a_restart_goes_on_with_the_rows_that_the_checkpoints_hold(tmp_path):
    def held(name):
        saved = world.reported(name, Checkpoint)
        return Incumbents.from_bytes(saved[-1].data).newest if saved else None

    def rows(table):
        return set(map(tuple, table.tolist()))

    def all_hold_a_schedule():
        kept = list(map(held, world.roster.regions))
        return all(each and each.schedule and each.serial == kept[0].serial for each in kept)

    world = world_of(privacy=False)
    world.run(until=all_hold_a_schedule)
    saved = {name: held(name) for name in world.roster.regions}
    assert all(rows(saved[name].flowgates) == rows(half.coupling.own.table) for name, half in world.halves.items())
    assert sum(len(each.flowgates) for each in saved.values())

    world.halves.clear()
    world.flying.clear()
    for name in EVERYBODY:
        world.start(name)

    def added():
        return [getattr(getattr(half, "grid", None), "coupling", None) for half in world.halves.values()]

    finished = stopped_once(world, lambda: sum(bool(each and len(each.flowgates.period)) for each in added()) == 3)
    assert all(rows(saved[name].flowgates) <= rows(half.coupling.own.table) for name, half in world.halves.items())
    assert finished.cost <= sum(each.schedule.cost for each in saved.values()) + 0.01
    assert check(CASE, schedules(world), tmp_path).ok


def telling(kind, change):
    """South changes the table that it broadcasts on that kind of question."""

    def changed(question, script):
        heard = None
        with suppress(StopIteration):
            while isinstance(question, kind):
                said = script.send(heard)
                heard = yield Broadcast(change(said.table)) if isinstance(said, Broadcast) else said
        return Answer() if isinstance(question, kind) else (yield from script)

    return changed


def counting(kind):
    """South counts one row too many."""

    def changed(question, script):
        answer = yield from script
        if isinstance(question, kind):
            answer.numbers[-1] += 1
        return answer

    return changed


def with_row(table, period, weight):
    return np.vstack([table, np.r_[period, np.full(table.shape[1] - 1, weight)]])


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (telling(AddRows, lambda table: with_row(table, CASE.periods, 1)), ("message", "south")),
        (telling(AddRows, lambda table: with_row(table, 0.5, 1)), ("message", "south")),
        (telling(AddRows, lambda table: with_row(table, 0, 1e20)), ("message", "south")),
        (telling(Sizes, lambda table: table * [1, 1, np.nan]), ("message", "south")),
        (telling(AddRows, lambda table: with_row(table, 0, 1)), ("consistency", *EVERYBODY)),
        (telling(Sizes, lambda table: with_row(table, 7, 7)), ("consistency", *EVERYBODY)),
        (counting(Sizes), ("consistency", *EVERYBODY)),
        (counting(Screen), ("consistency", *EVERYBODY)),
    ],
)
def test_a_lie_about_the_grid_singles_out_no_honest_party(change, verdict):
    world = world_of(change, proofs="results").run()
    others = [end for name, end in world.outcomes.items() if name != "south"]
    assert verdict in {(end.check, *end.parties) for end in others}
    assert all((end.check, *end.parties) == verdict or (end.hearsay and "south" in end.parties) for end in others)


def secure_world(change=None):
    def region_half(setup):
        half = BENDERS.region_half(setup)
        if change and setup.region.name == "c":
            honest = half.answer
            half.answer = lambda question: change(honest(question))
        return half

    case = under(grid_case(ABROAD), **SECURE, backed=True, sharing=0.3, reserve_up=0.1)
    return case, World(case, method=replace(BENDERS, region_half=region_half), gap=0.05, proofs="results")


def test_contingencies_and_help_pass_between_regions_alone(tmp_path):
    with overhear() as heard:
        case, world = secure_world()
        assert stopped_once(world, lambda: any(row.score.cost for row in world.reported("coordinator", Progress))).cost
    received = {type(message) for receiver, _, message in heard if receiver == "coordinator"}
    assert received == {Greeting, Holding, MaskOffer, Reveal, Done}
    assert check(case, schedules(world), tmp_path).ok
    names = schedules(world)[0].contingency_names.tolist()
    assert names == ["l0", "l1", "c #1", "c #2"]


@pytest.mark.parametrize("told", range(6))
def test_a_region_that_tells_another_what_cannot_be_is_named(told):
    """In turn: the directions, the moves, the three steps of a statement, and the next moves."""
    count = itertools.count()

    def change(script):
        heard = None
        while True:
            try:
                said = script.send(heard)
            except StopIteration as end:
                return end.value
            if isinstance(said, Tell) and next(count) == told:
                first, *others = said.tables
                said = replace(said, tables=[np.vstack([first, np.full(first.shape[1], -7)]), *others])
            heard = yield said

    end = secure_world(change)[1].run().outcomes["a"]
    assert (end.check, *end.parties) == ("message", "c")
