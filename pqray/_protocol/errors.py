"""What ends a run from within the protocol."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pqray._protocol.messages import Check, Evidence

MEANINGS = {
    "identity": "hellos in that name were not signed with the roster's key",
    "timeout": "nothing was heard for too long",
    "restarts": "everybody was made to shake hands again too often",
    "message": "a message was malformed, or came out of its stage",
    "question": "a question was unknown, out of range or out of order",
    "signature": "a question, commitment or reveal was not properly signed",
    "transcript": "the regions could not all vouch that they were asked the same questions",
    "pair": "two regions committed to masks that would not cancel",
    "opening": "a reveal was not proved to be what had been committed to",
    "announcement": "a total that sizes the regions' work is not the sum that they proved, or is out of range",
    "frame": "the regions' rows do not add up to an invertible map",
    "consistency": "what the regions told each other does not fit together, or with what they answered",
    "certificate": "the final flows, prices or totals are not what the regions hold",
    "witness": "a witness did not countersign what the coordinator asked; an audit shows which of them was wrong",
    "failure": "a party stopped on a fault in its own input or solver",
}


class ProtocolError(Exception):
    """A check failed, and points to `parties`. With `evidence`, any other party can see the same for itself."""

    def __init__(self, check: "Check", parties: Iterable[str], evidence: "Evidence | None" = None) -> None:
        self.check = check
        self.parties = tuple(sorted(set(parties)))
        self.evidence = evidence
        super().__init__(f"the {check} check failed, and points to {', '.join(self.parties) or 'nobody'}")
