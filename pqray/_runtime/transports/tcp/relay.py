"""The coordinator's one open port. It passes sealed packets between the others, and gives strangers nothing to hold."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress

from pqray._case.names import printable
from pqray._errors import InputError
from pqray._protocol.channels.channel import HEARTBEAT
from pqray._protocol.errors import ProtocolError
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.wire import decode_packet, encode
from pqray._release import RELEASE, work_together
from pqray._runtime.keys import Credentials
from pqray._runtime.transports.tcp.admission import (
    ADMISSION_SECONDS,
    FIRST_RELEASE,
    Attendance,
    ChallengeDeclinedError,
    Claim,
    Verdict,
    examine,
    fingerprints,
)
from pqray._runtime.transports.tcp.connection import Address, Connection

MOST_APPLICANTS = 128  # With the regions, this stays within the smallest usual limit on open files, 256.

_log = logging.getLogger(__name__)


class Relay:
    """Packets for the coordinator go to `deliver`. Until that is set, the coordinator counts as missing.

    `options` are set when the run has begun, and a region that comes back must then have the same.
    """

    def __init__(self, address: Address, me: Credentials, roster: Roster, run: str) -> None:
        self.deliver: Callable[[bytes], None] | None = None
        self.options: Mapping[str, str] = {}
        self._address, self._me, self._roster = address, me, roster
        self._welcome = Verdict("admitted", run, fingerprints(roster))
        self._applicants: dict[Connection, None] = {}  # The oldest first.
        self._members: dict[str, Connection] = {}
        self._processes: dict[str, list[bytes]] = {name: [] for name in roster.others(COORDINATOR)}
        self._attending: dict[Connection, asyncio.Task[None]] = {}
        self._warned: set[tuple[str, str]] = set()

    @property
    def missing(self) -> tuple[str, ...]:
        return tuple(name for name in self._processes if name not in self._members)

    @property
    def state(self) -> str:
        return f"listening on {self._address}"

    @property
    def alone(self) -> bool:
        return not self._members

    def transmit(self, destination: str, packet: bytes) -> None:
        if connection := self._members.get(destination):
            connection.send(packet)

    async def carry(self) -> None:
        """Until it is cancelled."""
        try:
            server = await asyncio.start_server(self._accept, self._address.host, self._address.port)
        except OSError as error:
            raise InputError(f"cannot listen on {self._address}: {error.strerror}") from None
        try:
            while True:
                attendance = encode(Attendance(self.missing if self.deliver else self.missing or (COORDINATOR,)))
                for connection in self._members.values():
                    connection.send(attendance)
                await asyncio.sleep(HEARTBEAT / 4 if self.missing or not self.deliver else HEARTBEAT)
        finally:
            server.close()
            for connection, task in self._attending.items():
                connection.close()
                task.cancel()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = Connection(reader, writer)
        self._applicants[connection] = None
        self._attending[connection] = asyncio.create_task(self._attend(connection))
        if len(self._applicants) > MOST_APPLICANTS:
            # A region needs its place for one round trip. Whoever crowds the door pushes out only their own.
            ((host, _),) = Counter(each.peer_host for each in self._applicants).most_common(1)
            oldest = next(each for each in self._applicants if each.peer_host == host)
            del self._applicants[oldest]
            oldest.close()

    async def _attend(self, connection: Connection) -> None:
        try:
            with suppress(OSError):
                async with asyncio.timeout(ADMISSION_SECONDS):
                    claim = await self._admit(connection)
                    if claim is None:
                        return
                    self._applicants.pop(connection, None)
                    await connection.receive()  # The region has checked all that it was told, and stays.
                await self._serve(claim, connection)
        finally:
            connection.close()
            self._applicants.pop(connection, None)
            del self._attending[connection]

    async def _admit(self, connection: Connection) -> Claim | None:
        try:
            admitted = await examine(connection, self._me, self._roster, self._judge, self.options)
        except ChallengeDeclinedError:
            if connection in self._applicants:
                guess = f"If it is a region, it runs pqray {FIRST_RELEASE}, which cannot work with this pqray {RELEASE}"
                self._warn_once("", "release", f"a caller at {connection.peer_host} hung up without a name. {guess}")
            return None
        if admitted is None:
            return None
        claim, introduction = admitted
        if work_together(RELEASE, introduction.release):
            return claim
        releases = f"{claim.name} runs pqray {introduction.release}, which cannot work with this pqray {RELEASE}"
        self._warn_once(claim.name, "release", f"{releases}; it can join when it has the same release")
        return None

    def _warn_once(self, name: str, subject: str, warning: str) -> None:
        """Or a stranger could fill the log."""
        if (name, subject) not in self._warned:
            self._warned.add((name, subject))
            _log.warning("%s", printable(warning))

    def _judge(self, claim: Claim, proved: bool) -> Verdict:
        if proved:
            # Two processes with one key would otherwise push each other out for ever.
            return Verdict("replaced") if claim.process in self._processes[claim.name][:-1] else self._welcome
        if claim.name in self._processes:
            warning = f"somebody was turned away who claimed to be {claim.name} without its key on the roster"
            self._warn_once(claim.name, "key", warning)
        return Verdict("unknown")

    async def _serve(self, claim: Claim, connection: Connection) -> None:
        name = claim.name
        if claim.process not in self._processes[name]:
            self._processes[name].append(claim.process)
        if earlier := self._members.get(name):
            earlier.close()
        self._members[name] = connection
        try:
            while True:
                self._route(name, await connection.receive())
                await asyncio.sleep(0)  # A reader with frames in hand does not give way by itself.
        finally:
            if self._members.get(name) is connection:
                del self._members[name]

    def _route(self, sender: str, frame: bytes) -> None:
        try:
            packet = decode_packet(frame)
        except ProtocolError:
            return
        if packet.source != sender:
            return
        if packet.destination != COORDINATOR:
            self.transmit(packet.destination, frame)
        elif self.deliver:
            self.deliver(frame)
