"""One party, as a state machine: packets and results of jobs go in, and packets, jobs and reports come out."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

from pqray._crypto.signatures import Identity
from pqray._dialogue import HaltedError
from pqray._errors import PqrayError
from pqray._protocol.audit import weigh_abort
from pqray._protocol.effects import Job, Output, Receive, Script, Send
from pqray._protocol.errors import ProtocolError
from pqray._protocol.handshake import NewEpochError
from pqray._protocol.links import Links
from pqray._protocol.messages import Abort, Halt, Hello, Message, Sealed
from pqray._protocol.reports import Aborted, Failed, Finished, Report
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.session import Brief, Role, Session
from pqray._protocol.stopwatch import Leg, Stopwatch
from pqray._protocol.wire import decode_message, decode_packet, encode

# In seconds. Once the run is to stop, there is only time for a party that is already on its way back.
PATIENCE_WHEN_STOPPING = 10.0
_TIMINGS_INTERVAL = 2.0


class Party:
    """`outcome` is None while the run is on. A party that has `Finished` still joins in if another comes back."""

    def __init__(self, role: Role, identity: Identity, roster: Roster, brief: Brief, clock: Callable[[], float]):
        self.roster = roster
        self.outcome: Finished | Aborted | Failed | None = None
        self._me, self._role, self._identity, self._brief, self._clock = role.name, role, identity, brief, clock
        self._watch = Stopwatch(clock)
        self._reports: deque[Report] = deque()
        self._session: Session | None = None
        self._script: Script[None] | None = None
        self._stopping_since: float | None = None
        self._timings_at = self._moved_at = clock()
        self._shake_hands(epoch=0)

    @property
    def round(self) -> int:
        return self._session.round if self._session else 0

    @property
    def settled(self) -> bool:
        """The run is over for this party, and its peers have received all that it sent."""
        return self.outcome is not None and self._links.flushed

    def receive(self, packet: bytes) -> None:
        try:
            decoded = decode_packet(packet)
        except ProtocolError:
            return
        if decoded.destination != self._me or decoded.source == self._me or decoded.source not in self.roster.keys:
            return
        try:
            self._unseal(decoded) if isinstance(decoded, Sealed) else self._shake(decoded)
        except ProtocolError as error:
            self._abort(error)

    def tick(self) -> None:
        now = self._clock()
        self._links.tick(self.round, now)
        if self.outcome:
            return
        if self._me == COORDINATOR and now >= self._brief.deadline:
            self.stop()
        if now >= self._timings_at + _TIMINGS_INTERVAL:
            self._timings_at = now
            self._reports.append(self._watch.read())
        try:
            self._check_patience(now)
        except ProtocolError as error:
            self._abort(error)

    def finish(self, job: Job, result: Callable[[], Any]) -> None:
        if job is self._waiting:
            self._result = result

    def stop(self) -> None:
        if self._stopping_since is None:
            self._stopping_since = self._clock()
            self._press_halt()

    def close(self) -> None:
        if self._session:
            self._session.halt.set()
        if self._script:
            self._script.close()
        self._script = None
        self._waiting: Receive | Job | None = None
        self._result: Callable[[], Any] | None = None

    def outputs(self) -> Iterator[Output]:
        """The script moves only when all that it has sent is out, so that peers never wait for its next step."""
        while True:
            if self._reports:
                yield self._reports.popleft()
            elif self._links.outbox:
                yield self._links.outbox.popleft()
            elif result := self._next_result():
                if job := self._step(result):
                    yield job
            elif self._heard_abort and not self.outcome:
                self._accept_abort(*self._heard_abort)
            else:
                return

    def _shake_hands(self, epoch: int) -> None:
        self.close()
        self.outcome = None
        self._inbox: defaultdict[str, deque[Message]] = defaultdict(deque)
        self._heard_abort: tuple[str, Abort] | None = None
        self._watch.begin(self.round, Leg.HANDSHAKE)
        self._links = Links(self._me, self.roster.others(self._me), self._identity, epoch, self._clock())

    def _shake(self, hello: Hello) -> None:
        if isinstance(self.outcome, Aborted | Failed):
            return
        try:
            with self._watch.timing("handshake"):
                self._links.shake(hello, self.roster.keys[hello.source], self.round, self._clock())
        except NewEpochError as news:
            self._shake_hands(news.epoch)

    def _unseal(self, packet: Sealed) -> None:
        with self._watch.timing("sealing"):
            payloads = self._links.unseal(packet, self._clock())
        if self._links.complete and not self._script and not self.outcome:
            self._begin_session()
        for payload in payloads:
            self._file(packet.source, decode_message(payload, packet.source))

    def _file(self, sender: str, message: Message) -> None:
        if isinstance(message, Abort):
            self._heard_abort = self._heard_abort or (sender, message)
        elif isinstance(message, Halt) and self._me == COORDINATOR:
            self.stop()
        else:
            self._inbox[sender].append(message)
            if isinstance(message, Halt) and sender == COORDINATOR and self._session:
                self._session.halt.set()
                self._stopping_since = self._stopping_since or self._clock()

    def _begin_session(self) -> None:
        handshake = self._links.handshake
        self._session = Session(
            self._me,
            self._identity,
            self.roster,
            self._brief,
            self._clock,
            self._watch,
            handshake.nonce,
            handshake.pairings,
            self.round,
        )
        self._script = self._role.play(self._session)
        if self._stopping_since is not None:
            self._press_halt()

    def _press_halt(self) -> None:
        if self._session and self._script:
            if self._me == COORDINATOR:
                self._session.halt.set()
            else:
                self._send(Send([COORDINATOR], Halt()))

    def _next_result(self) -> Callable[[], Any] | None:
        """What the script can go on with, if anything."""
        if not self._script:
            return None
        if self._waiting is None:
            return _nothing
        if self._result:
            return self._result
        if self._is_halted():
            return _halted
        if isinstance(self._waiting, Receive):
            for sender in self._waiting.senders:
                if self._inbox[sender]:
                    return partial(self._take, sender)
        return None

    def _is_halted(self) -> bool:
        return bool(self._session and self._session.heeds_halt and self._session.halt.is_set())

    def _take(self, sender: str) -> tuple[str, Message]:
        return sender, self._inbox[sender].popleft()

    def _step(self, result: Callable[[], Any]) -> Job | None:
        assert self._script
        self._waiting = self._result = None
        self._moved_at = self._clock()
        try:
            try:
                value = result()
            except HaltedError as halted:
                effect = self._script.throw(halted)
            else:
                effect = self._script.send(value)
        except ProtocolError as error:
            self._abort(error)
        except PqrayError as error:
            self._end(Failed(error), Abort("failure", (self._me,), None))
        else:
            if isinstance(effect, Send):
                self._send(effect)
            elif isinstance(effect, Finished):
                self._end(effect)
            elif isinstance(effect, Report):
                self._reports.append(effect)
            else:
                self._waiting = effect
        return self._waiting if isinstance(self._waiting, Job) and not self._is_halted() else None

    def _send(self, send: Send) -> None:
        payload = encode(send.message)
        with self._watch.timing("sealing"):
            self._links.send(send.receivers, payload, self.round, self._clock())

    def _check_patience(self, now: float) -> None:
        patience = self._brief.patience
        if self._stopping_since is None:
            self._links.check_alive(patience if self._session else max(patience, self._brief.first_patience), now)
            return
        self._links.check_alive(min(patience, PATIENCE_WHEN_STOPPING), now)
        # A peer that sends heartbeats and nothing else is as good as silent. A region waits longer than the
        # coordinator, which is better placed to say who it is that holds everybody up.
        limit = patience if self._me == COORDINATOR else 2 * patience
        if self._script and now - max(self._stopping_since, self._moved_at) > limit:
            raise ProtocolError("timeout", self._waiting.senders if isinstance(self._waiting, Receive) else [])

    def _abort(self, error: ProtocolError) -> None:
        if not self.outcome:
            self._end(
                Aborted(error.check, error.parties, self.round), Abort(error.check, error.parties, error.evidence)
            )

    def _accept_abort(self, sender: str, abort: Abort) -> None:
        """It is passed on to nobody: the sender has told all that it can reach."""
        if self._session and (proven := weigh_abort(self._session, sender, abort)):
            self._end(Aborted(proven.check, proven.parties, self.round))
        else:
            parties = {sender, *abort.parties} & self.roster.keys.keys()
            self._end(Aborted(abort.check, tuple(sorted(parties)), self.round, hearsay=True))

    def _end(self, outcome: Finished | Aborted | Failed, farewell: Abort | None = None) -> None:
        self.close()
        self.outcome = outcome
        if farewell:
            self._send(Send(self.roster.others(self._me), farewell))
        self._reports += [self._watch.read(), outcome]


def _nothing() -> None:
    return None


def _halted() -> NoReturn:
    raise HaltedError
