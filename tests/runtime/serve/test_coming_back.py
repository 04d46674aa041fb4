import shutil
import socket
import threading
from contextlib import ExitStack, nullcontext, suppress

import pytest

from pqray import InputError
from pqray._dialogue import Method
from pqray._methods.registry import METHODS
from pqray._options import Options
from pqray._runtime.serve import serve
from pqray._runtime.transports.tcp.connection import Address
from tests.protocol import toy
from tests.runtime.serve.operators import CASE, LONGEST, PARTIES, REGIONS, results, until

OPTIMUM = pytest.approx(toy.optimum(toy.case(CASE)))


class KilledError(Exception):
    """Nothing catches it, so the party ends with no goodbye."""


@pytest.fixture
def pending(table, monkeypatch):
    """Once there is a schedule, `pending[name]` is called in that party. Regions began at `pending.serials`."""

    class Injections(dict):
        serials = []  # noqa: RUF012

    class Region(toy.ToyRegion):
        def __init__(self, setup):
            super().__init__(setup)
            pending.serials.append(setup.incumbent.serial)

        def answer(self, question, heard):
            if self.incumbent.serial == 2:
                pending.pop(self.region.name, bool)()
            return super().answer(question, heard)

    def coordinate(setup):
        asking, answer = toy.descend(setup), None
        with suppress(StopIteration):
            while True:
                answer = yield asking.send(answer)
                if setup.score.cost:
                    pending.pop("coordinator", bool)()

    pending = Injections()
    monkeypatch.setitem(METHODS, "benders", Method(coordinate, Region, toy.QUESTIONS))
    return pending


def die():
    raise KilledError


def kill_once(table, pending, victim, **changes):
    pending[victim] = die
    outcomes = table.start_all(**changes)
    assert isinstance(outcomes[victim].exception(LONGEST), KilledError)
    return outcomes


@pytest.mark.parametrize(
    ("victim", "file"), [("south", "data/south/case.toml"), ("coordinator", None)], ids=["region", "coordinator"]
)
def test_a_killed_party_goes_on_from_its_checkpoint_but_not_with_other_inputs(table, pending, victim, file):
    outcomes = kill_once(table, pending, victim)
    assert (table.folder / f"{victim}.checkpoint").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match=f"the options of {victim} changed"):
        table.start(victim, Options(seed=1)).result(LONGEST)
    if file:
        table.edit(file, "up = 0.2", "up = 0.3")
        with pytest.raises(InputError, match="the data of south changed"):
            table.start(victim).result(LONGEST)
        table.edit(file, "up = 0.3", "up = 0.2")
    own = results(outcomes | {victim: table.start(victim)})
    assert [result.cost for result in own.values()] == [OPTIMUM] * len(PARTIES)
    assert pending.serials[:2] == [0, 0]
    assert pending.serials[2] == pending.serials[3] > 0


def test_a_party_that_stays_away_is_named_and_its_checkpoint_serves_no_other_run(table, pending):
    outcomes = kill_once(table, pending, "south", patience=3)
    assert "south" in outcomes["coordinator"].result(LONGEST).summary.abort.party
    assert outcomes["north"].result(LONGEST).status == "aborted"
    assert [path.name for path in table.folder.glob("*.checkpoint")] == ["south.checkpoint"]
    for name in ("north", "coordinator"):
        shutil.rmtree(table.folder / name)
    assert results(table.start_all())["south"].cost == OPTIMUM
    assert pending.serials == [0, 0, 0, 0]


def test_regions_do_not_follow_a_coordinator_into_another_run(table, pending):
    outcomes = kill_once(table, pending, "coordinator")
    (table.folder / "coordinator.checkpoint").unlink()
    outcomes["coordinator"] = table.start("coordinator")
    for name in REGIONS:
        with pytest.raises(InputError, match="has begun another run"):
            outcomes[name].result(LONGEST)
    assert results(outcomes | {name: table.start(name) for name in REGIONS})["north"].cost == OPTIMUM
    assert pending.serials == [0, 0, 0, 0]


def test_a_cut_line_is_dialled_again_with_no_restart(table, pending):
    ends = []

    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def forward(door):
        for _ in range(2):
            near = stack.enter_context(door.accept()[0])
            far = stack.enter_context(socket.create_connection(("127.0.0.1", table.address.port)))
            ends.append(near)
            for pair in ((near, far), (far, near)):
                threading.Thread(target=pump, args=pair, daemon=True).start()

    pending["south"] = lambda: ends[0].shutdown(socket.SHUT_RDWR)
    with ExitStack() as stack:
        door = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=forward, args=[door], daemon=True).start()
        outcomes = {name: table.start(name) for name in ("coordinator", "north")}
        until(lambda: table.has_said("coordinator", "listening"))
        outcomes["south"] = table.start("south", address=Address(port=door.getsockname()[1]))
        assert results(outcomes)["south"].cost == OPTIMUM
    assert len(ends) == 2
    assert pending.serials == [0, 0]


def test_ctrl_c_at_one_region_ends_the_run_for_all_with_a_schedule(table, monkeypatch):
    halts = []

    def halting():
        halts.append(threading.Event())
        return nullcontext(halts[-1])

    monkeypatch.setattr(serve, "halting_on_ctrl_c", halting)
    monkeypatch.setitem(METHODS, "benders", toy.ENDLESS)
    outcomes = {"north": table.start("north")}
    until(lambda: halts)
    outcomes |= {name: table.start(name) for name in ("south", "coordinator")}
    until(lambda: any(row.score.cost for row in table.rounds))
    halts[0].set()
    (cost,) = {result.cost for result in results(outcomes).values()}
    assert cost is not None
