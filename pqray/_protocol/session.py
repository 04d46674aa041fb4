"""What a role is given: a configuration for the whole run, and a session from one handshake to the next."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from pqray._crypto.signatures import Identity
from pqray._dialogue import Method
from pqray._options import Options
from pqray._protocol.channels.handshake import Pairing
from pqray._protocol.effects import Job, Script
from pqray._protocol.messages import HaltCause, Stamp
from pqray._protocol.roster import Roster
from pqray._protocol.stopwatch import Component, Stopwatch
from pqray._protocol.transcript import Transcript

# Seconds that a peer may stay silent. It is enough for Ray to replace an actor, and ends a dead run within a minute.
PATIENCE = 40.0

# A method that stops by itself with less than this share of its time left has seen that another step would not fit.
_LAST_SHARE = 0.15

_T = TypeVar("_T")


@dataclass(frozen=True)
class RunConfig:
    """All public. `deadline` is the reading of the party's clock at which the method has to stop.

    With `record`, the coordinator reports the entries of a record, if privacy is on.
    """

    options: Options
    method: Method
    deadline: float
    patience: float = PATIENCE
    record: bool = False


def own_cause(now: float, deadline: float) -> HaltCause:
    """Why a method has stopped that nobody halted."""
    return "time-limit" if now >= (1 - _LAST_SHARE) * deadline else "no-progress"


@dataclass(eq=False)
class Session:
    """`transcript` begins when the parties have greeted one another, and `stamp` is its last round's.

    `restarted_by` are those who have caused the most handshakes, as far as this party has seen.
    """

    me: str
    identity: Identity
    roster: Roster
    config: RunConfig
    clock: Callable[[], float]
    watch: Stopwatch
    nonce: bytes
    pairings: Mapping[str, Pairing]
    round: int
    restarted_by: tuple[str, ...] = ()
    halt: threading.Event = field(default_factory=threading.Event)
    halt_cause: HaltCause | None = None
    heeds_halt: bool = False
    greeted: bool = False
    stamp: Stamp | None = None
    transcript: Transcript = field(init=False)

    @contextmanager
    def haltable(self) -> Iterator[None]:
        """Within this, a script that waits is thrown `HaltedError` once `halt` is set. Its job is left to end alone."""
        self.heeds_halt = True
        try:
            yield
        finally:
            self.heeds_halt = False

    def work(self, component: Component, work: Callable[[], _T]) -> Script[_T]:
        """Run a job, and time it where it runs: the wait for its result to be taken is not its own."""
        spent: list[float] = []

        def timed() -> _T:
            began = self.clock()
            try:
                return work()
            finally:
                spent.append(self.clock() - began)

        asked = self.clock()
        try:
            result: _T = yield Job(timed)
        finally:
            self.watch.add(component, spent[0] if spent else self.clock() - asked)
        return result


class Role(Protocol):
    """A coordinator, a region or a witness. It outlives sessions."""

    name: str

    def play(self, session: Session) -> Script[None]: ...
