"""Checks that a session's entries are the ones that its parties signed."""

from pqray._audit.findings import BrokenRecordError
from pqray._case.names import printable
from pqray._crypto.hashing import bulk_digest
from pqray._errors import InputError
from pqray._protocol.countersigning import warrant_for
from pqray._protocol.messages import Stamp, Warrant
from pqray._protocol.record import Asked, Opened, Seal, Summed
from pqray._protocol.roles.terms import begin_transcript
from pqray._protocol.roster import Roster
from pqray._protocol.secure_sum.checks import reveal_statement
from pqray._protocol.transcript import is_signed, is_stamped


class Chain:
    """`heads` has the transcript's hash for each round, and `asked` what a witness should have signed for it.

    Nothing is vouched for until `seal` has returned.
    """

    def __init__(self, opened: Opened) -> None:
        try:
            self.roster, self._transcript = Roster(opened.keys, opened.witnesses), begin_transcript(opened)
        except (InputError, KeyError):
            raise BrokenRecordError("The record's roster is incomplete.") from None
        self.origin = self._transcript.origin
        self.heads: dict[int, bytes] = {}
        self.asked: dict[int, Warrant] = {}
        self._summed_round, self._digests = 0, tuple[bytes, ...]()

    @property
    def round(self) -> int:
        return self._transcript.round

    def add_asked(self, asked: Asked) -> None:
        ask, reveals = asked.ask, self._digests if self._summed_round == self.round else ()
        self.asked[self.round + 1] = warrant_for(self._transcript, ask.questions, ask.reveals)
        stamp = self._transcript.extend(ask)
        if (ask.reveals, ask.stamp) != (reveals, stamp) or (asked.grounds and asked.grounds.digest != ask.notice):
            raise BrokenRecordError(f"The record was altered at or before round {self.round}.", self.round)
        self.heads[self.round] = stamp.head

    def add_summed(self, summed: Summed) -> None:
        if not self.heads or self._summed_round == self.round or len(summed.reveals) != len(self.roster.regions):
            raise BrokenRecordError(f"Round {self.round} does not have one answer from each region.", self.round)
        self._summed_round, self._digests = self.round, tuple(map(bulk_digest, summed.reveals))

    def seal(self, seal: Seal) -> None:
        stamp, regions = seal.stamp, self.roster.regions
        last = (stamp.origin, stamp.round, stamp.head) == (self.origin, self.round, self.heads.get(self.round))
        if not (last and is_stamped(self.roster, stamp)):
            raise BrokenRecordError(f"The coordinator has not signed the record up to round {self.round}.", self.round)
        round = self._summed_round
        if (seal.round, tuple(each.masked for each in seal.endorsements)) != (round, self._digests):
            raise BrokenRecordError(f"The regions' signatures are not for the answers of round {round}.", round)
        for region, endorsement in zip(regions, seal.endorsements, strict=bool(round)):
            statement = reveal_statement(Stamp(self.origin, round, self.heads[round]), region, endorsement)
            if not is_signed(self.roster, region, statement, endorsement.signature):
                raise BrokenRecordError(f"{printable(region)} has not signed the record up to round {round}.", round)
