"""Unix sockets between the actors of a private Ray. A call through Ray costs as much as a small solve."""

import asyncio
from collections.abc import Callable
from contextlib import closing, suppress

_LENGTH_BYTES = 4


class UnixSockets:
    """A party that is started again has a new path. Packets for one that has died are lost, which channels allow."""

    def __init__(self, deliver: Callable[[bytes], None]) -> None:
        self._deliver = deliver
        self._lines: dict[str, _Line] = {}

    async def listen(self, path: str) -> None:
        """`path` must be in a folder that only this user can open."""
        self._server = await asyncio.start_unix_server(self._read, path, limit=2**22)

    def send(self, path: str, packet: bytes) -> None:
        if path not in self._lines:
            self._lines[path] = _Line(path)
        self._lines[path].send(len(packet).to_bytes(_LENGTH_BYTES, "big") + packet)

    async def _read(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, asyncio.IncompleteReadError):
            while True:
                length = int.from_bytes(await reader.readexactly(_LENGTH_BYTES), "big")
                self._deliver(await reader.readexactly(length))


class _Line:
    """Once it is open, a frame leaves at once, so that the peer can start while its sender goes on working."""

    def __init__(self, path: str) -> None:
        self._waiting: list[bytes] = []
        self._writer: asyncio.StreamWriter | None = None
        self._holding = asyncio.create_task(self._hold(path))

    def send(self, frame: bytes) -> None:
        if self._writer:
            if not self._writer.is_closing():
                self._writer.write(frame)
        elif not self._holding.done():
            self._waiting.append(frame)

    async def _hold(self, path: str) -> None:
        with suppress(OSError):
            reader, self._writer = await asyncio.open_unix_connection(path)
            with closing(self._writer):
                self.send(b"".join(self._waiting))
                self._waiting.clear()
                await reader.read()  # Nothing comes back, so this lasts until the peer has gone.
