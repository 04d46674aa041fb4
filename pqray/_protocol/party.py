"""One party, as a state machine: packets and results of jobs go in, and packets, jobs and reports come out."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from pqray._crypto.signatures import Identity
from pqray._errors import PqrayError
from pqray._protocol import aborts
from pqray._protocol.channels.handshake import Handshake, NewEpochError
from pqray._protocol.channels.links import Links
from pqray._protocol.effects import Job, Output, Send
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import AbortNotice, Halt, HaltCause, Hello, Message, Sealed
from pqray._protocol.reports import Aborted, Failed, Finished, Heard, Report
from pqray._protocol.restarts import Restarts
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.script_runner import Inbox, ScriptRunner
from pqray._protocol.session import Role, RunConfig, Session
from pqray._protocol.stopwatch import Leg, Stopwatch
from pqray._protocol.wire import decode_message, decode_packet, encode
from pqray._questions import DiscordError, RefusedError

# In seconds. Once the run is to stop, there is only time for a party that is already on its way back.
PATIENCE_WHEN_STOPPING = 10.0
_TIMINGS_INTERVAL = 2.0


class Party:
    """`outcome` is None while the run is on. A party that has `Finished` still joins in if another comes back."""

    def __init__(self, role: Role, identity: Identity, roster: Roster, config: RunConfig, clock: Callable[[], float]):
        self.roster = roster
        self.outcome: Finished | Aborted | Failed | None = None
        self._me, self._role, self._identity, self._config, self._clock = role.name, role, identity, config, clock
        self._watch, self._restarts = Stopwatch(clock), Restarts()
        self._reports: deque[Report] = deque()
        self._session: Session | None = None
        self._runner: ScriptRunner | None = None
        self._stopping_since: float | None = None
        self._halt_cause: HaltCause = "interrupted"
        self._dispute: tuple[Aborted, float] | None = None  # The verdict if nobody proves more, and until when.
        self._timings_at = clock()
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
        if self._dispute:
            if now >= self._dispute[1]:
                self._end(self._dispute[0])
            return
        if now >= self._config.deadline:
            self.stop()
        if now >= self._timings_at + _TIMINGS_INTERVAL:
            self._timings_at = now
            self._reports.append(self._watch.read())
        try:
            self._check_patience(now)
        except ProtocolError as error:
            self._abort(error)

    def finish(self, job: Job, result: Callable[[], Any]) -> None:
        if self._runner:
            self._runner.finish(job, result)

    def stop(self) -> None:
        self._stop("time-limit" if self._clock() >= self._config.deadline else "interrupted")

    def close(self) -> None:
        if self._runner:
            self._runner.close()
            if self._me != COORDINATOR and self._session and (stamp := self._session.stamp):
                self._reports.append(Heard(stamp.origin, stamp.round, stamp.head))
        self._runner = None

    def outputs(self) -> Iterator[Output]:
        """The script moves only when all that it has sent is out, so that peers never wait for its next step."""
        while True:
            if self._reports or self._links.outbox:
                yield (self._reports or self._links.outbox).popleft()
            elif isinstance(effect := self._step(), Send):
                self._send(effect)
            elif isinstance(effect, Finished):
                self._end(effect)
            elif effect:
                yield effect
            elif self._notices and not self.outcome and not self._may_see_why(*self._notices[0]):
                self._follow(aborts.on_notice(self._session, self.roster, *self._notices.popleft()))
            elif not self._reports and not self._links.outbox:
                return

    def _shake_hands(self, epoch: int, cause: tuple[str, ...] = ()) -> None:
        self.close()
        self.outcome = None
        self._inbox = Inbox()
        self._notices: deque[tuple[str, AbortNotice]] = deque(maxlen=2 * len(self.roster.keys))
        self._watch.begin(self.round, Leg.HANDSHAKE)
        handshake = Handshake(self._me, self._identity, epoch, self._restarts.life, cause)
        self._links = Links(self._me, self.roster.others(self._me), handshake, self._clock())

    def _shake(self, hello: Hello) -> None:
        if isinstance(self.outcome, Aborted | Failed) or self._dispute:
            return
        try:
            with self._watch.timing("handshake"):
                self._links.shake(hello, self.roster.keys[hello.source], self.round, self._clock())
        except NewEpochError as news:
            cause = tuple(party for party in self.roster.others(self._me) if party in news.cause)
            self._restarts.note_epoch(cause)
            self._shake_hands(news.epoch, cause)
        if pairing := self._links.handshake.pairings.get(hello.source):
            self._restarts.note_life(hello.source, pairing.life)

    def _unseal(self, packet: Sealed) -> None:
        with self._watch.timing("sealing"):
            payloads = self._links.unseal(packet, self._clock())
        if self._links.complete and not (self._runner or self.outcome or self._dispute):
            self._begin_session()
        for payload in payloads:
            self._file(packet.source, decode_message(payload, packet.source))

    def _file(self, sender: str, message: Message) -> None:
        if isinstance(message, AbortNotice):
            self._notices.append((sender, message))
        elif isinstance(message, Halt) and self._me == COORDINATOR:
            self._stop(message.cause)
        else:
            self._inbox.put(sender, message)
            if isinstance(message, Halt) and sender == COORDINATOR and self._session:
                self._session.halt.set()
                if self._stopping_since is None:
                    self._stopping_since, self._halt_cause = self._clock(), message.cause

    def _begin_session(self) -> None:
        handshake = self._links.handshake
        self._session = Session(
            self._me,
            self._identity,
            self.roster,
            self._config,
            self._clock,
            self._watch,
            handshake.nonce,
            handshake.pairings,
            self.round,
            self._restarts.most_charged,
        )
        self._runner = ScriptRunner(self._role.play(self._session), self._session, self._inbox)
        if self._stopping_since is not None:
            self._press_halt()

    def _stop(self, cause: HaltCause) -> None:
        if self._stopping_since is None:
            self._stopping_since, self._halt_cause = self._clock(), cause
            self._press_halt()

    def _press_halt(self) -> None:
        """A region needs nobody's leave: from here on it answers the certificate and nothing else."""
        if self._session and self._runner:
            self._session.halt_cause = self._halt_cause
            self._session.halt.set()
            if self._me != COORDINATOR:
                self._send(Send([COORDINATOR], Halt(self._halt_cause)))

    def _step(self) -> Send | Job | Report | None:
        try:
            return self._runner.step() if self._runner else None
        except ProtocolError as error:
            self._abort(error)
        except RefusedError:
            self._abort(ProtocolError("question", [COORDINATOR]))
        except DiscordError:
            self._abort(ProtocolError("consistency", self.roster.keys))
        except PqrayError as error:
            self._send(Send(self.roster.others(self._me), AbortNotice("failure", (self._me,), None)))
            self._end(Failed(error))
        return None

    def _send(self, send: Send) -> None:
        payload = encode(send.message)
        with self._watch.timing("sealing"):
            self._links.send(send.receivers, payload, self.round, self._clock())

    def _check_patience(self, now: float) -> None:
        patience = self._config.patience
        if self._stopping_since is None:
            self._links.check_alive(patience, now)
            return
        self._links.check_alive(min(patience, PATIENCE_WHEN_STOPPING), now)
        # A peer that sends heartbeats and nothing else is as good as silent. A region waits longer than the
        # coordinator, which is better placed to say who it is that holds everybody up.
        limit = patience if self._me == COORDINATOR else 2 * patience
        if self._runner and now - max(self._stopping_since, self._runner.moved_at) > limit:
            raise ProtocolError("timeout", self._runner.awaited)

    def _abort(self, error: ProtocolError) -> None:
        if not (self.outcome or self._dispute):
            self._follow(aborts.on_own(error, self.round))

    def _may_see_why(self, sender: str, abort: AbortNotice) -> bool:
        """A peer that failed on the terms had every greeting. Ours are then on their way, and will say on what."""
        greeting = self._session is not None and not self._session.greeted
        return greeting and abort.check == "failure" and bool(self._runner and sender not in self._runner.awaited)

    def _follow(self, ruling: aborts.Ruling) -> None:
        if self._dispute and ruling.verdict.hearsay:
            return
        if ruling.notice:
            self._send(Send(self.roster.others(self._me), ruling.notice))
        if ruling.disputed:
            self.close()
            self._dispute = ruling.verdict, self._clock() + aborts.DISPUTE_SECONDS
        else:
            self._end(ruling.verdict)

    def _end(self, outcome: Finished | Aborted | Failed) -> None:
        self.close()
        self.outcome = outcome
        self._reports += [self._watch.read(), outcome]
