"""A witness that is honest but for one step."""

from collections.abc import Sequence

from pqray._adversary.injections import Injections
from pqray._protocol.messages import Countersignature, Posed
from pqray._protocol.roles.witness import WitnessRole


class CheatingWitness(WitnessRole):
    def __init__(self, name: str, checkpoint: bytes | None, pending: Injections) -> None:
        super().__init__(name, checkpoint)
        self.pending = pending

    def countersign(self, questions: Sequence[Posed] | None, answers: Sequence[bytes]) -> Countersignature:
        if questions and self.pending.fire("false-witness", self.name, self.session.round + 1):
            questions = questions[:-1]
        return super().countersign(questions, answers)
