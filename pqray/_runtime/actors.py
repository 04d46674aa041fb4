"""The carrier for Ray: each station is an asyncio actor, and actors call one another directly."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ray
from ray.exceptions import RayActorError, RayTaskError
from threadpoolctl import threadpool_limits

from pqray._runtime.cast import Part
from pqray._runtime.crew import Crew, local_cores
from pqray._runtime.local_ray import local_ray
from pqray._runtime.remote_ray import remote_ray
from pqray._runtime.station import Station, StationLostError


class StationActor(Station):
    def __init__(self, part: Part, relay: str | None) -> None:
        super().__init__(part, relay)
        threadpool_limits(
            1, user_api="blas"
        )  # The matrices are small, and idle BLAS threads spin on the solvers' cores.


class ActorHandle:
    """The driver starts a dead actor again, and not Ray, because the driver holds its checkpoint."""

    def __init__(self, actor: Any) -> None:
        self._actor = actor

    def tell(self, method: str, *arguments: Any) -> None:
        getattr(self._actor, method).remote(*arguments)

    async def ask(self, method: str, *arguments: Any) -> Any:
        try:
            return await getattr(self._actor, method).remote(*arguments)
        except RayActorError as error:
            if getattr(error, "actor_init_failed", False):
                raise
            raise StationLostError from error
        except RayTaskError as error:
            raise error.cause from error

    def kill(self) -> None:
        ray.kill(self._actor)


@contextmanager
def ray_crew(address: str | None, stations: int) -> Iterator[Crew]:
    """On the cluster at `address`, on the one that the caller has already joined, or else on a private local one."""
    with ExitStack() as stack:
        shared = address is not None or ray.is_initialized()
        if not ray.is_initialized():
            stack.enter_context(local_ray(stations) if address is None else remote_ray(address))
        # With a share of a core each, more regions than cores would wait for ever.
        actor_class = ray.remote(StationActor).options(
            num_cpus=0, enable_task_events=False, scheduling_strategy="SPREAD"
        )
        cores = int(ray.cluster_resources().get("CPU", 1)) if shared else local_cores()
        yield Crew(lambda part, relay: ActorHandle(actor_class.remote(part, relay)), cores)
