"""What a party makes of a failed check, whether it is its own or another's."""

from dataclasses import dataclass

from pqray._protocol.claims import check_one_story
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import AbortNotice, Countersignature, Evidence
from pqray._protocol.reports import Aborted
from pqray._protocol.roster import Roster
from pqray._protocol.secure_sum.checks import check_contribution, check_pairs
from pqray._protocol.session import Session
from pqray._protocol.transcript import check_no_split

DISPUTE_SECONDS = 3.0  # For another region to show that it was asked something else.


@dataclass(frozen=True)
class Ruling:
    """`notice` is for all the others. A `disputed` verdict stands only if nobody proves more in time."""

    verdict: Aborted
    notice: AbortNotice | None
    disputed: bool = False


def on_own(error: ProtocolError, round: int) -> Ruling:
    """A proof is checked while the next round is solved, so its fault may belong to an earlier one than `round`."""
    if error.evidence and error.evidence.contribution:
        round = error.evidence.contribution.stamp.round
    notice = AbortNotice(error.check, error.parties, error.evidence)
    verdict = Aborted(error.check, error.parties, round, countersignature=_countersignature(error.evidence))
    return Ruling(verdict, notice, _is_disputed(error.evidence))


def on_notice(session: Session | None, roster: Roster, sender: str, notice: AbortNotice) -> Ruling:
    """The sender has told all that it can reach, so only a proof that it lacked is passed on."""
    round, disputed = session.round if session else 0, _is_disputed(notice.evidence)
    if session and notice.evidence and (proven := _weigh(session, notice.evidence)):
        ruling = on_own(proven, round)
        return ruling if disputed else Ruling(ruling.verdict, None)
    parties = {sender, *notice.parties} & roster.keys.keys()
    signed = _countersignature(notice.evidence)
    return Ruling(
        Aborted(notice.check, tuple(sorted(parties)), round, hearsay=True, countersignature=signed), None, disputed
    )


def _countersignature(evidence: Evidence | None) -> Countersignature | None:
    return evidence.countersignature if evidence else None


def _is_disputed(evidence: Evidence | None) -> bool:
    """One stamp proves nothing, but a region that was asked something else can answer it with its own."""
    return evidence is not None and len(evidence.stamps) == 1


def _weigh(session: Session, evidence: Evidence) -> ProtocolError | None:
    """What the evidence proves, if anything."""
    try:
        check_no_split(session.roster, [session.stamp, *evidence.stamps])
        check_one_story(session.roster, evidence.claims)
        if session.stamp:
            check_pairs(session.roster, session.stamp, evidence.pairs)
            if evidence.contribution and evidence.contribution.stamp.origin == session.stamp.origin:
                check_contribution(session.roster, evidence.contribution)
    except ProtocolError as error:
        return error if error.evidence else None
    return None
