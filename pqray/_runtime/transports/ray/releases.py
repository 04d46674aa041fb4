"""Every node of a cluster must have the caller's release of pqray, since parties are sent to it as objects."""

from collections.abc import Iterable
from contextlib import suppress

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from pqray._errors import InputError
from pqray._release import RELEASE

_ANSWER_SECONDS = 60.0


def check_releases(nodes: Iterable[str]) -> None:
    """A node that does not answer is left to the driver, which starts its parties elsewhere."""

    def release_here() -> tuple[str, str]:
        """Being nested, it travels as code, and so runs where pqray is old or missing."""
        import socket
        from importlib.util import find_spec

        if find_spec("pqray") is None:
            return socket.gethostname(), "no pqray"
        if find_spec("pqray._release") is None:
            return socket.gethostname(), "pqray 0.1.0"
        from pqray import _release

        return socket.gethostname(), f"pqray {_release.RELEASE}"

    task = ray.remote(release_here)
    strategies = [NodeAffinitySchedulingStrategy(node, soft=False) for node in nodes]
    others = set()
    for call in [task.options(num_cpus=0, scheduling_strategy=strategy).remote() for strategy in strategies]:
        with suppress(RayError):
            host, release = ray.get(call, timeout=_ANSWER_SECONDS)
            if release != f"pqray {RELEASE}":
                others.add(f"{host} has {release}")
    if others:
        raise InputError(
            f"this is pqray {RELEASE}, but on the Ray cluster {', and '.join(sorted(others))}. "
            "Install the same release on every node"
        )
