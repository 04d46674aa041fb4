"""A private Ray on this machine, which talks on loopback only and leaves nothing behind.

Left alone, Ray listens on every interface, finds its own address by way of a public one, and asks cloud metadata
addresses where it is running.
"""

import ipaddress
import logging
import os
import secrets
import signal
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import psutil

from pqray._errors import PqrayError
from pqray._runtime.transports.ray.fork_server import fork_server
from pqray._runtime.transports.ray.patches import FOR_ANY_RAY, UnsupportedRayError, hastened, patched, private
from pqray._runtime.transports.ray.shortcuts import SETTINGS, shortcuts

_ENVIRONMENT = SETTINGS | {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this is what binds Ray to loopback.
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_enable_metrics_collection": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
FOR_LOOPBACK = {
    "ray._private.ray_constants.ENABLE_RAY_CLUSTER": False,  # This process's copy of the first setting above.
    # The API server gathers usage statistics even when they and the dashboard are off.
    "ray._private.node.Node.start_api_server": lambda *_, **__: None,
    # Told that the dashboard's packages are missing, Ray's agent starts no web server and no metrics reporter.
    "ray._private.utils.get_dashboard_dependency_error": ImportError,
}
_OBJECT_STORE_BYTES = 2**28
_LONGEST_TEMP_PATH = 30  # Ray puts sockets some 70 characters below it, and their paths may have about 104.

_stand_in: ContextVar[list[str]] = ContextVar("stand_in")


@contextmanager
def preparing_workers() -> Iterator[list[str]]:
    """Start the fork server for any `local_ray` within this. The sooner, the more of its imports run beside ours."""
    with ExitStack() as stack:
        with _sparing_children_sigterm():
            stand_in = stack.enter_context(fork_server(stack.enter_context(_private_folder()), _ENVIRONMENT))
        stack.callback(_stand_in.reset, _stand_in.set(stand_in))
        yield stand_in


@contextmanager
def local_ray(workers: int) -> Iterator[str]:
    """Gives a temporary folder that only this user can open, with a path short enough for sockets."""
    with ExitStack() as stack:
        stand_in = _stand_in.get(None) or stack.enter_context(preparing_workers())
        import ray  # Only now, so that the fork server does its own imports meanwhile.

        stack.enter_context(hastened(shortcuts(stand_in)))
        folder = stack.enter_context(keeping_to_loopback())
        try:
            with _sparing_children_sigterm(), _environment({"RAY_worker_maximum_startup_concurrency": str(workers)}):
                ray.init(
                    address="local",
                    num_cpus=workers,  # That many workers start at once, without waiting to be asked for.
                    num_gpus=0,
                    object_store_memory=_OBJECT_STORE_BYTES,
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _temp_dir=folder,
                )
        except Exception as error:  # On a busy machine Ray gives up with a bare `Exception`.
            raise PqrayError(
                f"Ray did not start in {folder}, and `--runtime inline` does without it. Ray says: {error}"
            ) from error
        yield folder


@contextmanager
def keeping_to_loopback() -> Iterator[str]:
    """For the nodes that are started within this. Gives the temporary folder that they are to use."""
    import ray

    with ExitStack() as stack:
        stack.enter_context(patched(FOR_ANY_RAY | FOR_LOOPBACK))
        folder = stack.enter_context(_private_folder())
        stack.callback(_reread_environment)
        # Other users of the machine can reach loopback too. Given no token, Ray would save one in the user's home.
        stack.enter_context(_environment(_ENVIRONMENT | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
        _reread_environment()
        address = ray.util.get_node_ip_address()  # type: ignore[no-untyped-call]
        if not ipaddress.ip_address(address).is_loopback:
            raise UnsupportedRayError(f"would listen on {address}")
        stack.callback(_shut_down, folder)
        yield folder


def _reread_environment() -> None:
    """Ray keeps the settings that it found when it was imported, and the first token that it was given."""
    private("ray._raylet.Config.initialize")("")
    tokens = "ray._raylet.AuthenticationTokenLoader"
    private(f"{tokens}.reset_cache")(private(f"{tokens}.instance")())


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(earlier)


@contextmanager
def _sparing_children_sigterm() -> Iterator[None]:
    """A batch scheduler signals every process of a job, and the parties must outlive that to certify their schedule.

    Processes inherit a blocked signal, whatever handler they install. Ray does the same for Ctrl-C.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _private_folder() -> tempfile.TemporaryDirectory[str]:
    usual = tempfile.gettempdir()
    parent = "/tmp" if len(usual) > _LONGEST_TEMP_PATH - 11 and Path("/tmp").is_dir() else usual
    return tempfile.TemporaryDirectory("", "pq", parent, ignore_cleanup_errors=True)


def _shut_down(folder: str) -> None:
    """Ray does not wait for its workers and agents to end, and a worker in the middle of a solve may not."""
    import ray

    started = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(folder in word for word in child.cmdline()):
                started += [child, *child.children(recursive=True)]
    ray.shutdown()
    for process in started:
        with suppress(psutil.Error):
            process.kill()
