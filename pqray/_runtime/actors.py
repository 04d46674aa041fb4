"""The carrier for Ray: each station is an asyncio actor, and actors call one another directly."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayActorError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy
from threadpoolctl import threadpool_limits

from pqray._errors import InputError
from pqray._protocol.roster import COORDINATOR
from pqray._runtime.cast import Part
from pqray._runtime.crew import Crew, local_cores
from pqray._runtime.local_ray import local_ray
from pqray._runtime.placement import Placement
from pqray._runtime.remote_ray import live_nodes, remote_ray
from pqray._runtime.station import Station, StationLostError


class StationActor(Station):
    """A call costs as much as a small solve, so a region's packet rides back on the coordinator's call when it can."""

    def __init__(self, name: str, part: Part, relay: str | None) -> None:
        super().__init__(name, part, relay)
        self._open_call: asyncio.Future[bytes | None] | None = None
        threadpool_limits(1, user_api="blas")  # The matrices are small, and idle threads spin on the solvers' cores.

    async def trade(self, packet: bytes) -> bytes | None:
        """Deliver the coordinator's packet, and return the next one for it, unless it calls again before that."""
        self._reply(None)
        self._open_call = asyncio.get_running_loop().create_future()
        self.deliver(packet)
        return await self._open_call

    def _transmit(self, destination: str, packet: bytes) -> None:
        peer = self._peers[destination]
        if self._name == COORDINATOR and not self._relay and isinstance(peer, ActorHandle):
            loop = asyncio.get_running_loop()
            peer.trade(packet, lambda reply: loop.call_soon_threadsafe(self.deliver, reply))
        elif not (destination == COORDINATOR and self._reply(packet)):
            super()._transmit(destination, packet)

    def _reply(self, packet: bytes | None) -> bool:
        call, self._open_call = self._open_call, None
        if call:
            call.set_result(packet)
        return call is not None


class ActorHandle:
    """The driver starts a dead actor again, and not Ray, because the driver holds its checkpoint."""

    def __init__(self, actor: Any) -> None:
        self._actor = actor

    def tell(self, method: str, *arguments: Any) -> None:
        getattr(self._actor, method).remote(*arguments)

    def trade(self, packet: bytes, on_reply: Callable[[bytes], object]) -> None:
        """`on_reply` is called on one of Ray's threads."""

        def returned(call: Future[bytes | None]) -> None:
            if not call.exception() and (reply := call.result()):
                on_reply(reply)

        self._actor.trade.remote(packet).future().add_done_callback(returned)

    async def ask(self, method: str, *arguments: Any) -> Any:
        try:
            call = asyncio.wrap_future(getattr(self._actor, method).remote(*arguments).future())
            # Ray's client cannot bear to have a call cancelled, and asyncio logs a failure that nobody has looked at.
            call.add_done_callback(lambda done: done.cancelled() or done.exception())
            return await asyncio.shield(call)
        except RayActorError as error:
            if getattr(error, "actor_init_failed", False):
                raise _unstartable(error) from error
            raise StationLostError from error
        except RayTaskError as error:
            raise error.cause from error

    def kill(self) -> None:
        ray.kill(self._actor)


def _unstartable(error: Exception) -> InputError:
    cause = str(error).strip().splitlines()[-1]
    return InputError(f"a party could not start. Does every node have this release of pqray? Ray says: {cause}")


@contextmanager
def ray_crew(address: str | None, stations: int, regions: Sequence[str]) -> Iterator[Crew]:
    """On the cluster at `address`, on the one that the caller has already joined, or else on a private local one."""
    with ExitStack() as stack:
        shared = address is not None or ray.is_initialized()
        if not ray.is_initialized():
            stack.enter_context(local_ray(stations) if address is None else remote_ray(address))
        actor_class = ray.remote(StationActor)
        # With a share of a core each, more regions than cores would wait for ever.
        options: dict[str, Any] = {"num_cpus": 0, "enable_task_events": False}
        placement = Placement(regions)

        def spawn(name: str, part: Part, relay: str | None) -> ActorHandle:
            if not shared:
                return ActorHandle(actor_class.options(**options).remote(name, part, relay))
            node, threads = placement.place(name, live_nodes())
            # If the node is lost meanwhile, Ray may choose another.
            placed = actor_class.options(**options, scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=True))
            return ActorHandle(placed.remote(name, replace(part, threads=threads), relay))

        yield Crew(spawn, local_cores())
