"""Frames on a TCP connection: four bytes of length, and then that many."""

import asyncio
import re
from dataclasses import dataclass
from typing import Self

from pqray._errors import InputError

DEFAULT_PORT = 7447
LONGEST_FRAME = 2**28
STALL_SECONDS = 15.0  # The coordinator sends something every second, so a line this quiet is dead.

_LENGTH_BYTES = 4
_LONGEST_BACKLOG = 2**23
_ADDRESS = re.compile(r"(?:\[(?P<six>[\w:.%]+)\]|(?P<host>[\w.-]*))(?::(?P<port>[0-9]{1,5}))?")


@dataclass(frozen=True)
class Address:
    host: str = "127.0.0.1"
    port: int = DEFAULT_PORT

    @classmethod
    def parse(cls, text: str) -> Self:
        """`HOST:PORT`, `HOST`, `:PORT` or `PORT`. Only a host that is spelt out is anything but loopback."""
        found = _ADDRESS.fullmatch(f":{text}" if text.isdecimal() else text)
        port = int(found["port"] or DEFAULT_PORT) if found else 0
        if not found or not 0 < port < 2**16 or not all(0 < len(part) < 64 for part in _labels(found["host"])):
            raise InputError(f"{text!r} is not an address such as example.org:{DEFAULT_PORT} or [::1]:{DEFAULT_PORT}")
        return cls(found["six"] or found["host"] or cls.host, port)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _labels(host: str | None) -> list[str]:
    return host.removesuffix(".").split(".") if host else []


class HungUpError(ConnectionError):
    """The other end has closed the connection."""


class Connection:
    """Whatever goes wrong with it is an OSError."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.peer_host = str((writer.get_extra_info("peername") or [""])[0])

    def send(self, frame: bytes) -> None:
        """It never waits: a frame for a peer that is not keeping up is dropped, and the channel sends it again."""
        transport = self._writer.transport
        if not transport.is_closing() and transport.get_write_buffer_size() < _LONGEST_BACKLOG:
            transport.write(len(frame).to_bytes(_LENGTH_BYTES, "big") + frame)

    async def receive(self, longest: int = LONGEST_FRAME) -> bytes:
        length = int.from_bytes(await self._read(_LENGTH_BYTES), "big")
        if length > longest:
            raise ConnectionError("a frame was too long")
        return await self._read(length)

    def close(self) -> None:
        """At once: a peer that does not read cannot hold it open. What the system has taken is still sent."""
        self._writer.transport.abort()

    async def _read(self, length: int) -> bytes:
        data = bytearray()
        while len(data) < length:
            async with asyncio.timeout(STALL_SECONDS):
                piece = await self._reader.read(length - len(data))
            if not piece:
                raise HungUpError("the connection was closed")
            data += piece
        return bytes(data)
