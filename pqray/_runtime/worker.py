"""Where one party lives when a driver starts them all: an actor on Ray, or an object in the driver's own process."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Protocol

from pqray._crypto.signatures import Identity
from pqray._protocol.effects import Node
from pqray._protocol.reports import Report
from pqray._protocol.roster import Roster
from pqray._runtime.alone_search import AloneSearch
from pqray._runtime.host import Host
from pqray._runtime.parties import PartySpec

_BATCH_SECONDS = 0.1  # How long a report that is not urgent waits for company.


class WorkerLostError(Exception):
    """Its process has died."""


class Handle(Protocol):
    """A way to call a `Worker`'s methods, which can be passed to other workers."""

    def tell(self, method: str, *arguments: Any) -> None:
        """Does not wait, and says nothing if the worker is gone."""

    async def ask(self, method: str, *arguments: Any) -> Any:
        """Raises `WorkerLostError` if the worker is gone."""

    def kill(self) -> None: ...


class Worker:
    """Its identity is made here, and never leaves. A party that is started again therefore has a new one."""

    def __init__(self, name: str, spec: PartySpec, relay: str | None) -> None:
        self._name, self._spec, self._relay = name, spec, relay
        self._identity = Identity.generate()
        self._host = Host(self._transmit, self._report)
        self._peers: Mapping[str, Handle] = {}
        self._node: Node | None = None
        self._running: asyncio.Task[None] | None = None
        self._alone: AloneSearch | None = None
        self._awaiting_alone: asyncio.Task[None] | None = None
        self._unsent: list[Report] = []
        self._news, self._urgent = asyncio.Event(), asyncio.Event()
        self._receipt: asyncio.Event | None = None
        self._receipt_due: asyncio.Event | None = None

    async def public_key(self) -> bytes:
        return self._identity.public_key

    def introduce(self, roster: Roster, peers: Mapping[str, Handle], elapsed: float) -> None:
        """Start the party, or tell it of a peer's replacement. Its clock reads `elapsed` now."""
        self._peers = peers
        if self._node:
            self._node.roster = roster
            return
        origin = time.perf_counter() - elapsed
        self._node = self._spec.node(self._identity, roster, lambda: time.perf_counter() - origin)
        self._running = asyncio.get_running_loop().create_task(self._host.run(self._node))
        self._running.add_done_callback(lambda _: self._news.set())
        if (spec := self._spec).alone and spec.region:
            self._alone = AloneSearch(spec.region, spec.config.options, spec.config.deadline - elapsed, spec.threads)
            self._awaiting_alone = asyncio.get_running_loop().create_task(self._report_alone(self._alone))
            self._awaiting_alone.add_done_callback(lambda _: self._news.set())

    def deliver(self, packet: bytes) -> None:
        self._host.deliver(packet)

    def stop(self) -> None:
        self._host.stop()
        if self._alone:
            self._alone.halt()

    def close(self) -> None:
        if self._alone:
            self._alone.halt()
        for task in filter(None, (self._running, self._awaiting_alone)):
            task.cancel()

    async def reports(self) -> list[Report]:
        """Waits for some. Asking again is the receipt for the last ones."""
        if self._receipt_due:
            self._receipt_due.set()
        await self._news.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._urgent.wait(), _BATCH_SECONDS)
        if self._running and self._running.done():
            raise WorkerLostError if self._running.cancelled() else self._running.exception() or WorkerLostError
        if self._awaiting_alone and self._awaiting_alone.done():
            self._awaiting_alone.result()
        self._news.clear()
        self._urgent.clear()
        batch, self._unsent = self._unsent, []
        self._receipt_due, self._receipt = self._receipt, None
        return batch

    def _transmit(self, destination: str, packet: bytes) -> None:
        self._peers[self._relay or destination].tell("deliver", packet)

    async def _report_alone(self, search: AloneSearch) -> None:
        await self._report(await asyncio.wrap_future(search.outcome))

    async def _report(self, report: Report) -> None:
        self._unsent.append(report)
        self._news.set()
        if report.urgent:
            self._receipt = receipt = asyncio.Event()
            self._urgent.set()
            await receipt.wait()
