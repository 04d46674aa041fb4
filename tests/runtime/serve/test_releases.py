"""Parties of releases that cannot work together. The other release is played by hand, in the bytes that it sends."""

import asyncio
import socket

import msgspec
import pytest

from pqray import InputError
from pqray._protocol.wire import encode
from pqray._release import RELEASE, work_together
from pqray._runtime.keys import read_key
from pqray._runtime.transports.tcp import admission
from pqray._runtime.transports.tcp.connection import Connection
from tests.runtime.serve.operators import LONGEST, REGIONS, results, until


def test_releases_work_together_within_a_series():
    assert work_together("0.2.0", "0.2.7")
    assert not any(work_together("0.2.0", other) for other in ("0.1.0", "0.20.0", "1.2.0", ""))


def test_both_ends_name_the_other_s_release_and_the_coordinator_waits_on(operators, monkeypatch, caplog):
    coordinator = operators.start("coordinator")
    with monkeypatch.context() as patch:
        patch.setattr(admission, "RELEASE", "9.0.0")  # What each end says, and not what it takes itself to be.
        with pytest.raises(InputError, match=f"the coordinator runs pqray 9.0.0 and north runs pqray {RELEASE}"):
            operators.start("north").result(LONGEST)
    until(lambda: f"north runs pqray 9.0.0, which cannot work with this pqray {RELEASE}" in caplog.text)
    assert results({"coordinator": coordinator} | {name: operators.start(name) for name in REGIONS})["north"].cost


def test_a_region_of_0_1_0_can_read_the_challenge_and_its_hanging_up_is_explained(operators, caplog):
    coordinator = operators.start("coordinator")
    until(lambda: operators.has_said("coordinator", "listening"))
    with socket.create_connection(("127.0.0.1", operators.address.port), LONGEST) as old, old.makefile("rb") as line:
        tag, version, _ = msgspec.msgpack.decode(line.read(int.from_bytes(line.read(4), "big")))
    assert (tag, version) == ("Challenge", 2)
    until(lambda: f"it runs pqray 0.1.0, which cannot work with this pqray {RELEASE}" in caplog.text)
    operators.interrupts["coordinator"].halt.set()
    assert isinstance(coordinator.exception(LONGEST), KeyboardInterrupt)


def test_a_coordinator_of_0_1_0_is_named(operators):
    me = read_key(operators.folder / "keys" / "coordinator.key")

    async def admit(*streams):
        connection, challenge = Connection(*streams), admission.Challenge(1, bytes(32))
        connection.send(encode(challenge))
        claim = admission.decode(await connection.receive(), admission.Claim)
        connection.send(encode(admission._signed(me, admission.Verdict("admitted"), challenge, claim)))
        connection.close()

    async def listen():
        async with await asyncio.start_server(admit, "127.0.0.1", operators.address.port):
            await asyncio.wrap_future(operators.start("north"))

    with pytest.raises(InputError, match=f"the coordinator runs pqray 0.1.0 and north runs pqray {RELEASE}"):
        asyncio.run(listen())
