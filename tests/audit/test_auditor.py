import random
from contextlib import suppress
from dataclasses import dataclass
from dataclasses import replace as changed

import numpy as np
import pytest
from msgspec.structs import replace

from pqray import InputError
from pqray._audit.auditor import Auditor
from pqray._audit.reading import read_entries
from pqray._dialogue import Notice
from pqray._options import Options
from pqray._protocol import record
from pqray._protocol.messages import Greeting
from pqray._protocol.record import Asked, Seal, Summed
from pqray._protocol.roles import terms
from pqray._protocol.secure_sum.contributor import Contributor
from tests.audit.recorded import audit, entries_of, marks_of, write_record
from tests.protocol import toy
from tests.protocol.forger import flipped, run
from tests.protocol.world import World


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    world = World(record=True, proofs="results").run()
    return world, entries_of(world, tmp_path_factory.mktemp("record"))


def test_an_honest_record_is_followed_to_its_certificate(honest):
    world, entries = honest
    found = audit(world, entries)
    assert (found.ok, found.rounds, found.restarts, found.certified) == (True, toy.ROUNDS, 0, True)
    assert (found.witnesses, found.unheard) == (world.roster.regions, ())
    assert sum(isinstance(entry, Seal) for entry in entries) == 1


def test_an_audit_says_whom_it_cannot_speak_for(honest):
    world, entries = honest
    found = audit(world, entries, [mark for mark in marks_of(world) if mark.region == "north"])
    assert (found.ok, found.witnesses, found.unheard) == (True, ("north",), ("east", "south"))


def test_a_record_holds_no_regions_own_answer(honest):
    world, entries = honest
    data = record.framed(*entries)
    assert not any(np.float64(toy.cost(region, 0)).tobytes() in data for region in world.case.regions)


@pytest.mark.parametrize("seed", range(12))
def test_no_crash_or_stop_gets_an_honest_coordinator_accused(seed, tmp_path):
    chance = random.Random(seed)
    world = World("small-2", record=True, proofs=chance.choice(["all", "results"]))
    for _ in range(2):
        world.run(until=lambda: chance.random() < 0.02 or world.outcomes)
        world.start(chance.choice(sorted(world.nodes)))
    world.go_on(until=lambda: chance.random() < 0.02 or world.outcomes)
    world.nodes[chance.choice(sorted(world.nodes))].stop()
    world.go_on(until=lambda: False, seconds=3)
    assert world.finished
    found = audit(world, entries_of(world, tmp_path))
    assert (found.status, found.certified) == ("followed", True)


@pytest.mark.parametrize("kind", ["alter-reveal", "unpaired-mask", "wrong-pad", "bend-map", "false-cost", "silence"])
@pytest.mark.parametrize("proofs", ["all", "results"])
def test_nor_does_a_dishonest_region(kind, proofs, tmp_path):
    world = World("small-1", (kind, "south", 5), record=True, proofs=proofs)
    world.run(until=lambda: {"coordinator", "east"} <= world.outcomes.keys())
    found = audit(world, entries_of(world, tmp_path))
    assert (found.status, found.certified) == ("followed", kind == "false-cost")


def test_a_sum_that_is_made_again_follows_from_its_check_word(tmp_path, monkeypatch):
    unproved = Contributor.unproved
    monkeypatch.setattr(Contributor, "unproved", lambda own, share: unproved(own, share ^ (own.session.me == "south")))
    world = World(record=True, proofs="results").run()
    found = audit(world, entries_of(world, tmp_path))
    assert (found.status, found.rounds) == ("followed", toy.ROUNDS + 1)


@pytest.mark.parametrize("round", [3, 6])
def test_a_steered_question_is_named_even_before_a_restart(round, tmp_path):
    world = World("small-1", ("steer", "coordinator", round), ("crash", "south", 7), record=True).run()
    found = audit(world, entries_of(world, tmp_path))
    assert (found.status, found.round, found.restarts) == ("deviated", round, 1)
    assert "another point" in found.finding


def playing(coordinate):
    return changed(toy.TOY, coordinate=coordinate)


