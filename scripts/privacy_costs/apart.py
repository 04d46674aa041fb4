"""Operators apart, each a `pqray serve` process, with a proxy on loopback that delays every byte in each direction."""

import asyncio
import socket
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path

import pqray
from pqray._protocol.roster import COORDINATOR

_PQRAY = (sys.executable, "-m", "pqray")
_HOST = "127.0.0.1"


class Operators:
    """Each region's folder, and everybody's keys."""

    def __init__(self, case: str, folder: Path) -> None:
        self._folder = folder
        _call("split", case, "--out", folder / "data")
        self._regions = sorted(each.name for each in (folder / "data").iterdir())
        for name in (COORDINATOR, *self._regions):
            _call("keygen", name, "--out", folder / "keys")
        (folder / "roster.toml").write_bytes(b"".join(path.read_bytes() for path in sorted(folder.glob("keys/*.pub"))))

    def median_round(self, delay: float, flags: Sequence[str]) -> float:
        """Seconds, over the rounds that relax the units' status, which are nearly the same in every run."""
        with tempfile.TemporaryDirectory(dir=self._folder) as out:
            asyncio.run(self._serve(Path(out), delay, flags))
            rows = pqray.Result.open(Path(out, COORDINATOR)).history()
        return statistics.median(now.seconds - last.seconds for last, now in pairwise(rows) if now.stage == "relax")

    async def _serve(self, out: Path, delay: float, flags: Sequence[str]) -> None:
        with socket.create_server((_HOST, 0)) as probe:
            port = probe.getsockname()[1]

        async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            with closing(writer), suppress(OSError, asyncio.CancelledError):
                back, onward = await asyncio.open_connection(_HOST, port)
                await asyncio.gather(_carry(reader, onward, delay), _carry(back, writer, delay))

        proxy = await asyncio.start_server(connect, _HOST, 0)
        address = f"{_HOST}:{proxy.sockets[0].getsockname()[1]}"
        places = {COORDINATOR: ["--listen", f"{_HOST}:{port}"]}
        places |= {name: [str(self._folder / "data" / name), "--connect", address] for name in self._regions}
        processes = []
        try:
            for name, place in places.items():
                files = ["--key", self._folder / "keys" / f"{name}.key", "--roster", self._folder / "roster.toml"]
                words = [*_PQRAY, "serve", *place, *map(str, files), "--out", str(out / name), *flags]
                processes.append(subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
            while any(process.poll() is None for process in processes):
                await asyncio.sleep(0.2)
        finally:
            proxy.close()
            for process in processes:
                process.kill()
                process.wait()


async def _carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, delay: float) -> None:
    queue: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
    clock = asyncio.get_running_loop().time

    async def take() -> None:
        with suppress(OSError):
            while data := await reader.read(2**20):
                queue.put_nowait((clock() + delay, data))
        queue.put_nowait((clock() + delay, b""))

    taking = asyncio.create_task(take())
    with closing(writer):
        while True:
            due, data = await queue.get()
            await asyncio.sleep(due - clock())
            if not data:
                break
            writer.write(data)
    await taking


def _call(*words: object) -> None:
    subprocess.run([*_PQRAY, *map(str, words)], check=True, stdout=subprocess.DEVNULL)
