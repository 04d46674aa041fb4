"""The hash chain of a session's questions. Masks derive from it, so that no mask serves two questions."""

from collections.abc import Mapping

from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import digest
from pqray._crypto.signatures import verify_signature
from pqray._protocol.messages import Ask, Stamp
from pqray._protocol.roster import COORDINATOR, Roster


class Transcript:
    """`origin` is T0 and `head` is Ti. Rounds are counted across restarts, but each session has a chain of its own."""

    def __init__(self, roster: Roster, terms: Mapping[str, str], nonces: Mapping[str, bytes], round: int) -> None:
        parties = [(name, roster.keys[name], nonces[name]) for name in sorted(roster.keys)]
        self.origin = self.head = digest("transcript", terms=sorted(terms.items()), parties=parties, round=round)
        self.round = round
        self._coordinator_key = roster.keys[COORDINATOR]

    def extend(self, ask: Ask) -> None:
        self.round += 1
        self.head = digest(
            "question",
            previous=self.head,
            round=self.round,
            kind=ask.kind,
            fields=ask.fields,
            point=[] if ask.point is None else [ask.point],
        )

    def statement(self, head: bytes) -> bytes:
        """What the coordinator signs. Two heads signed for one origin and round prove that it split its question."""
        return digest("stamp", origin=self.origin, round=self.round, head=head)

    def is_signed(self, stamp: Stamp) -> bool:
        try:
            verify_signature(self._coordinator_key, self.statement(stamp.transcript), stamp.signature)
        except RejectedError:
            return False
        return True
