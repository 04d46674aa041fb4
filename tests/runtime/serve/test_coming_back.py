import errno
import shutil
import socket
import threading
from contextlib import ExitStack, suppress

import pytest

import pqray
from pqray import InputError
from pqray._dialogue import Method
from pqray._errors import TerminatedError
from pqray._methods.registry import METHODS
from pqray._options import Options
from pqray._protocol.session import RunConfig
from pqray._runtime.keys import make_key
from pqray._runtime.serve import serve
from pqray._runtime.transports.tcp.connection import Address
from tests.protocol import toy
from tests.runtime.serve.operators import CASE, LONGEST, PARTIES, REGIONS, results, until

OPTIMUM = pytest.approx(toy.optimum(toy.case(CASE)))


class KilledError(Exception):
    """Nothing catches it, so the party ends with no goodbye."""


@pytest.fixture
def pending(operators, monkeypatch):
    """`pending[name]` is called in that party once there is a schedule, or with `early` before there is one.

    `pending.serials` are those of the incumbents that the regions began from.
    """

    class Injections(dict):
        serials = []  # noqa: RUF012
        early = False

    class Region(toy.ToyRegion):
        def __init__(self, setup):
            super().__init__(setup)
            pending.serials.append(setup.incumbent.serial)

        def work_out(self, question, heard):
            if pending.early or self.incumbent.serial == 2:
                pending.pop(self.region.name, bool)()
            return super().work_out(question, heard)

    def coordinate(setup):
        asking, answer = toy.descend(setup), None
        with suppress(StopIteration):
            while True:
                answer = yield asking.send(answer)
                if pending.early or setup.score.cost:
                    pending.pop("coordinator", bool)()

    pending = Injections()
    monkeypatch.setitem(METHODS, "benders", Method(coordinate, Region, toy.QUESTIONS))
    return pending


def die():
    raise KilledError


def kill_once(operators, pending, victim, **changes):
    pending[victim] = die
    outcomes = operators.start_all(**changes)
    assert isinstance(outcomes[victim].exception(LONGEST), KilledError)
    return outcomes


@pytest.mark.parametrize(
    ("victim", "file"), [("south", "data/south/case.toml"), ("coordinator", None)], ids=["region", "coordinator"]
)
@pytest.mark.parametrize("early", [False, True], ids=["after a schedule", "before any"])
def test_a_killed_party_goes_on_from_its_checkpoint_but_not_with_other_inputs(operators, pending, victim, file, early):
    pending.early = early
    outcomes = kill_once(operators, pending, victim)
    assert (operators.folder / f"{victim}.checkpoint").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match=f"the options of {victim} changed"):
        operators.start(victim, Options(seed=1)).result(LONGEST)
    other = shutil.copytree(operators.folder / "keys", operators.folder / "other")
    make_key("west", other)
    with pytest.raises(InputError, match=r"roster.* (changed|disagree)"):
        operators.start(victim, roster=other).result(LONGEST)
    if file:
        with pytest.raises(InputError, match=r"the options of south changed .* gap \(0.5 here; 0.001 there\)"):
            operators.start(victim, Options(gap=0.5), out=operators.folder / "no checkpoint here").result(LONGEST)
        operators.edit(file, "up = 0.2", "up = 0.3")
        with pytest.raises(InputError, match="the data of south changed"):
            operators.start(victim).result(LONGEST)
        operators.edit(file, "up = 0.3", "up = 0.2")
    own = results(outcomes | {victim: operators.start(victim)})
    assert [result.cost for result in own.values()] == [OPTIMUM] * len(PARTIES)
    assert pending.serials[-1] == pending.serials[-2]
    assert (pending.serials[-1] == 0) == early
    found = pqray.audit(*own.values(), roster=operators.folder / "keys")
    assert (found.status, found.restarts, found.certified, found.witnesses) == ("followed", 1, True, REGIONS)
    assert not list(operators.folder.glob(".*"))


@pytest.mark.parametrize("victim", ["south", "coordinator"])
def test_a_party_that_ends_while_it_waits_is_held_to_its_inputs_unless_it_withdrew(operators, victim):
    outcomes = {name: operators.start(name) for name in ("south", "coordinator")}
    until(lambda: operators.has_said("south", "Waiting for north"))
    operators.terminate(victim)
    assert isinstance(outcomes[victim].exception(LONGEST), TerminatedError)
    with pytest.raises(InputError, match=f"the options of {victim} changed.* or else delete that file"):
        operators.start(victim, Options(seed=1)).result(LONGEST)

    (operators.folder / f"{victim}.checkpoint").unlink()
    mistaken = operators.start(victim, Options(seed=1))
    until((operators.folder / f"{victim}.checkpoint").exists)
    operators.interrupts[victim].halt.set()
    assert isinstance(mistaken.exception(LONGEST), KeyboardInterrupt)
    assert results(outcomes | {name: operators.start(name) for name in (victim, "north")})["north"].cost == OPTIMUM


