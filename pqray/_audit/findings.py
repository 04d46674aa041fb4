"""What an audit finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Audit:
    """What `pqray.audit` found.

    Attributes:
        status: "followed" if every question followed from the sums, "deviated" if one did not, and "broken" if the
            record is not what the parties signed, or not the whole of what the regions heard. It is "unreplayed"
            if nothing is wrong, but only an earlier release can replay some of the questions.
        finding: The first fault, or what was not replayed, in a sentence, or None.
        round: The round of that fault, where it has one.
        rounds: How many rounds were read.
        restarts: How many times the parties shook hands again.
        certified: Whether the record ends with the certificate's sum.
        witnesses: The parties whose own folders were compared with the record.
        keys: The fingerprint of each party's key, as `pqray keygen` prints it, in the record's last session.
        unheard: The regions whose folders were not. The audit cannot speak for what they were asked.
        wrong: Who is shown to be at fault: the coordinator, or a witness that signed for something else than the
            method asks. If regions are listed with a witness, it disputes their answers, and one of them is wrong.
    """

    status: Literal["followed", "deviated", "broken", "unreplayed"]
    finding: str | None = None
    round: int | None = None
    rounds: int = 0
    restarts: int = 0
    certified: bool = False
    witnesses: tuple[str, ...] = ()
    keys: Mapping[str, str] = field(default_factory=dict)
    unheard: tuple[str, ...] = ()
    wrong: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.status == "followed"


class BrokenRecordError(Exception):
    """The record is damaged, forged or incomplete."""

    def __init__(self, finding: str, round: int | None = None) -> None:
        super().__init__(finding)
        self.round = round


class DeviationError(Exception):
    """A round does not follow from what came before. The message completes a sentence that starts with the round."""
