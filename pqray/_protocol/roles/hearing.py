"""A region's side of a round: it takes in the questions, refuses what is ill-formed, and gives its answer."""

from collections.abc import Iterable

import numpy as np

from pqray._errors import SolverError
from pqray._protocol.countersigning import await_witnesses, is_certificate, warrant_for
from pqray._protocol.effects import Receive, Script, receive
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Announcement, Ask, Halt, Itemise, Posed, Stamp, Vouchers, Warrant
from pqray._protocol.roles.affine_map import GrowingMap, IdentityMap
from pqray._protocol.roles.rounds import Rounds
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum.contributor import Contributor
from pqray._protocol.session import Session
from pqray._protocol.stopwatch import Leg
from pqray._protocol.wire import FLOAT_BYTES, unpack_floats
from pqray._questions import Answer, Question, parse_question, require


class Hearing:
    def __init__(self, sums: Contributor) -> None:
        self.map = GrowingMap(IdentityMap(), 0, 0)
        self._sums, self._session = sums, sums.session

    def hear(self, rounds: Rounds, declared: Iterable[type[Question]]) -> Script[list[Question]]:
        """The next round's questions, once they are known to be `declared`, in order and countersigned."""
        ask = yield from receive(COORDINATOR, Ask)
        asked = note(self._session, ask)
        found = [self._parse(posed, declared, rounds.width) for posed in ask.questions]
        plan = rounds.admit(found)
        yield from await_witnesses(self._session, asked)
        yield from self._sums.offer(ask, plan, closing=is_certificate(ask.questions))
        return found

    def give(self, answer: Answer) -> Script[None]:
        values = np.asarray(answer.numbers, np.float64).ravel()
        if answer.slopes is not None:
            with self._session.watch.timing("map"):
                values = np.concatenate([values, self.map.slopes(answer.slopes).ravel()])
        if not np.isfinite(values).all():
            raise SolverError("a region's answer holds a number that is not finite")
        yield from self._sums.reveal(values)

    def _parse(self, posed: Posed, declared: Iterable[type[Question]], width: int) -> Question:
        point = None
        if posed.point is not None:
            require(len(posed.point) == FLOAT_BYTES * width, "the point has the wrong length")
            with self._session.watch.timing("map"), np.errstate(all="ignore"):
                vector = unpack_floats(posed.point, COORDINATOR)
                point = self.map.point(vector)
            require(bool(np.isfinite(vector).all() and np.isfinite(point).all()), "the point is not finite")
        return parse_question(declared, posed.kind, posed.fields, point)


def note(session: Session, ask: Ask) -> Warrant:
    """Add an ask to the transcript, and give what a witness must have signed for it."""
    stamp, asked = ask.stamp, warrant_for(session.transcript, ask.questions, ask.reveals)
    expected = session.transcript.extend(ask)
    session.round = expected.round
    session.watch.begin(session.round, Leg.ANSWER)
    if Stamp(stamp.origin, stamp.round, stamp.head) != expected:
        raise ProtocolError("transcript", [COORDINATOR])
    session.stamp = stamp
    return asked


def catch_up(session: Session) -> Script[Halt]:
    """What came before the coordinator's halt goes unanswered, but an ask still belongs in the transcript.

    A round needs this party, so an honest coordinator sends nothing twice meanwhile.
    """
    passed: set[type] = set()
    while not isinstance(message := (yield Receive([COORDINATOR]))[1], Halt):
        if type(message) in passed or not isinstance(message, Ask | Vouchers | Itemise | Announcement):
            raise ProtocolError("message", [COORDINATOR])
        passed.add(type(message))
        if isinstance(message, Ask):
            note(session, message)
    return message