def heeding(setup):
    """Its questions show the notice that stands."""
    for _ in range(5):
        yield toy.Evaluate(np.full(setup.rows * setup.periods, 1.0 + setup.notice))


def noticed(times, folder, *, forgetful=False):
    """The clock reads these times in turn. Gives the notices that were heeded, those recorded, and the audit."""
    heeded = []

    def coordinate(setup):
        for now in times:
            heeded.append(setup.notice)
            world.now = now
            yield toy.Evaluate(np.full(setup.rows * setup.periods, 1.0 + (not forgetful) * setup.notice))

    world = World(method=playing(coordinate), record=True, deadline=10.0)
    entries = entries_of(world.run(), folder)
    recorded = [entry.ask.notice for entry in entries if isinstance(entry, Asked)][toy.SET_UP : -1]
    return heeded, recorded, audit(world, entries, method=playing(heeding))


def test_a_notice_holds_from_the_round_after_it_is_recorded(tmp_path):
    heeded, recorded, found = noticed([1, 7, 9.9, 9.9, 9.9], tmp_path)
    assert recorded == [Notice.NONE, Notice.HURRY, Notice.CLOSE, Notice.CLOSE, Notice.CLOSE]
    assert heeded == [Notice.NONE, *recorded[:-1]]
    assert found.ok


@pytest.mark.parametrize("then", [1, 7])
def test_a_notice_cannot_be_taken_back(then, tmp_path):
    times = [9.9, *[then] * 4]
    heeded, _, found = noticed(times, tmp_path)
    assert (heeded[1:], found.ok) == ([Notice.CLOSE] * 4, True)
    *_, found = noticed(times, tmp_path, forgetful=True)
    assert (found.status, found.round) == ("deviated", toy.SET_UP + 2)


def test_a_notice_that_is_not_in_the_record_excuses_nothing(tmp_path):
    def hurried(setup):
        setup.notice = Notice.HURRY
        return heeding(setup)

    world = World(method=playing(hurried), record=True).run()
    found = audit(world, entries_of(world, tmp_path), method=playing(heeding))
    assert (found.status, found.round) == ("deviated", toy.SET_UP + 1)


@dataclass(frozen=True, eq=False)
class Weigh(toy.Evaluate):
    weight: float = 0.0


@pytest.mark.parametrize(("weight", "mw", "words"), [(1e-9, 1.0, "other numbers"), (0.0, 1 + 1e-12, "another point")])
def test_no_difference_is_too_small_to_count(weight, mw, words, tmp_path):
    def asking(weight, mw):
        method = playing(lambda setup: (Weigh(np.full(setup.rows * setup.periods, mw), weight) for _ in range(1)))
        return changed(method, questions=(Weigh,))

    world = World(method=asking(weight, mw), record=True).run()
    found = audit(world, entries_of(world, tmp_path), method=asking(0.0, 1.0))
    assert (found.status, found.wrong) == ("deviated", ("coordinator",))
    assert words in found.finding


@pytest.mark.parametrize(
    ("expected", "round", "words"),
    [
        (lambda setup: toy.descend(setup, steps=0), 3, "after the method had finished"),
        (
            lambda setup: (question for question in [toy.KeepOwn()]),
            3,
            "asks `evaluate`, where the method asks `keep-own`",
        ),
        (heeding, 3, "at another point"),
        (lambda setup: (1 / 0 for _ in range(1)), 3, "lead nowhere"),
    ],
)
def test_the_first_round_that_the_method_would_not_ask_is_named(honest, expected, round, words):
    found = audit(*honest, method=playing(expected))
    assert (found.status, found.round) == ("deviated", round)
    assert words in found.finding


def test_a_difference_is_not_put_on_a_coordinator_if_all_parties_ran_other_software(tmp_path, monkeypatch):
    monkeypatch.setattr(terms, "software", lambda method: {"pqray": "0.0"})
    world = World(record=True).run()
    entries = entries_of(world, tmp_path)
    assert audit(world, entries).ok
    with pytest.raises(InputError, match=r"Round 3 .* pqray was 0\.0 "):
        audit(world, entries, method=playing(heeding))


