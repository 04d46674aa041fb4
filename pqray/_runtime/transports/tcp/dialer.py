"""A region's or a witness's line to the coordinator, which it dials again whenever it drops."""

import asyncio
import os
from collections.abc import Callable, Mapping

from pqray._case.names import printable
from pqray._errors import InputError
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.wire import encode
from pqray._release import RELEASE, work_together
from pqray._runtime.keys import Credentials
from pqray._runtime.transports.tcp.admission import (
    ADMISSION_SECONDS,
    Attendance,
    Introduction,
    Verdict,
    apply,
    decode,
    differences,
    fingerprints,
)
from pqray._runtime.transports.tcp.connection import Address, Connection

_REDIAL_SECONDS = 0.5
_PROCESS_BYTES = 16


class Dialer:
    """Packets go to `deliver`, once that is set. `join` hears the run's name at every admission, and may refuse it."""

    def __init__(
        self, address: Address, me: Credentials, roster: Roster, options: Mapping[str, str], join: Callable[[str], None]
    ) -> None:
        self.deliver: Callable[[bytes], None] | None = None
        self.missing: tuple[str, ...] = (COORDINATOR,)
        self.state = f"dialling {address}"
        self._address, self._me, self._roster, self._join = address, me, roster, join
        self._options = options
        self._process = os.urandom(_PROCESS_BYTES)
        self._connection: Connection | None = None

    @property
    def alone(self) -> bool:
        return self._connection is None

    def transmit(self, destination: str, packet: bytes) -> None:
        if self._connection:
            self._connection.send(packet)

    async def carry(self) -> None:
        """Until it is cancelled, or the coordinator itself says why this party cannot take part."""
        while True:
            try:
                await self._call()
            except OSError as error:
                self.missing = (COORDINATOR,)
                self.state = f"dialling {self._address}: {_cause(error)}"
            await asyncio.sleep(_REDIAL_SECONDS)

    async def _call(self) -> None:
        async with asyncio.timeout(ADMISSION_SECONDS):
            connection = Connection(*await asyncio.open_connection(self._address.host, self._address.port))
        try:
            async with asyncio.timeout(ADMISSION_SECONDS):
                self._heed(*await apply(connection, self._me, self._roster, self._process))
            connection.send(encode(Attendance(())))
            self._connection = connection
            while True:
                self._take(connection, await connection.receive())
        finally:
            self._connection = None
            connection.close()

    def _heed(self, verdict: Verdict, coordinator: Introduction | None) -> None:
        name = self._me.name
        if coordinator and not work_together(RELEASE, coordinator.release):
            releases = f"the coordinator runs pqray {coordinator.release} and {name} runs pqray {RELEASE}"
            raise InputError(printable(f"{releases}, which cannot work together; install the same release"))
        if verdict.decision == "unknown":
            raise InputError(f"the coordinator's roster does not have this key for {name}; send it your .pub file")
        if verdict.decision == "replaced":
            raise InputError(f"another process has joined the run with the key of {name}")
        if entries := differences(fingerprints(self._roster), verdict.roster):
            raise InputError(printable(f"this roster and the coordinator's disagree on {', '.join(entries)}"))
        # This holds even where no checkpoint does, as after a restart with another --out.
        if coordinator and coordinator.options and (options := differences(self._options, coordinator.options)):
            changed = f"the options of {name} changed in a run that is not over: {', '.join(options)}"
            raise InputError(printable(f"{changed}. Undo the change to go on"))
        self._join(verdict.run)

    def _take(self, connection: Connection, frame: bytes) -> None:
        try:
            attendance = decode(frame, Attendance)
        except ConnectionError:
            if self.deliver:
                self.deliver(frame)
            return
        self.missing = tuple(name for name in self._roster.others(self._me.name) if name in attendance.missing)
        self.state = f"connected to {self._address}"
        connection.send(encode(Attendance(())))


def _cause(error: OSError) -> str:
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return error.strerror or str(error) or "no answer"
