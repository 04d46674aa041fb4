"""Follows the coordinator's agenda again, from the recorded sums and notices. It must agree to the last bit."""

from pqray._audit.findings import DeviationError
from pqray._case.names import printable
from pqray._protocol.countersigning import is_certificate
from pqray._protocol.messages import Ask, Posed
from pqray._protocol.record import Summed
from pqray._protocol.roles.agenda import Agenda


class Replay:
    """The coordinator may stop at any time, so the certificate's question follows from anything."""

    def __init__(self, agenda: Agenda) -> None:
        self._agenda = agenda
        self._begun = self._certifying = False

    def follow(self, ask: Ask, summed: Summed | None) -> None:
        """`summed` is the round before. Raises `DeviationError` unless the agenda would have asked the same."""
        if self._certifying:
            raise DeviationError("comes after the certificate")
        if is_certificate(ask.questions):
            self._certifying = True
            return
        if self._begun and summed is None:
            raise DeviationError("was asked without the sum of the round before")
        try:
            item = self._agenda.follow(summed.reveals if summed else ())
        except Exception as error:  # The sums may be anything. An honest coordinator would have failed on them too.
            raise DeviationError("was asked although the sums before it lead nowhere") from error
        if item is None:
            raise DeviationError("was asked after the method had finished")
        _compare(ask.questions, item.questions)
        self._agenda.heed(ask)
        self._begun = True


def _compare(found: tuple[Posed, ...], expected: tuple[Posed, ...]) -> None:
    if [posed.kind for posed in found] != [posed.kind for posed in expected]:
        raise DeviationError(f"asks {_listed(found)}, where the method asks {_listed(expected)}")
    for one, other in zip(found, expected, strict=True):
        if one.fields != other.fields:
            raise DeviationError(f"asks {_listed((one,))} with other numbers than the method does")
        if one.point != other.point:
            raise DeviationError(f"asks {_listed((one,))} at another point than the method does")


def _listed(questions: tuple[Posed, ...]) -> str:
    return ", ".join(f"`{printable(posed.kind[:40])}`" for posed in questions) or "for the last sum again"
