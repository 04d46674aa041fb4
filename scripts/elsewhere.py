"""A process that computes with other instructions than this one, as an auditor's or a witness's machine might."""

import hashlib
import math
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pqray._crypto.signatures import Identity
from pqray._protocol.effects import Job, Node, Output
from pqray._protocol.roster import Roster
from pqray._runtime.parties import PartySpec

KERNELS = ("Nehalem", "Sandybridge")  # Any x86-64 processor of the last ten years can run these.
_PLAIN_LIBM = "glibc.cpu.hwcaps=-AVX512F,-AVX2,-FMA,-FMA4,-AVX"
_T = TypeVar("_T")

Call = Callable[..., Any]


@contextmanager
def other_processor(kernel: str) -> Iterator[Call]:
    """Calls a function there, with that BLAS kernel and no optional instructions in numpy or the C library."""
    optional = " ".join(np.show_config(mode="dicts")["SIMD Extensions"].get("found", []))
    changed = {"OPENBLAS_CORETYPE": kernel, "NPY_DISABLE_CPU_FEATURES": optional, "GLIBC_TUNABLES": _PLAIN_LIBM}
    words, root = [sys.executable, "-c", f"import {__name__} as it; it._serve()"], Path(__file__).resolve().parents[1]
    with subprocess.Popen(
        words, cwd=root, env=os.environ | changed, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:

        def call(function: Callable[..., _T], *arguments: object) -> _T:
            assert process.stdin
            assert process.stdout
            process.stdin.write(pickle.dumps((function, arguments)))
            process.stdin.flush()
            result: _T = pickle.load(process.stdout)
            return result

        yield call


def last_bits() -> dict[str, bytes]:
    """Digests of results that depend on the instructions, which show whether two processes really differ."""
    numbers = np.arange(1, 40_001) / 7777
    results = {"BLAS": numbers.reshape(200, -1) @ numbers[:200], "numpy": np.exp(numbers)}
    results["the C library"] = np.array([math.exp(number) for number in numbers])
    return {name: hashlib.sha256(each.tobytes()).digest() for name, each in results.items()}


@dataclass(frozen=True, kw_only=True)
class SpecElsewhere(PartySpec):
    """The party of `spec` lives where `call` leads."""

    spec: PartySpec
    call: Call

    def node(self, identity: Identity, roster: Roster, clock: Callable[[], float]) -> Node:
        return _Proxy(self, identity, roster, clock)


class _Proxy:
    def __init__(self, spec: SpecElsewhere, identity: Identity, roster: Roster, clock: Callable[[], float]) -> None:
        self.roster, self._call, self._clock, self._life = roster, spec.call, clock, identity.seed
        self._outputs = deque[Output](self._call(_start, spec.spec, identity.seed, roster, clock()))

    def receive(self, packet: bytes) -> None:
        self._forward("receive", packet)

    def tick(self) -> None:
        self._forward("tick")

    def stop(self) -> None:
        self._forward("stop")

    def close(self) -> None:
        self._forward("close")

    def finish(self, job: Job, result: Callable[[], Any]) -> None:
        """Its jobs are done over there."""

    def outputs(self) -> Iterator[Output]:
        while self._outputs:
            yield self._outputs.popleft()

    def _forward(self, method: str, *arguments: object) -> None:
        self._outputs += self._call(_act, self._life, self.roster, self._clock(), method, arguments)


_nodes: dict[bytes, Node] = {}
_now = [0.0]


def _start(spec: PartySpec, seed: bytes, roster: Roster, now: float) -> list[Output]:
    _now[0] = now
    _nodes[seed] = spec.node(Identity(seed), roster, lambda: _now[0])
    return _drain(_nodes[seed])


def _act(seed: bytes, roster: Roster, now: float, method: str, arguments: tuple[object, ...]) -> list[Output]:
    node = _nodes.pop(seed) if method == "close" else _nodes[seed]
    node.roster, _now[0] = roster, now
    getattr(node, method)(*arguments)
    return _drain(node)


def _drain(node: Node) -> list[Output]:
    outputs: list[Output] = []
    for output in node.outputs():
        node.finish(output, output.work) if isinstance(output, Job) else outputs.append(output)
    return outputs


def _serve() -> None:
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        sys.stdout.buffer.write(pickle.dumps(function(*arguments)))
        sys.stdout.buffer.flush()
