"""A process that imports what a party needs, once, and forks each worker of a private Ray.

Importing takes a worker longer than all else that it does to start. The server is a fresh process, so it holds no case
and no key, and neither does a worker when it is forked.
"""

import gc
import marshal
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import NoReturn

_PRELOADED = ("pqray._model.compiled", "pqray._methods.registry", "pqray._runtime.worker")
_PRELOADED_OF_RAY = ("pqray._runtime.transports.ray.actors", "ray._private.workers.default_worker")
# An earlier Ray reads a worker's job from the environment as it is imported, so each worker must import it itself.
_FIRST_RAY_TO_PRELOAD = (2, 61)
# Pyomo imports these for the sake of packages that no party uses, and they would double the wait.
_NOT_NEEDED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


@contextmanager
def fork_server(folder: str, environment: Mapping[str, str]) -> Iterator[list[str]]:
    """Gives what goes before a worker's script on its command line. Only this user must be able to open `folder`."""
    path = f"{folder}/forks"
    with socket.socket(socket.AF_UNIX) as listening:
        listening.bind(path)
        listening.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listening.fileno())],
            env={**os.environ, **environment, "PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            pass_fds=[listening.fileno()],
            process_group=0,  # Ctrl-C is for the driver.
        )
    with server:
        try:
            yield [sys.executable, "-I", "-S", str(Path(__file__).with_name("stand_in.py")), path]
        finally:
            server.kill()


def _serve(listening: socket.socket) -> None:
    """Until the driver has gone, which closes the standard input."""
    _preload()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Nobody waits for a worker.
    while sys.stdin not in select.select([listening, sys.stdin], [], [])[0]:
        with listening.accept()[0] as line:
            if os.fork() == 0:
                listening.close()
                _become_worker(line)


def _preload() -> None:
    gc.disable()
    sys.modules.update({name: ModuleType(name) for name in _NOT_NEEDED})
    import_module(_PRELOADED[0])
    for name in _NOT_NEEDED:
        del sys.modules[name]
    for name in _PRELOADED[1:]:
        import_module(name)
    if tuple(map(int, version("ray").split(".")[:2])) >= _FIRST_RAY_TO_PRELOAD:
        for name in _PRELOADED_OF_RAY:
            with suppress(ImportError):
                import_module(name)
    gc.freeze()  # A collection would make each worker copy all these pages.
    gc.enable()


def _become_worker(line: socket.socket) -> NoReturn:
    """Take over the stand-in's streams, command and environment, and end when it does."""
    os.setpgid(0, 0)  # Ray may end a worker's whole group.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for standard, given in enumerate(socket.recv_fds(line, 1, 3)[1]):
        os.dup2(given, standard)
        os.close(given)
    with line.makefile("rb") as stream:
        command, environment = marshal.load(stream)
    line.sendall(b".")
    sys.argv = command
    os.environ.update(environment)
    threading.Thread(target=_end_with, args=[line], daemon=True).start()
    runpy.run_path(command[0], run_name="__main__")
    sys.exit()


def _end_with(line: socket.socket) -> NoReturn:
    try:
        line.recv(1)
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
