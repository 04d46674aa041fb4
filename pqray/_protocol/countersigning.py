"""A witness's signature on what a round must ask. It travels beside the coordinator's ask, and so costs no hop."""

from collections.abc import Sequence

from msgspec.structs import replace

from pqray._crypto.hashing import digest
from pqray._protocol.effects import Script, gather
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Countersignature, Evidence, Message, Posed, Warrant
from pqray._protocol.roster import COORDINATOR, Roster
from pqray._protocol.session import Session
from pqray._protocol.transcript import Transcript, is_signed, question_fields
from pqray._protocol.wire import encode

CERTIFICATE = "protocol.certify"
# The certificate may be for either incumbent that all regions hold, since a halt one round earlier has the same effect.
CLOSING = CERTIFICATE.encode()


def is_certificate(questions: Sequence[Posed]) -> bool:
    return [posed.kind for posed in questions] == [CERTIFICATE]


def warrant_for(transcript: Transcript, questions: Sequence[Posed] | None, reveals: tuple[bytes, ...]) -> Warrant:
    """For the round that would come next. None stands for a method that asks no more."""
    warrant = Warrant(transcript.origin, transcript.round + 1, transcript.head, b"", reveals)
    if questions is None:
        return warrant
    content = CLOSING if is_certificate(questions) else digest("questions", posed=question_fields(questions))
    return replace(warrant, questions=content)


def warrant_statement(witness: str, warrant: Warrant) -> bytes:
    return digest("warrant", witness=witness, warrant=encode(warrant))


def is_countersigned(roster: Roster, given: Countersignature) -> bool:
    statement = warrant_statement(given.witness, given.warrant)
    return given.witness in roster.witnesses and is_signed(roster, given.witness, statement, given.signature)


def two_faced(roster: Roster, one: Warrant, other: Warrant) -> list[str]:
    """The regions whose answer in the round before is not the same in both."""
    answers = zip(roster.regions, one.reveals, other.reveals, strict=False)
    return [region for region, mine, theirs in answers if mine != theirs]


def check_warrant(roster: Roster, given: Countersignature, asked: Warrant) -> None:
    if given.warrant != asked:
        parties = [COORDINATOR, given.witness, *two_faced(roster, given.warrant, asked)]
        raise ProtocolError("witness", parties, Evidence(countersignature=given))


def await_witnesses(session: Session, asked: Warrant) -> Script[None]:
    """Go on only if every witness on the roster has signed for just what is asked."""

    def from_halted_round(message: Message) -> bool:
        return isinstance(message, Countersignature) and message.warrant.questions != asked.questions == CLOSING

    for witness, given in (yield from gather(session.roster.witnesses, Countersignature, from_halted_round)).items():
        with session.watch.timing("signatures"):
            if given.witness != witness or not is_countersigned(session.roster, given):
                raise ProtocolError("witness", [COORDINATOR, witness])
        check_warrant(session.roster, given, asked)
