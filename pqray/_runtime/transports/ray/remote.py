"""Joining a Ray cluster that is already running."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from unittest import mock
from urllib.parse import urlsplit

import ray

from pqray._errors import InputError

_CLIENT_SCHEME = "ray://"
_CLIENT_PORT = 10001
_KNOCK_SECONDS = 10.0
_FORMS = "Give `auto` or HEAD:6379 on a node of the cluster, and ray://HEAD:10001 anywhere else"


@contextmanager
def remote_ray(address: str) -> Iterator[None]:
    if address.startswith(_CLIENT_SCHEME) and not find_spec("grpc"):
        raise InputError("a ray:// address needs Ray's client: install pqray with its `cluster` extra")
    try:
        if address != "auto":
            _knock(address)
        with mock.patch.dict(os.environ, RAY_ENABLE_UV_RUN_RUNTIME_ENV="0"):
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        ray.shutdown()
        cause = (getattr(error, "strerror", None) or str(error)).strip().rstrip(".")
        raise InputError(f"cannot join a Ray cluster at {address!r}: {cause}. {_FORMS}") from None
    try:
        yield
    finally:
        ray.shutdown()


def live_nodes() -> dict[str, int]:
    """Each node's cores, by its id."""
    nodes = ray.nodes()  # type: ignore[no-untyped-call]
    return {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in nodes if node["Alive"]}


def _knock(address: str) -> None:
    """Given an address where nobody listens, Ray would try for minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    port = parts.port or (_CLIENT_PORT if parts.scheme else None)
    if parts.scheme not in ("", "ray") or not parts.hostname or not port:
        raise ValueError("this is not a host and a port")
    socket.create_connection((parts.hostname, port), _KNOCK_SECONDS).close()
