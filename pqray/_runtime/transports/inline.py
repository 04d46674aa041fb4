"""The transport for one process: workers share the driver's event loop, and solve on threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from pqray._runtime.parties import PartySpec
from pqray._runtime.transports.base import Transport, local_cores
from pqray._runtime.worker import Worker


class InlineHandle:
    def __init__(self, name: str, spec: PartySpec, relay: str | None) -> None:
        self._worker = Worker(name, spec, relay)

    def tell(self, method: str, *arguments: Any) -> None:
        getattr(self._worker, method)(*arguments)

    async def ask(self, method: str, *arguments: Any) -> Any:
        return await getattr(self._worker, method)(*arguments)

    def kill(self) -> None:
        """There is no process to end, but the party loses all that it held."""
        self._worker.close()


@contextmanager
def inline_transport() -> Iterator[Transport]:
    with threadpool_limits(1, user_api="blas"):
        yield Transport(InlineHandle, local_cores())
