"""What only makes a private Ray start, run and end sooner. A Ray that lacks one of these names does without it."""

import shlex
import sys
from collections.abc import Callable
from functools import partial

# Ray passes over a variable that it does not know, whereas it will not start with an unknown `_system_config`.
SETTINGS = {
    "RAY_worker_niceness": "0",  # At Ray's 15, any other busy process starves the parties.
    "RAY_task_events_report_interval_ms": "0",
    "RAY_max_direct_call_object_size": str(2**22),  # Larger arguments go by way of the object store, which is slower.
    "RAY_raylet_client_connect_timeout_milliseconds": "20",  # A node would wait a second for its own object store.
    "RAY_raylet_client_num_connect_attempts": "1000",
    "OPENBLAS_NUM_THREADS": "1",
    # Each solve allocates what the last one freed, so glibc should not hand that back to the system in between.
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}
# A node must have two agents, and these only wait for it to end. It has no use for their ports either.
_IDLE = shlex.join([sys.executable, "-I", "-S", "-c", "import sys; sys.stdin.read()"])
_WITHOUT_AGENTS = {
    "dashboard_agent_command": _IDLE,
    "runtime_env_agent_command": _IDLE,
    "dashboard_agent_listen_port": "-1",
    "metrics_agent_port": "-1",
    "metrics_export_port": "-1",
    "runtime_env_agent_port": "-1",
}


def shortcuts(stand_in: list[str]) -> dict[str, Callable[..., object]]:
    """For `hastened`. `stand_in` is what the fork server gives."""
    return {
        "ray._private.node.Node.start_monitor": lambda *_, **__: None,
        "ray._private.node.Node.start_log_monitor": lambda *_, **__: None,
        "ray._private.node.Node.kill_all_processes": _kill_at_once,
        "ray._private.services.start_ray_process": partial(_start_forking, stand_in),
    }


def _kill_at_once(kill_all: Callable[..., object], *arguments: object, **options: object) -> object:
    """Ray would ask each process to end by SIGTERM, and wait a second in vain."""
    if "allow_graceful" in options:
        options["allow_graceful"] = False
    return kill_all(*arguments, **options)


def _start_forking(
    stand_in: list[str], start: Callable[..., object], command: list[str], *arguments: object, **options: object
) -> object:
    return start(with_stand_in(command, stand_in), *arguments, **options)


def with_stand_in(command: list[str], stand_in: list[str]) -> list[str]:
    """A node's command, changed so that its workers are forked. Any other command comes back as it is.

    Of two flags with one name a node takes the later, and it passes over those in `--undefok` that it does not know.
    """
    for flag, _, value in (word.partition("=") for word in command):
        words = shlex.split(value) if flag == "--python_worker_command" else []
        for place, word in enumerate(words):
            if word.endswith("default_worker.py"):
                flags = {"python_worker_command": shlex.join(stand_in + words[place:]), **_WITHOUT_AGENTS}
                return [*command, f"--undefok={','.join(flags)}", *(f"--{name}={flags[name]}" for name in flags)]
    return command
