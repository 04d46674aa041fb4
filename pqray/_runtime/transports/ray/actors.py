"""The transport for Ray: each worker is an asyncio actor, and packets go straight from one to another."""

import asyncio
import secrets
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import ActorUnschedulableError, RayActorError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy
from threadpoolctl import threadpool_limits

from pqray._errors import InputError
from pqray._runtime.parties import PartySpec
from pqray._runtime.transports.base import Transport, local_cores
from pqray._runtime.transports.ray.placement import Placement
from pqray._runtime.transports.ray.releases import check_releases
from pqray._runtime.transports.ray.remote import check_joined, live_nodes, remote_ray
from pqray._runtime.transports.ray.unix_sockets import UnixSockets
from pqray._runtime.worker import Worker, WorkerLostError


class WorkerActor(Worker):
    """With a `socket`, it shares a machine with all its peers, and packets need not go through Ray."""

    def __init__(self, name: str, spec: PartySpec, relay: str | None, socket: str | None) -> None:
        super().__init__(name, spec, relay)
        self._socket, self._unix_sockets = socket, UnixSockets(self.deliver)
        threadpool_limits(1, user_api="blas")  # The matrices are small, and idle threads spin on the solvers' cores.

    async def public_key(self) -> bytes:
        if self._socket:  # No peer is told of it before this has returned.
            await self._unix_sockets.listen(self._socket)
        return await super().public_key()

    def _transmit(self, destination: str, packet: bytes) -> None:
        peer = self._peers[self._relay or destination]
        if isinstance(peer, ActorHandle) and peer.socket:
            self._unix_sockets.send(peer.socket, packet)
        else:
            super()._transmit(destination, packet)


class ActorHandle:
    """The driver starts a dead actor again, and not Ray, because the driver holds its checkpoint."""

    def __init__(self, actor: Any, socket: str | None = None) -> None:
        self._actor, self.socket = actor, socket

    def tell(self, method: str, *arguments: Any) -> None:
        getattr(self._actor, method).remote(*arguments)

    async def ask(self, method: str, *arguments: Any) -> Any:
        try:
            call = asyncio.wrap_future(getattr(self._actor, method).remote(*arguments).future())
            # Ray's client cannot bear to have a call cancelled, and asyncio logs a failure that nobody has looked at.
            call.add_done_callback(lambda done: done.cancelled() or done.exception())
            return await asyncio.shield(call)
        except (RayActorError, ActorUnschedulableError) as error:
            if getattr(error, "actor_init_failed", False):
                raise _unstartable(error) from error
            raise WorkerLostError from error
        except RayTaskError as error:
            raise error.cause from error

    def kill(self) -> None:
        ray.kill(self._actor)


def _unstartable(error: Exception) -> InputError:
    cause = str(error).strip().splitlines()[-1]
    return InputError(f"a party could not start. Does every node have pqray's dependencies? Ray says: {cause}")


@contextmanager
def ray_transport(address: str | None, private_folder: str | None, regions: Sequence[str]) -> Iterator[Transport]:
    """On the private Ray that has this folder, on the cluster at `address`, or on the one already joined."""
    with ExitStack() as stack:
        if address is not None and ray.is_initialized():
            check_joined(address)
        elif address is not None:
            stack.enter_context(remote_ray(address))
        actor_class = ray.remote(WorkerActor)
        # With a share of a core each, more regions than cores would wait for ever.
        options: dict[str, Any] = {"num_cpus": 0, "enable_task_events": False}
        placement = Placement(regions)
        checked: set[str] = set()

        def usable_nodes() -> dict[str, int]:
            nodes = {node: cores for node, cores in live_nodes().items() if cores}
            check_releases(nodes.keys() - checked)
            checked.update(nodes)
            return nodes

        def spawn(name: str, spec: PartySpec, relay: str | None) -> ActorHandle:
            if private_folder:
                socket = f"{private_folder}/{secrets.token_hex(8)}"
                return ActorHandle(actor_class.options(**options).remote(name, spec, relay, socket), socket)
            node, threads = placement.place(name, usable_nodes())
            # Ray ignores a soft wish for an actor that reserves nothing, and picks any node.
            strategy = NodeAffinitySchedulingStrategy(node, soft=False)
            placed = actor_class.options(**options, scheduling_strategy=strategy)
            return ActorHandle(placed.remote(name, replace(spec, threads=threads), relay, None))

        if not private_folder:
            usable_nodes()  # Now, so that the driver's loop does not wait for the check.
        yield Transport(spawn, local_cores())
