"""What a region tells several others is signed, so that telling them different things leaves a proof."""

from collections.abc import Sequence

from pqray._crypto.hashing import digest
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Claim, Evidence
from pqray._protocol.roster import Roster
from pqray._protocol.transcript import is_signed


def claim_statement(region: str, topic: bytes, content: bytes) -> bytes:
    return digest("claim", region=region, topic=topic, content=content)


def is_claimed(roster: Roster, claim: Claim) -> bool:
    statement = claim_statement(claim.region, claim.topic, claim.content)
    return claim.region in roster.regions and is_signed(roster, claim.region, statement, claim.signature)


def check_one_story(roster: Roster, claims: Sequence[Claim]) -> None:
    """An honest region signs one content on a topic."""
    if len(claims) == 2:
        one, other = claims
        conflict = (one.region, one.topic) == (other.region, other.topic) and one.content != other.content
        if conflict and is_claimed(roster, one) and is_claimed(roster, other):
            raise ProtocolError("consistency", [one.region], Evidence(claims=(one, other)))
