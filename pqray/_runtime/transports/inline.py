"""The carrier for one process: stations share the driver's event loop, and solve on threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from pqray._runtime.parties import Part
from pqray._runtime.transports.base import Crew, local_cores
from pqray._runtime.worker import Station


class InlineHandle:
    def __init__(self, name: str, part: Part, relay: str | None) -> None:
        self._station = Station(name, part, relay)

    def tell(self, method: str, *arguments: Any) -> None:
        getattr(self._station, method)(*arguments)

    async def ask(self, method: str, *arguments: Any) -> Any:
        return await getattr(self._station, method)(*arguments)

    def kill(self) -> None:
        """There is no process to end, but the party loses all that it held."""
        self._station.close()


@contextmanager
def inline_crew() -> Iterator[Crew]:
    with threadpool_limits(1, user_api="blas"):
        yield Crew(InlineHandle, local_cores())
