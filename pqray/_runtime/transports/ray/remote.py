"""Joining a Ray cluster that is already running."""

import ipaddress
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any, cast
from urllib.parse import urlsplit

import psutil
import ray

from pqray._errors import InputError
from pqray._runtime.transports.ray.patches import FOR_ANY_RAY, SUPPORTED, patched

_CLIENT_SCHEME = "ray://"
_CLIENT_PORT = 10001
_CONNECT_SECONDS = 10.0
_FORMS = "Give `auto` or HEAD:6379 on a node of the cluster, and ray://HEAD:10001 anywhere else"
_TRIES = 4

_log = logging.getLogger(__name__)


@contextmanager
def remote_ray(address: str) -> Iterator[None]:
    if address.startswith(_CLIENT_SCHEME) and not find_spec("grpc"):
        raise InputError("a ray:// address needs Ray's client: install pqray with its `cluster` extra")
    try:
        if address != "auto":
            # Given an address where nobody listens, Ray would try for minutes.
            socket.create_connection(_host_and_port(address), _CONNECT_SECONDS).close()
        with patched(FOR_ANY_RAY):
            _join(address)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        ray.shutdown()
        raise InputError(f"cannot join a Ray cluster at {address!r}: {_explained(error)}") from None
    try:
        yield
    finally:
        ray.shutdown()


def _join(address: str) -> None:
    """The head forks a server for each client, and now and then that dies in a race (Ray's issue 63202).

    What the head says depends on when it died, so any failure to set up this client is tried again.
    """
    for tries_left in reversed(range(_TRIES)):
        try:
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
            return
        except ConnectionAbortedError:
            if not tries_left:
                raise
        ray.shutdown()
        _log.warning("the Ray cluster could not start a server for this client; trying again")


def _explained(error: Exception) -> str:
    """The address is in doubt only if no cluster has answered."""
    cause = (getattr(error, "strerror", None) or str(error)).strip().rstrip(".")
    if "Version mismatch" in cause:
        return f"{cause}. Install the cluster's versions of Ray and Python here. pqray works with {SUPPORTED}"
    if isinstance(error, ConnectionAbortedError):  # It holds the head's traceback.
        return f"its head answered, but failed {_TRIES} times. Ray says: {cause.splitlines()[-1]}"
    return f"{cause}. {_FORMS}"


def check_joined(address: str) -> None:
    """A process joins one cluster at a time, so after the caller's own `ray.init()` the address must name that one."""
    joined = [ray.get_runtime_context().gcs_address]
    with suppress(AttributeError):  # There is no client. Or Ray has renamed this, and its address is then refused.
        joined.insert(0, _CLIENT_SCHEME + cast(Any, ray.util.client).ray.get_context().client_worker._conn_str)
    with suppress(OSError, ValueError):
        if address == "auto" or address in joined or any(_is_same(address, each) for each in joined):
            return
    raise InputError(
        f"cannot join a Ray cluster at {address!r}: this process has already joined the one at {joined[0]}. "
        "Leave the address out to run there, or call ray.shutdown() first"
    )


def live_nodes() -> dict[str, int]:
    """Each node's cores, by its id."""
    nodes = ray.nodes()  # type: ignore[no-untyped-call]
    return {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in nodes if node["Alive"]}


def _host_and_port(address: str) -> tuple[str, int]:
    parts = urlsplit(address if "://" in address else f"//{address}")
    port = parts.port or (_CLIENT_PORT if parts.scheme else None)
    if parts.scheme not in ("", "ray") or not parts.hostname or not port:
        raise ValueError("this is not a host and a port")
    return parts.hostname, port


def _is_same(one: str, other: str) -> bool:
    (host, port), (other_host, other_port) = _host_and_port(one), _host_and_port(other)
    return port == other_port and not _ips(host).isdisjoint(_ips(other_host))


def _ips(host: str) -> set[str]:
    """Ray takes loopback to mean this machine, under any of its addresses."""
    ips = {str(found[4][0]) for found in socket.getaddrinfo(host, None)}
    if any(ipaddress.ip_address(ip).is_loopback for ip in ips):
        ips |= {each.address for interface in psutil.net_if_addrs().values() for each in interface}
    return ips
