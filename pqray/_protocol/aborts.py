"""What a party makes of a failed check, whether it is its own or another's."""

from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import AbortNotice, Evidence
from pqray._protocol.reports import Aborted
from pqray._protocol.roster import Roster
from pqray._protocol.secure_sum.checks import check_contribution, check_pairs
from pqray._protocol.session import Session
from pqray._protocol.transcript import check_no_split


def verdict_on(error: ProtocolError, round: int) -> Aborted:
    """A proof is checked while the next round is solved, so its fault may belong to an earlier one than `round`."""
    if error.evidence and error.evidence.contribution:
        round = error.evidence.contribution.stamp.round
    return Aborted(error.check, error.parties, round)


def hearsay(roster: Roster, sender: str, notice: AbortNotice, round: int) -> Aborted:
    parties = {sender, *notice.parties} & roster.keys.keys()
    return Aborted(notice.check, tuple(sorted(parties)), round, hearsay=True)


def is_disputed(evidence: Evidence | None) -> bool:
    """One stamp proves nothing, but a region that was asked something else can answer it with its own."""
    return evidence is not None and len(evidence.stamps) == 1


def weigh(session: Session | None, notice: AbortNotice) -> ProtocolError | None:
    """What another party's abort proves, if anything."""
    if session is None or (evidence := notice.evidence) is None:
        return None
    try:
        check_no_split(session.roster, [session.stamp, *evidence.stamps])
        if session.stamp:
            check_pairs(session.roster, session.stamp, evidence.pairs)
            if evidence.contribution and evidence.contribution.stamp.origin == session.stamp.origin:
                check_contribution(session.roster, evidence.contribution)
    except ProtocolError as error:
        return error if error.evidence else None
    return None
