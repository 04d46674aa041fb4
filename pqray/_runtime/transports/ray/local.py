"""A private Ray on this machine, which talks on loopback only and leaves nothing behind.

Left alone, Ray listens on every interface, finds its own address by way of a public one, and asks cloud metadata
addresses where it is running.
"""

import logging
import os
import secrets
import shlex
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from unittest import mock

import psutil

from pqray._errors import PqrayError
from pqray._runtime.transports.ray.fork_server import fork_server
from pqray._runtime.transports.ray.patches import FOR_ANY_RAY, patched, private

_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this is what binds Ray to loopback.
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_worker_niceness": "0",  # At Ray's 15, any other busy process starves the parties.
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "OPENBLAS_NUM_THREADS": "1",
    # Each solve allocates what the last one freed, so glibc should not hand that back to the system in between.
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}
_SETTINGS = {
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
    "max_direct_call_object_size": 2**22,  # Larger arguments go by way of the object store, which is slower.
    "raylet_client_connect_timeout_milliseconds": 20,  # A node would wait a second for its own object store.
    "raylet_client_num_connect_attempts": 1000,
}
_FOR_LOOPBACK = {
    "ray._private.ray_constants.ENABLE_RAY_CLUSTER": False,
    # The API server gathers usage statistics even when they are off. The monitors only slow the start.
    "ray._private.node.Node.start_api_server": lambda *_, **__: None,
    "ray._private.node.Node.start_monitor": lambda *_, **__: None,
    "ray._private.node.Node.start_log_monitor": lambda *_, **__: None,
    # Told that the dashboard's packages are missing, Ray's agent starts no web server and no metrics reporter.
    "ray._private.utils.get_dashboard_dependency_error": ImportError,
}
# A node must have two agents, and these only wait for it to end. It has no use for their ports either.
_IDLE = shlex.join([sys.executable, "-I", "-S", "-c", "import sys; sys.stdin.read()"])
_WITHOUT_AGENTS = (
    f"--dashboard_agent_command={_IDLE}",
    f"--runtime_env_agent_command={_IDLE}",
    "--dashboard_agent_listen_port=-1",
    "--metrics-agent-port=-1",
    "--metrics_export_port=-1",
    "--runtime_env_agent_port=-1",
)
_KILL_ALL = "ray._private.node.Node.kill_all_processes"
_START_PROCESS = "ray._private.services.start_ray_process"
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

        folder = stack.enter_context(keeping_to_loopback())
        start = private(_START_PROCESS)

        def start_forking(command: list[str], *arguments: object, **options: object) -> object:
            return start(_with_stand_in(command, stand_in), *arguments, **options)

        try:
            with _sparing_children_sigterm(), patched({_START_PROCESS: start_forking}):
                ray.init(
                    address="local",
                    num_cpus=workers,  # That many workers start at once, without waiting to be asked for.
                    num_gpus=0,
                    object_store_memory=_OBJECT_STORE_BYTES,
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                    _temp_dir=folder,
                    _system_config=_SETTINGS | {"worker_maximum_startup_concurrency": workers},
                )
        except Exception as error:  # On a busy machine Ray gives up with a bare `Exception`.
            raise PqrayError(
                f"Ray did not start in {folder}, and `--runtime inline` does without it. Ray says: {error}"
            ) from error
        yield folder


@contextmanager
def keeping_to_loopback() -> Iterator[str]:
    """For the nodes that are started within this. Gives the temporary folder that they are to use."""
    tokens = private("ray._raylet.AuthenticationTokenLoader.instance")()
    private("ray._raylet.AuthenticationTokenLoader.reset_cache")
    kill_all = private(_KILL_ALL)

    def kill_at_once(node: object, **options: bool) -> None:
        """Ray would ask each process to end by SIGTERM, and wait a second in vain."""
        kill_all(node, **options | {"allow_graceful": False})

    with ExitStack() as stack:
        stack.enter_context(patched(FOR_ANY_RAY | _FOR_LOOPBACK | {_KILL_ALL: kill_at_once}))
        folder = stack.enter_context(_private_folder())
        # Other users of the machine can reach loopback too. Given no token, Ray would save one in the user's home.
        stack.callback(tokens.reset_cache)
        stack.enter_context(mock.patch.dict(os.environ, _ENVIRONMENT, RAY_AUTH_TOKEN=secrets.token_hex(32)))
        tokens.reset_cache()
        stack.callback(_shut_down, folder)
        yield folder


def _with_stand_in(command: list[str], stand_in: list[str]) -> list[str]:
    """A node's command, changed so that its workers are forked. Of two flags with one name, a node takes the later."""
    for flag, _, value in (word.partition("=") for word in command):
        if flag == "--python_worker_command":
            words = shlex.split(value)
            script = next(place for place, word in enumerate(words) if word.endswith("default_worker.py"))
            return [*command, f"{flag}={shlex.join(stand_in + words[script:])}", *_WITHOUT_AGENTS]
    return command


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
