"""A hostile network. It carries every packet, and has no key: it sees only who writes to whom, and in which round."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pqray._adversary.injections import Injection, Injections
from pqray._protocol.channels.channel import FIRST_RESEND
from pqray._protocol.effects import Job, Output, Transmit
from pqray._protocol.messages import Hello
from pqray._protocol.roster import Roster
from pqray._protocol.wire import decode_packet

_DELAY = 3 * FIRST_RESEND  # So that the packet is overtaken by its resend, and turns up rounds later.


class Network:
    """It strikes at what a party sends, and spares heartbeats and bare knocks, whose loss would show nothing."""

    def __init__(self, injections: Iterable[Injection], roster: Roster, clock: Callable[[], float]) -> None:
        self.roster = roster
        self._pending, self._clock = Injections(injections), clock
        self._outbox: deque[Transmit] = deque()
        self._delayed: list[tuple[float, Transmit]] = []
        self._held_back: dict[tuple[str, str], Transmit] = {}
        self._recorded: dict[tuple[str, str], Transmit] = {}

    def receive(self, packet: bytes) -> None:
        seen = decode_packet(packet)
        path, onward = (seen.source, seen.destination), Transmit(seen.destination, packet)
        if not (seen.signature if isinstance(seen, Hello) else seen.number):
            self._outbox.append(onward)
            return
        overtaken = self._held_back.pop(path, None)
        self._outbox += self._meddle(path, 0 if isinstance(seen, Hello) else seen.round, onward)
        self._outbox += [overtaken] if overtaken else []
        self._recorded[path] = onward

    def tick(self) -> None:
        now = self._clock()
        self._outbox += [onward for due, onward in self._delayed if due <= now]
        self._delayed = [(due, onward) for due, onward in self._delayed if due > now]

    def outputs(self) -> Iterator[Output]:
        while self._pending.reports or self._outbox:
            yield (self._pending.reports or self._outbox).popleft()

    def finish(self, job: Job, result: Callable[[], Any]) -> None:
        """It has no jobs."""

    def stop(self) -> None:
        """It carries on for as long as the parties do."""

    def close(self) -> None:
        """It holds nothing that needs closing."""

    def _meddle(self, path: tuple[str, str], round: int, onward: Transmit) -> list[Transmit]:
        """What is delivered in place of `onward`."""

        def fire(kind: str) -> bool:
            return self._pending.fire(kind, path[0], round)

        if fire("drop"):
            return []
        if fire("delay"):
            self._delayed.append((self._clock() + _DELAY, onward))
            return []
        if fire("duplicate"):
            return [onward, onward]
        if fire("reorder"):
            self._held_back[path] = onward
            return []
        if fire("corrupt"):
            return [Transmit(onward.destination, onward.packet[:-1] + bytes([onward.packet[-1] ^ 1]))]
        if path in self._recorded and fire("replay"):
            return [self._recorded[path], onward]
        return [onward]
