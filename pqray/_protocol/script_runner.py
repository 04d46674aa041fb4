"""Takes a role's script through one session, a step at a time."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection
from typing import Any

from pqray._errors import HaltedError
from pqray._protocol.effects import Job, Receive, Script, Send
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Message
from pqray._protocol.reports import Report
from pqray._protocol.session import Session

_MOST_UNREAD = 8  # Messages from one peer. The parties move in step, so an honest one is never so far ahead.


class Inbox:
    """Messages wait here, by sender, until the script asks for them."""

    def __init__(self) -> None:
        self._unread: defaultdict[str, deque[Message]] = defaultdict(deque)

    def put(self, sender: str, message: Message) -> None:
        if len(self._unread[sender]) >= _MOST_UNREAD:
            raise ProtocolError("message", [sender])
        self._unread[sender].append(message)

    def take(self, senders: Collection[str]) -> tuple[str, Message] | None:
        return next(((sender, self._unread[sender].popleft()) for sender in senders if self._unread[sender]), None)


class ScriptRunner:
    """`moved_at` is when the script last took a step."""

    def __init__(self, script: Script[None], session: Session, inbox: Inbox) -> None:
        self.moved_at = session.clock()
        self._script, self._session, self._inbox = script, session, inbox
        self._waiting: Receive | Job | None = None
        self._result: Callable[[], Any] | None = None

    @property
    def awaited(self) -> Collection[str]:
        return self._waiting.senders if isinstance(self._waiting, Receive) else ()

    def finish(self, job: Job, result: Callable[[], Any]) -> None:
        if job is self._waiting:
            self._result = result

    def step(self) -> Send | Job | Report | None:
        """What the script needs done next, or None if it has to wait. Raises whatever the script or its job raises."""
        while result := self._next_result():
            self._waiting = self._result = None
            self.moved_at = self._session.clock()
            try:
                value = result()
            except Exception as error:
                effect = self._script.throw(error)
            else:
                effect = self._script.send(value)
            if not isinstance(effect, Receive | Job):
                return effect
            self._waiting = effect
            if isinstance(effect, Job) and not self._is_halted():
                return effect
        return None

    def close(self) -> None:
        self._session.halt.set()
        self._script.close()

    def _next_result(self) -> Callable[[], Any] | None:
        if self._waiting is None:
            return lambda: None
        if self._result:
            return self._result
        if self._is_halted():
            return _halted
        delivery = self._inbox.take(self.awaited)
        return (lambda: delivery) if delivery else None

    def _is_halted(self) -> bool:
        return self._session.heeds_halt and self._session.halt.is_set()


def _halted() -> None:
    raise HaltedError
