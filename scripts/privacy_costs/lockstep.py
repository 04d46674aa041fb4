"""Real parties in one thread, with nothing to solve, which leaves the protocol's own processor time and hops."""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._case.load import load_case
from pqray._case.types import Region
from pqray._crypto.fixed_point import LIMBS
from pqray._crypto.ring import N
from pqray._crypto.signatures import Identity
from pqray._dialogue import Asking, CoordinatorSetup, Method, RegionSetup
from pqray._options import Options
from pqray._protocol.effects import Job, Transmit
from pqray._protocol.reports import Aborted, Failed
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.session import RunConfig
from pqray._questions import Answer, AnswerShape, Question
from pqray._runtime.parties import PartySpec
from pqray._talk import Exchange, Talking

_ROUNDS = 10


class Block(Question):
    kind = "block"
    answer = AnswerShape(N // LIMBS)


class Swap(Block):
    kind = "swap"
    exchange = True


class _Half:
    def __init__(self, setup: RegionSetup) -> None:
        self.incumbent, self._ties = setup.incumbent, len(setup.region.ties.name)

    def answer(self, question: Question) -> Talking[Answer]:
        if question.exchange:
            yield Exchange(np.zeros((self._ties, 1)))
        return Answer(np.arange(float(Block.answer.numbers)))

    def take_sum(self, question: Question, total: Floats) -> None:
        """No sum is announced."""


def processor_seconds(regions: int, options: Options) -> float:
    """Of one sum of a full block, over all parties."""
    (lone,) = load_case("small-5").regions
    copies = [replace(lone, name=f"region {number}") for number in range(regions)]
    return _Lockstep(copies, options).per_round(Block(), time.process_time)


def hops(question: Question, options: Options) -> float:
    """How many times in a row a round's messages cross a line between the coordinator and a region."""
    lockstep = _Lockstep(list(load_case("small-1").regions), options)
    return lockstep.per_round(question, lambda: lockstep.hop)


class _Lockstep:
    """Each packet takes one hop. Between regions it takes two, as under `serve`, where the coordinator relays it."""

    def __init__(self, regions: list[Region], options: Options) -> None:
        self.hop = 0
        self._regions, self._options = regions, options

    def per_round(self, question: Question, meter: Callable[[], float]) -> float:
        readings = []

        def coordinate(setup: CoordinatorSetup) -> Asking[None]:
            yield question  # Its proofs are checked in the next round, as the last one's are after the last reading.
            for _ in range(_ROUNDS + 1):
                readings.append(meter())
                yield question

        self._run(RunConfig(self._options, Method(coordinate, _Half, (type(question),)), deadline=1.0))
        return float(np.median(np.diff(readings)))

    def _run(self, config: RunConfig) -> None:
        specs = {COORDINATOR: PartySpec(config)} | {each.name: PartySpec(config, each) for each in self._regions}
        identities = {name: Identity.generate() for name in specs}
        roster = Roster({name: identity.public_key for name, identity in identities.items()})
        nodes = {name: spec.node(identities[name], roster, lambda: 0.0) for name, spec in specs.items()}
        flying: list[tuple[int, int, Transmit]] = []
        numbers = itertools.count()

        def drain(name: str) -> None:
            for output in nodes[name].outputs():
                if isinstance(output, Transmit):
                    due = self.hop + (1 if COORDINATOR in (name, output.destination) else 2)
                    heapq.heappush(flying, (due, next(numbers), output))
                elif isinstance(output, Job):
                    nodes[name].finish(output, output.work)
                elif isinstance(output, Aborted | Failed):
                    raise SystemExit(f"{name} ended with {output}")

        for name in nodes:
            drain(name)
        while flying:
            self.hop, _, transmit = heapq.heappop(flying)
            nodes[transmit.destination].receive(transmit.packet)
            drain(transmit.destination)
