"""The one loop that runs a party, whoever carries its bytes."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from pqray._protocol.effects import Job, Node, Transmit
from pqray._protocol.reports import Report

TICK = 0.1  # Seconds.

# Jobs come one at a time, but one that was given up may take a moment to notice.
_WORKERS = 4


class Host:
    """A transport gives it `transmit`, which may lose a packet but must not wait, and calls `deliver` on the loop.

    Packets that come before `run` are kept.
    """

    def __init__(self, transmit: Callable[[str, bytes], None], report: Callable[[Report], Awaitable[None]]) -> None:
        self._transmit, self._report = transmit, report
        self._events: asyncio.Queue[Callable[[Node], None]] = asyncio.Queue()

    def deliver(self, packet: bytes) -> None:
        self._events.put_nowait(lambda node: node.receive(packet))

    def stop(self) -> None:
        self._events.put_nowait(lambda node: node.stop())

    async def run(self, node: Node) -> None:
        """Until it is cancelled, since a party that has finished may still be needed by one that has not."""
        loop = asyncio.get_running_loop()
        workers = ThreadPoolExecutor(_WORKERS, thread_name_prefix="pqray-job")
        ticking = loop.create_task(self._tick())
        try:
            while True:
                for output in node.outputs():
                    if isinstance(output, Transmit):
                        self._transmit(output.destination, output.packet)
                    elif isinstance(output, Job):
                        workers.submit(output.work).add_done_callback(partial(self._hand_back, loop, output))
                    else:
                        await self._report(output)
                (await self._events.get())(node)
        finally:
            ticking.cancel()
            node.close()
            workers.shutdown(wait=False, cancel_futures=True)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            self._events.put_nowait(lambda node: node.tick())

    def _hand_back(self, loop: asyncio.AbstractEventLoop, job: Job, done: Future[Any]) -> None:
        with suppress(RuntimeError):  # The loop has closed, and nobody wants the result.
            loop.call_soon_threadsafe(self._events.put_nowait, lambda node: node.finish(job, done.result))
