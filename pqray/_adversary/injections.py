"""What can go wrong on purpose, and when."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pqray._protocol.reports import Report
from pqray._protocol.session import Session


@dataclass(frozen=True)
class Kind:
    """Who can do it, and the check that catches it. `check` is None if the run completes."""

    party: Literal["any", "region", "coordinator", "witness"]
    check: str | None = None
    has_round: bool = True


NETWORK_KINDS = ("drop", "delay", "duplicate", "reorder", "corrupt", "replay")
KINDS = dict.fromkeys(NETWORK_KINDS, Kind("any")) | {
    "crash": Kind("any"),
    "silence": Kind("any", "timeout"),
    "impersonate": Kind("any", "identity", has_round=False),
    "alter-reveal": Kind("region", "opening"),
    "reuse-proof": Kind("region", "opening"),
    "long-response": Kind("region", "opening"),
    "unpaired-mask": Kind("region", "pair"),
    "wrong-pad": Kind("region", "consistency"),
    "bend-map": Kind("region", "frame", has_round=False),
    "split-query": Kind("coordinator", "transcript"),
    "omit-region": Kind("coordinator", "transcript"),
    "alter-sum": Kind("coordinator", "certificate", has_round=False),
    "isolate-region": Kind("coordinator", "question"),
    "bad-question": Kind("coordinator", "question"),
    "inflate-ties": Kind("coordinator", "announcement", has_round=False),
    "split-keep": Kind("coordinator", "transcript"),
    "steer": Kind("coordinator"),
    "false-cost": Kind("region"),
    "false-witness": Kind("witness", "witness"),
}


@dataclass(frozen=True)
class Injection:
    """It fires once, at its first chance in or after `round`. Round 0 is the handshake."""

    kind: str
    party: str
    round: int = 1


@dataclass(frozen=True)
class Fired(Report):
    injection: Injection


class Injections:
    """The injections that one node has yet to carry out, and the reports on those that it has."""

    def __init__(self, injections: Iterable[Injection]) -> None:
        self.reports: deque[Fired] = deque()
        self.done: set[str] = set()
        self._waiting = sorted(injections, key=lambda injection: injection.round)

    def fire(self, kind: str, party: str, round: int) -> bool:
        """Whether this is the moment. The caller must then really do it."""
        for injection in self._waiting:
            due = injection.round <= round or not KINDS[kind].has_round
            if due and (injection.kind, injection.party) == (kind, party):
                self._waiting.remove(injection)
                self.reports.append(Fired(injection))
                self.done.add(kind)
                return True
        return False


class Injector:
    """Mixed into a role, or into its part in a sum."""

    pending: Injections
    session: Session

    def fire(self, kind: str) -> bool:
        return self.pending.fire(kind, self.session.me, self.session.round)

    def keeps_on(self, kind: str) -> bool:
        """Whether its moment has come, now or before."""
        return kind in self.pending.done or self.fire(kind)
