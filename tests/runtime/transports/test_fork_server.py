import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from pqray._runtime.transports.ray.fork_server import fork_server
from pqray._runtime.transports.ray.local import preparing_workers
from tests.runtime.serve.operators import until
from tests.runtime.transports.test_ray import is_running

WORKER = """
import os, sys
facts = os.getpid(), os.environ["GREETING"], sys.argv[1:], "pyomo" in sys.modules, os.urandom(8).hex()
print(*facts, sep=";", flush=True)
sys.stdin.read()
"""


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as path:  # A socket's path must be short.
        Path(path, "worker.py").write_text(WORKER)
        yield path


def start(stand_in, folder):
    command = [*stand_in, f"{folder}/worker.py", "--one", "--language=PYTHON"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, env=os.environ | {"GREETING": "hello"}, text=True, **pipes)


def test_a_worker_is_forked_with_its_imports_done_and_ends_with_its_stand_in(folder):
    with fork_server(folder, {}) as stand_in, start(stand_in, folder) as one, start(stand_in, folder) as two:
        said, other = (process.stdout.readline().strip().split(";") for process in (one, two))
        assert said[1:4] == other[1:4] == ["hello", "['--one']", "True"]
        assert said[4] != other[4]

        worker = psutil.Process(int(said[0]))
        one.kill()
        until(lambda: not is_running(worker))
        assert two.poll() is None
        psutil.Process(int(other[0])).kill()
        until(lambda: two.poll() is not None)


def test_workers_that_were_prepared_for_nothing_leave_nothing_behind():
    before = set(psutil.Process().children())
    with preparing_workers() as stand_in:
        (server,) = set(psutil.Process().children()) - before
    assert not is_running(server)
    assert not Path(stand_in[-1]).parent.exists()


def test_without_the_server_a_worker_starts_by_itself(folder):
    with fork_server(folder, {}) as stand_in:
        assert stand_in[0] == sys.executable
    with start(stand_in, folder) as process:
        assert process.stdout.readline().split(";")[:4] == [str(process.pid), "hello", "['--one']", "False"]