@pytest.mark.parametrize("victim", ["south", "coordinator"])
def test_after_sigterm_a_party_leaves_alone_and_comes_back(operators, pending, victim):
    gone = threading.Event()
    pending[victim] = lambda: (operators.terminate(victim), gone.wait(LONGEST))
    outcomes = operators.start_all()
    until(lambda: victim not in pending)
    assert isinstance(outcomes[victim].exception(LONGEST), TerminatedError)
    gone.set()
    assert operators.has_said(victim, "can come back")
    assert operators.has_said(victim, f"{victim}.checkpoint")
    assert not (operators.folder / victim).exists()
    assert results(outcomes | {victim: operators.start(victim)})[victim].cost == OPTIMUM
    assert pending.serials[-1] > 0


def test_a_checkpoint_that_cannot_be_written_is_named_once_and_the_run_goes_on(operators, monkeypatch, caplog):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("os.fsync", full)
    assert results(operators.start_all())["south"].cost == OPTIMUM
    assert caplog.text.count(f"cannot write {operators.folder / 'south.checkpoint'}: No space left on device") == 1
    assert not list(operators.folder.glob("*checkpoint*"))


def test_a_party_that_stays_away_is_named_and_its_checkpoint_serves_no_other_run(operators, pending, monkeypatch):
    configs = []
    monkeypatch.setattr(
        serve, "RunConfig", lambda *terms, **more: configs.append(RunConfig(*terms, **more)) or configs[-1]
    )
    outcomes = kill_once(operators, pending, "south")
    for config in configs:  # Only now, or on a busy machine they would give up on one another before the kill.
        object.__setattr__(config, "patience", 3)
    assert "south" in outcomes["coordinator"].result(LONGEST).summary.abort.party
    assert outcomes["north"].result(LONGEST).status == "aborted"
    assert sorted(path.stem for path in operators.folder.glob("*.checkpoint")) == list(REGIONS)
    for name in ("north", "coordinator"):
        shutil.rmtree(operators.folder / name)
    assert results(operators.start_all())["south"].cost == OPTIMUM
    assert pending.serials == [0, 0, 0, 0]


def test_regions_do_not_follow_a_coordinator_into_another_run(operators, pending):
    outcomes = kill_once(operators, pending, "coordinator")
    (operators.folder / "coordinator.checkpoint").unlink()
    outcomes["coordinator"] = operators.start("coordinator")
    for name in REGIONS:
        with pytest.raises(InputError, match="has begun another run"):
            outcomes[name].result(LONGEST)
    assert results(outcomes | {name: operators.start(name) for name in REGIONS})["north"].cost == OPTIMUM
    assert pending.serials == [0, 0, 0, 0]


def test_a_cut_line_is_dialled_again_with_no_restart(operators, pending):
    ends = []

    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def forward(door):
        for _ in range(2):
            near = stack.enter_context(door.accept()[0])
            far = stack.enter_context(socket.create_connection(("127.0.0.1", operators.address.port)))
            ends.append(near)
            for pair in ((near, far), (far, near)):
                threading.Thread(target=pump, args=pair, daemon=True).start()

    pending["south"] = lambda: ends[0].shutdown(socket.SHUT_RDWR)
    with ExitStack() as stack:
        door = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=forward, args=[door], daemon=True).start()
        outcomes = {name: operators.start(name) for name in ("coordinator", "north")}
        until(lambda: operators.has_said("coordinator", "listening"))
        outcomes["south"] = operators.start("south", address=Address(port=door.getsockname()[1]))
        assert results(outcomes)["south"].cost == OPTIMUM
    assert len(ends) == 2
    assert pending.serials == [0, 0]


def test_ctrl_c_at_one_region_ends_the_run_for_all_with_a_schedule(operators, monkeypatch):
    monkeypatch.setitem(METHODS, "benders", toy.ENDLESS)
    outcomes = operators.start_all()
    until(lambda: any(row.score.cost for row in operators.rounds))
    operators.interrupts["north"].halt.set()
    (cost,) = {result.cost for result in results(outcomes).values()}
    assert cost is not None
