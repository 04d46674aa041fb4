"""A witness's role. It opens the same sums as the coordinator, follows the same agenda, and signs what comes next."""

from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial

from pqray._crypto.hashing import bulk_digest
from pqray._errors import HaltedError
from pqray._protocol.countersigning import check_warrant, warrant_for, warrant_statement
from pqray._protocol.effects import Script, Send, gather, receive
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Ask, Countersignature, Done, Message, Posed, Told
from pqray._protocol.reports import Agreed, Checkpoint, Finished
from pqray._protocol.roles import certificate
from pqray._protocol.roles.agenda import Agenda, Item
from pqray._protocol.roles.hearing import catch_up, note
from pqray._protocol.roles.questions import Certify
from pqray._protocol.roles.terms import agree
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.secure_sum import checks
from pqray._protocol.session import Session
from pqray._protocol.stopwatch import Leg

# Each handshake starts the method afresh in new secret coordinates, which is one more run to learn from.
MOST_SESSIONS = 12


class WitnessRole:
    """Its `checkpoint` is the number of sessions that it has taken part in."""

    def __init__(self, name: str, checkpoint: bytes | None = None) -> None:
        self.name, self._sessions = name, int(checkpoint or 0)

    def play(self, session: Session) -> Script[None]:
        self.session, config, regions = session, session.config, session.roster.regions
        horizon = (yield from agree(session)).horizon
        if self._sessions >= MOST_SESSIONS:
            raise ProtocolError("restarts", session.restarted_by or session.roster.others(self.name))
        self._sessions += 1
        yield Checkpoint(b"%d" % self._sessions)
        yield Agreed(horizon.periods, horizon.minutes, horizon.flows)

        new_agenda = partial(Agenda, config.options, config.method, regions, horizon.periods)
        self._agenda = agenda = new_agenda()
        with closing(agenda), suppress(HaltedError), session.haltable():
            answers: Sequence[bytes] = ()
            while True:
                session.watch.begin(session.round + 1, Leg.ASK)
                item = yield from session.work(agenda.component, partial(_follow, agenda, answers))
                answers = yield from self._see_through(item, answers if config.options.privacy else ())
        halt = yield from catch_up(session)
        item = new_agenda().draw_up([Certify(0)])  # A job that was given up may still be at work on the first.
        if (total := checks.total_of(item.plan, (yield from self._see_through(item, ())))) is None:
            raise ProtocolError("consistency", regions)
        yield from receive(COORDINATOR, Done)
        yield Finished(session.round, *certificate.totals(total, len(regions)), halt.cause)

    def countersign(self, questions: Sequence[Posed] | None, answers: Sequence[bytes]) -> Countersignature:
        session = self.session
        with session.watch.timing("signatures"):
            warrant = warrant_for(session.transcript, questions, tuple(map(bulk_digest, answers)))
            return Countersignature(self.name, warrant, session.identity.sign(warrant_statement(self.name, warrant)))

    def _see_through(self, item: Item | None, before: Sequence[bytes]) -> Script[list[bytes]]:
        """Sign a round that follows the answers `before`, hold the coordinator to it, and give the regions' answers.

        Each region says which transcript it answers, so the witness never goes on from one that only it was shown.
        """
        session, roster = self.session, self.session.roster
        own = self.countersign(item.questions if item else None, before)
        yield Send([COORDINATOR, *roster.regions], own)
        ask = yield from receive(COORDINATOR, Ask)
        check_warrant(roster, own, note(session, ask))
        assert item is not None
        self._agenda.heed(ask)

        def from_halted_round(message: Message) -> bool:
            return isinstance(message, Told) and message.round < session.round

        answers = yield from gather(roster.regions, Told, from_halted_round)
        for region, told in answers.items():
            if told.head != session.transcript.head:
                raise ProtocolError("transcript", [COORDINATOR, region])
            checks.check_answer(item.plan, region, told.rows)
        return [told.rows for told in answers.values()]


def _follow(agenda: Agenda, answers: Sequence[bytes]) -> Item | None:
    """Sums that lead nowhere stop an honest coordinator too, which is better placed to say whose fault they are."""
    with suppress(Exception):
        return agenda.follow(answers)
    return None
