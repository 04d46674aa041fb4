"""The hash chain of a session's rounds. Pads derive from it, so that no pad serves two questions."""

from collections.abc import Iterable, Mapping
from itertools import combinations

from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import bulk_digest, digest
from pqray._crypto.signatures import verify_signature
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Ask, Evidence, Posed, Stamp
from pqray._protocol.roster import COORDINATOR, Roster


class Transcript:
    """`origin` is T0 and `head` is Ti. Rounds are counted across restarts, but each session has a chain of its own."""

    def __init__(self, roster: Roster, terms: Mapping[str, str], nonces: Mapping[str, bytes], round: int) -> None:
        parties = [(name, roster.keys[name], nonces[name]) for name in sorted(roster.keys)]
        self.origin = self.head = digest("transcript", terms=sorted(terms.items()), parties=parties, round=round)
        self.round = round

    def extend(self, ask: Ask) -> Stamp:
        """The stamp that the ask must have, unsigned."""
        self.round += 1
        questions = question_fields(ask.questions)
        self.head = digest(
            "round", previous=self.head, round=self.round, questions=questions, reveals=ask.reveals, grounds=ask.notice
        )
        return Stamp(self.origin, self.round, self.head)


def question_fields(questions: Iterable[Posed]) -> list[tuple[str, bytes, bytes]]:
    return [(each.kind, each.fields, b"" if each.point is None else bulk_digest(each.point)) for each in questions]


def stamp_statement(stamp: Stamp) -> bytes:
    """What the coordinator signs."""
    return digest("stamp", origin=stamp.origin, round=stamp.round, head=stamp.head)


def is_signed(roster: Roster, party: str, statement: bytes, signature: bytes) -> bool:
    try:
        verify_signature(roster.keys[party], statement, signature)
    except RejectedError:
        return False
    return True


def is_stamped(roster: Roster, stamp: Stamp) -> bool:
    return is_signed(roster, COORDINATOR, stamp_statement(stamp), stamp.signature)


def check_no_split(roster: Roster, stamps: Iterable[Stamp | None]) -> None:
    """Two heads signed for one origin and round prove that the coordinator asked regions different things."""
    for one, other in combinations(filter(None, stamps), 2):
        conflict = (one.origin, one.round) == (other.origin, other.round) and one.head != other.head
        if conflict and is_stamped(roster, one) and is_stamped(roster, other):
            raise ProtocolError("transcript", [COORDINATOR], Evidence(stamps=(one, other)))
