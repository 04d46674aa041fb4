"""A private Ray on this machine, which talks on loopback only and leaves nothing behind.

Left alone, Ray listens on every interface, finds its own address by way of a public one, and asks cloud metadata
addresses where it is running. It has no public switch for some of this, so some of its names are patched.
"""

import logging
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import psutil
import ray
from ray._private import node, ray_constants, utils
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

from pqray._errors import PqrayError
from pqray._runtime.transports.base import local_cores

_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this is what binds Ray to loopback.
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # Or, under `uv run`, every worker builds an environment of its own.
    "RAY_worker_niceness": "0",  # At Ray's 15, any other busy process starves the parties.
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "OPENBLAS_NUM_THREADS": "1",
}
_SETTINGS = {
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
    "max_direct_call_object_size": 2**22,  # Larger arguments go by way of the object store, which is slower.
}
_OBJECT_STORE_BYTES = 2**28
_LONGEST_TEMP_PATH = 30  # Ray puts sockets some 70 characters below it, and their paths may have about 104.


@contextmanager
def local_ray(workers: int) -> Iterator[str]:
    """Gives a temporary folder that only this user can open, with a path short enough for sockets."""
    # Ray prints warnings once it has four times as many workers as it may start at a time.
    at_a_time = max(local_cores(), workers // 3 + 1)
    with keeping_to_loopback() as folder:
        try:
            ray.init(
                address="local",
                num_cpus=workers,  # That many workers start at once, without waiting to be asked for.
                num_gpus=0,
                object_store_memory=_OBJECT_STORE_BYTES,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _temp_dir=folder,
                _system_config=_SETTINGS | {"worker_maximum_startup_concurrency": at_a_time},
            )
        except Exception as error:  # On a busy machine Ray gives up with a bare `Exception`.
            raise PqrayError(f"Ray did not start, and `--runtime inline` does without it. Ray says: {error}") from error
        yield folder


@contextmanager
def keeping_to_loopback() -> Iterator[str]:
    """For the nodes that are started within this. Gives the temporary folder that they are to use."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory("", "pq", _short_temp(), ignore_cleanup_errors=True))
        # Other users of the machine can reach loopback too. Given no token, Ray would save one in the user's home.
        stack.callback(AuthenticationTokenLoader.instance().reset_cache)
        stack.enter_context(mock.patch.dict(os.environ, _ENVIRONMENT, RAY_AUTH_TOKEN=secrets.token_hex(32)))
        AuthenticationTokenLoader.instance().reset_cache()
        stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        # Or SIGTERM would print a stack and abort the caller's process.
        stack.enter_context(mock.patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True))
        # The API server gathers usage statistics even when they are off. The monitors only slow the start.
        for starter in ("start_api_server", "start_monitor", "start_log_monitor"):
            stack.enter_context(mock.patch.object(node.Node, starter))
        # Told that the dashboard's packages are missing, Ray's agent starts no web server and no metrics reporter.
        stack.enter_context(mock.patch.object(utils, "get_dashboard_dependency_error", return_value=ImportError()))
        stack.callback(_shut_down, folder)
        yield folder


def _short_temp() -> str:
    usual = tempfile.gettempdir()
    return "/tmp" if len(usual) > _LONGEST_TEMP_PATH - 11 and Path("/tmp").is_dir() else usual


def _shut_down(folder: str) -> None:
    """Ray does not wait for its workers and agents to end, and a worker in the middle of a solve may not."""
    started = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(folder in word for word in child.cmdline()):
                started += [child, *child.children(recursive=True)]
    ray.shutdown()
    for process in started:
        with suppress(psutil.Error):
            process.kill()
