"""Where the time goes. Each party times itself, and whoever has all their laps can trace the critical path."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from typing import Literal, TypeAlias, get_args

from pqray._protocol.reports import Timings

Component: TypeAlias = Literal[
    "solver",
    "master",
    "handshake",
    "sealing",
    "map",
    "signatures",
    "masks",
    "commitments",
    "proofs",
    "verification",
    "preparation",
]
PRIVACY_COMPONENTS: tuple[str, ...] = get_args(Component)[2:]


class Leg(IntEnum):
    """The legs of a round follow one another. Within a leg, the parties work side by side."""

    ASK = 0
    ANSWER = 1
    OPEN = 2
    VERIFY = 3
    HANDSHAKE = 4


class Stopwatch:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._lap = (0, int(Leg.HANDSHAKE))
        self._laps: defaultdict[tuple[int, int], dict[str, float]] = defaultdict(dict)

    def begin(self, round: int, leg: Leg) -> None:
        self._lap = (round, int(leg))

    def add(self, component: Component, seconds: float) -> None:
        lap = self._laps[self._lap]
        lap[component] = lap.get(component, 0.0) + seconds

    @contextmanager
    def timing(self, component: Component) -> Iterator[None]:
        began = self._clock()
        try:
            yield
        finally:
            self.add(component, self._clock() - began)

    def read(self) -> Timings:
        """The laps since the last reading. The current one is given again, since it may have grown."""
        laps, self._laps = self._laps, defaultdict(dict)
        self._laps[self._lap] = dict(laps[self._lap])
        return Timings(dict(laps))


class CriticalPath:
    """Each leg of each round lasts as long as its slowest party.

    A region's preparation follows its answer. So it counts only as far as it outlasts the coordinator's work between
    that answer and the next question.
    """

    def __init__(self) -> None:
        self._slowest: dict[tuple[int, int], Mapping[str, float]] = {}

    def add(self, timings: Timings) -> None:
        """A lap that comes again with its preparation is as slow as before, and wins by having one more part."""
        for key, lap in timings.laps.items():
            if (_until_sent(lap), len(lap)) > (_until_sent(before := self._slowest.get(key, {})), len(before)):
                self._slowest[key] = lap

    def by_round(self) -> dict[int, Counter[str]]:
        """Seconds by component. Round 0 is the first handshake."""
        rounds: defaultdict[int, Counter[str]] = defaultdict(Counter)
        for (round, _), lap in self._slowest.items():
            if "preparation" in lap:
                beside = (self._slowest.get(key, {}) for key in ((round, Leg.OPEN), (round + 1, Leg.ASK)))
                lap = {**lap, "preparation": max(lap["preparation"] - sum(map(_until_sent, beside)), 0.0)}
            rounds[round].update(lap)
        return dict(rounds)


def _until_sent(lap: Mapping[str, float]) -> float:
    return sum(seconds for component, seconds in lap.items() if component != "preparation")
