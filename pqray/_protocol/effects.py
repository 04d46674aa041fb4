"""What the protocol needs done. It does none of it itself: no I/O, no threads, and no clock of its own.

A role is a script, a generator that yields `Send`, `Receive`, `Job` and reports. Its party serves the first two, by way
of `Transmit`, and hands the rest to the host.
"""

from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Message
from pqray._protocol.reports import Report
from pqray._protocol.roster import Roster

_T = TypeVar("_T")
_M = TypeVar("_M", bound=Message)

_MOST_STALE = 2  # Messages from one peer, left over from a round that was given up.


@dataclass(frozen=True)
class Send:
    receivers: Collection[str]
    message: Message


@dataclass(frozen=True)
class Receive:
    """Is sent the next message from any of `senders`, as a pair of sender and message."""

    senders: Collection[str]


@dataclass(frozen=True, eq=False)
class Job:
    """Work that may take long, such as a solve. The party goes on answering its peers meanwhile."""

    work: Callable[[], Any]


@dataclass(frozen=True)
class Transmit:
    destination: str
    packet: bytes


Script: TypeAlias = Generator[Send | Receive | Job | Report, Any, _T]
Output: TypeAlias = Transmit | Job | Report


class Node(Protocol):
    """What a host runs. After each call, it takes all `outputs` and deals with them in order."""

    roster: Roster

    def receive(self, packet: bytes) -> None: ...

    def tick(self) -> None:
        """Time has passed."""

    def finish(self, job: Job, result: Callable[[], Any]) -> None:
        """`result` returns what the job returned, or raises what it raised."""

    def stop(self) -> None:
        """End the run soon, with the best that there is."""

    def close(self) -> None:
        """The host is going away: make any job end."""

    def outputs(self) -> Iterator[Output]: ...


def expect(message: Message, kind: type[_M], sender: str) -> _M:
    """A message out of its stage is refused."""
    if not isinstance(message, kind):
        raise ProtocolError("message", [sender])
    return message


def receive(sender: str, kind: type[_M]) -> Script[_M]:
    _, message = yield Receive([sender])
    return expect(message, kind, sender)


def gather(
    senders: Collection[str], kind: type[_M], stale: Callable[[Message], bool] | None = None
) -> Script[dict[str, _M]]:
    """One message from each sender, in the order of `senders`. Those that are `stale` are passed over."""
    found: dict[str, _M] = {}
    passed: Counter[str] = Counter()
    while waiting := [sender for sender in senders if sender not in found]:
        sender, message = yield Receive(waiting)
        if stale and stale(message) and passed[sender] < _MOST_STALE:
            passed[sender] += 1
        else:
            found[sender] = expect(message, kind, sender)
    return {sender: found[sender] for sender in senders}
