"""Unix sockets between the actors of a private Ray. A call through Ray costs as much as a small solve."""

import asyncio
from collections.abc import Callable
from contextlib import closing, suppress

_LENGTH_BYTES = 4


class UnixSockets:
    """A party that is started again has a new path. Packets for one that has died are lost, which channels allow."""

    def __init__(self, deliver: Callable[[bytes], None]) -> None:
        self._deliver = deliver
        self._outgoing: dict[str, tuple[asyncio.Queue[bytes], asyncio.Task[None]]] = {}

    async def listen(self, path: str) -> None:
        """`path` must be in a folder that only this user can open."""
        self._server = await asyncio.start_unix_server(self._read, path, limit=2**22)

    def send(self, path: str, packet: bytes) -> None:
        if path not in self._outgoing:
            queue: asyncio.Queue[bytes] = asyncio.Queue()
            self._outgoing[path] = queue, asyncio.create_task(_write(path, queue))
        queue, writing = self._outgoing[path]
        if not writing.done():
            queue.put_nowait(packet)

    async def _read(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, asyncio.IncompleteReadError):
            while True:
                length = int.from_bytes(await reader.readexactly(_LENGTH_BYTES), "big")
                self._deliver(await reader.readexactly(length))


async def _write(path: str, queue: asyncio.Queue[bytes]) -> None:
    with suppress(OSError):
        _, writer = await asyncio.open_unix_connection(path)
        with closing(writer):
            while True:
                packet = await queue.get()
                writer.write(len(packet).to_bytes(_LENGTH_BYTES, "big") + packet)
                await writer.drain()