def test_no_region_takes_part_with_a_coordinator_that_claims_other_software():
    def claim(greeting, session):
        assert greeting.terms["the version of numpy"] == np.__version__
        return replace(greeting, terms=greeting.terms | {"the version of numpy": "99.0"})

    world = World()
    config = changed(world.parts["east"].config, options=Options(method="three-phase"))
    world.parts = {name: changed(part, config=config) for name, part in world.parts.items()}
    run("coordinator", Greeting, claim, round=0, world=world)
    assert all("numpy" in str(world.outcomes[region].error) for region in world.roster.regions)


def altered(entry):
    """Every way to change one thing in it."""
    if isinstance(entry, Summed):
        yield Summed((flipped(entry.reveals[0]), *entry.reveals[1:]))
        yield Summed(entry.reveals[::-1])
        yield Summed(entry.reveals[1:])
    elif isinstance(entry, Asked):
        yield replace(entry, ask=replace(entry.ask, questions=()))
        yield replace(entry, ask=replace(entry.ask, notice=Notice.HURRY))
    elif isinstance(entry, Seal):
        yield replace(entry, stamp=replace(entry.stamp, signature=flipped(entry.stamp.signature)))
        yield replace(entry, endorsements=entry.endorsements[:2])
        for place, each in enumerate(entry.endorsements):
            forged = replace(each, signature=flipped(each.signature))
            yield replace(entry, endorsements=(*entry.endorsements[:place], forged, *entry.endorsements[place + 1 :]))
    else:
        yield replace(entry, options=entry.options | {"gap": 0.5})
        yield replace(entry, horizon=replace(entry.horizon, periods=1000))
        yield replace(entry, nonces={})
        yield replace(entry, software={"pqray": "99.0"})
        yield replace(entry, witnesses=("south",))
        yield replace(entry, version=entry.version - 1)  # A claim that only an earlier release could replay it.


def test_any_entry_that_is_changed_left_out_or_repeated_shows(honest):
    world, entries = honest
    for place, entry in enumerate(entries):
        for stand_in in ([], [entry, entry], *([each] for each in altered(entry))):
            assert audit(world, [*entries[:place], *stand_in, *entries[place + 1 :]], marks=[]).status == "broken"


def test_a_region_shows_a_record_that_was_cut_short_or_replaced(honest, tmp_path):
    """Both are properly signed, as a coordinator that kept the signatures of an earlier round could have them."""
    world, _ = honest
    other = World(record=True).run()
    replaced = entries_of(other, tmp_path)
    del other.reports["coordinator"][-12:]
    shortened = entries_of(other, tmp_path)
    assert audit(world, replaced, marks=[]).ok
    assert audit(other, shortened, marks=[]).ok
    assert "replaced" in audit(world, replaced).finding
    assert "cut short: it stops at round" in audit(other, shortened).finding
    mark = marks_of(other)[0]
    assert "is not what east was asked" in audit(other, replaced, [replace(mark, head="0" * 96)]).finding
    assert "not those of the roster" in Auditor({}, world.roster).audit(replaced).finding


def test_any_damage_to_the_file_gives_a_finding_or_a_clear_error(honest, tmp_path):
    world, _ = honest
    path, chance = write_record(world, tmp_path), random.Random(0)
    whole = path.read_bytes()
    for _ in range(150):
        place = chance.choice([chance.randrange(len(whole)), chance.randrange(400)])
        rest = chance.choice([b"", bytes([whole[place] ^ chance.randrange(1, 256)]) + whole[place + 1 :]])
        path.write_bytes(whole[:place] + rest)
        with suppress(InputError):
            assert audit(world, read_entries(path), marks=[]).status == "broken"


def test_a_false_length_is_not_read(honest, tmp_path):
    (path := tmp_path / "record").write_bytes(record.MAGIC + b"\xff" * 8)
    assert "length in it is wrong" in audit(honest[0], read_entries(path)).finding
