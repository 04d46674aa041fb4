"""Every kind of injection, for each party that can do it, in rounds of each sort."""

import pytest

from pqray._methods.registry import METHODS
from pqray._protocol.messages import Reveal
from pqray._protocol.reports import Certified, Checkpoint, Progress
from tests.protocol import toy
from tests.protocol.world import World, overhear

HANDSHAKE, RESUME, FRAME, SUM, EXCHANGE, CERTIFICATE = 0, 1, 2, 3, 4, toy.ROUNDS
ROUNDS = [RESUME, FRAME, SUM, EXCHANGE, CERTIFICATE]


def attack(kind, party, round, case="small-1", **settings):
    world = World(case, (kind, party, round), **settings)
    with overhear() as world.heard:
        world.run(until=lambda: world.identities.keys() - {party} <= world.outcomes.keys())
    assert world.factory.fired == (kind,)
    return world


@pytest.mark.parametrize("kind", ["drop", "delay", "duplicate", "reorder", "corrupt", "replay", "crash"])
@pytest.mark.parametrize("party", ["coordinator", "south"])
@pytest.mark.parametrize("round", [HANDSHAKE, EXCHANGE, CERTIFICATE])
def test_faults_change_no_sum(kind, party, round):
    world = attack(kind, party, round, "small-2").go_on()
    assert world.finished.cost == pytest.approx(toy.optimum(world.case), rel=1e-11)
    if kind in ("drop", "delay", "reorder", "corrupt") and round:
        assert world.now > 0  # It took a resend.


@pytest.mark.parametrize("party", ["coordinator", "east", "south"])
@pytest.mark.parametrize(
    ("kind", "round", "check"),
    [
        ("impersonate", SUM, "identity"),
        *(("silence", round, "timeout") for round in (HANDSHAKE, EXCHANGE, CERTIFICATE)),
    ],
)
def test_a_party_that_is_missing_is_named_within_a_minute(kind, party, round, check):
    world = attack(kind, party, round)
    verdicts = set(world.verdicts().values())
    assert (check, party) in verdicts
    assert all(verdict[0] == check and party in verdict for verdict in verdicts)
    assert world.now <= 45


@pytest.mark.parametrize("kind", ["alter-reveal", "reuse-proof", "long-response"])
@pytest.mark.parametrize(("party", "round"), list(zip(["east", "north", "south"] * 2, ROUNDS, strict=False)))
def test_a_false_opening_is_proved_to_everybody(kind, party, round):
    world = attack(kind, party, round)
    assert set(world.verdicts().values()) == {("opening", party)}
    assert world.outcomes["coordinator"].round == (max(round, 2) if kind == "reuse-proof" else round)


@pytest.mark.parametrize("party", ["east", "north", "south"])
def test_a_false_opening_is_caught_as_well_in_a_slow_round(party, monkeypatch):
    monkeypatch.setattr("pqray._protocol.secure_sum.collector._SLOW_SECONDS", -1)
    world = attack("long-response", party, SUM)
    assert set(world.verdicts().values()) == {("opening", party)}
    assert world.outcomes["coordinator"].round == SUM


def reveals(world):
    return sum(isinstance(message, Reveal) for _, _, message in world.heard)


@pytest.mark.parametrize("round", ROUNDS)
def test_an_unpaired_mask_names_both_ends_before_any_reveal(round):
    world = attack("unpaired-mask", "north", round)
    assert set(world.verdicts().values()) == {("pair", "north", "south")}
    assert reveals(world) == 3 * (round - 1)


@pytest.mark.parametrize("proofs", ["all", "results"])
@pytest.mark.parametrize("round", [RESUME, SUM, CERTIFICATE])
def test_a_wrong_pad_passes_every_proof_but_not_the_check_word(round, proofs):
    world = attack("wrong-pad", "north", round, proofs=proofs)
    assert world.verdicts()["coordinator"] == ("consistency", *world.roster.regions)
    assert not world.reported("east", Certified)


def test_a_part_of_q_that_no_map_could_give_is_refused():
    world = attack("bend-map", "north", FRAME)
    assert world.verdicts()["coordinator"] == ("frame", *world.roster.regions)


@pytest.mark.parametrize("kind", ["split-query", "omit-region"])
@pytest.mark.parametrize("round", ROUNDS)
def test_a_coordinator_that_divides_the_regions_gets_no_reveal(kind, round):
    world = attack(kind, "coordinator", round).go_on(seconds=2)
    assert world.verdicts()["north"] == ("transcript", "coordinator")
    assert all(verdict[:2] == ("transcript", "coordinator") for verdict in world.verdicts().values())
    assert kind == "omit-region" or set(world.verdicts().values()) == {("transcript", "coordinator")}
    assert reveals(world) == 3 * (round - 1)


@pytest.mark.parametrize("case", ["small-1", "small-5"])
def test_no_region_accepts_a_false_total(case):
    world = attack("alter-sum", "coordinator", 10**6, case)
    assert set(world.verdicts().values()) == {("certificate", "coordinator")}
    assert not world.reported("north", Certified)


def test_a_faithful_lie_passes_every_check_and_does_damage():
    world = attack("false-cost", "south", SUM).go_on()
    true_cost = sum(world.reported(name, Certified)[0].schedule.cost for name in world.roster.regions)
    assert world.finished.cost > 1.05 * true_cost
    assert true_cost > toy.optimum(world.case) + 1


@pytest.mark.parametrize(
    ("injection", "settings"),
    [
        (("drop", "south", 10**6), {}),
        (("unpaired-mask", "north", SUM), {"case": "small-5"}),
        (("split-query", "coordinator", SUM), {"case": "small-5"}),
        (("alter-reveal", "south", SUM), {"privacy": False}),
    ],
)
def test_an_injection_with_no_chance_is_reported_as_not_fired(injection, settings):
    world = World(settings.get("case", "small-1"), injection, privacy=settings.get("privacy", True)).run()
    assert world.finished
    assert (world.factory.fired, world.factory.not_fired) == ((), injection[:1])


@pytest.mark.parametrize("proofs", ["all", "results"])
@pytest.mark.parametrize(
    ("kind", "check"),
    [
        ("isolate-region", "question"),
        ("bad-question", "question"),
        ("inflate-ties", "announcement"),
        ("split-keep", "transcript"),
    ],
)
def test_every_region_names_a_probing_coordinator_alone(kind, check, proofs):
    method = METHODS["admm" if kind == "split-keep" else "benders"]  # The former has a schedule to keep far sooner.
    world = attack(kind, "coordinator", 1, "small-2", method=method, gap=0.05, proofs=proofs)
    assert world.verdicts() == dict.fromkeys(world.roster.regions, (check, "coordinator"))
    assert not any(world.reported(region, Checkpoint) for region in world.roster.regions)


@pytest.mark.parametrize(
    ("kind", "party", "verdict"),
    [
        ("alter-reveal", "south", ("opening", "south")),
        ("reuse-proof", "south", ("opening", "south")),
        ("long-response", "south", ("opening", "south")),
        ("unpaired-mask", "north", ("pair", "north", "south")),
        ("omit-region", "coordinator", ("transcript", "coordinator")),
        ("split-query", "coordinator", ("transcript", "coordinator")),
    ],
)
def test_with_only_results_proved_a_cheat_is_caught_before_anything_is_kept(kind, party, verdict):
    world = attack(kind, party, SUM, proofs="results")
    assert world.verdicts()["east"] == verdict
    assert all(row.score.cost is None for row in world.reported("coordinator", Progress))
