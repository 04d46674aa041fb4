"""Follows the coordinator's agenda again, from the recorded sums and notices."""

import math

import msgspec
import numpy as np

from pqray._arrays import Floats
from pqray._audit.findings import DeviationError
from pqray._case.names import printable
from pqray._dialogue import Method, Notice
from pqray._options import Options
from pqray._protocol.messages import Posed
from pqray._protocol.record import Asked, Opened, Summed
from pqray._protocol.roles.affine_map import Whitening, block_of_q
from pqray._protocol.roles.agenda import Agenda
from pqray._protocol.roles.map_blocks import SPARE_COLUMNS, MapBlocks
from pqray._protocol.roles.questions import Certify
from pqray._protocol.secure_sum.checks import total_of
from pqray._protocol.secure_sum.plan import SumPlan

# The replay is meant to agree to the last bit. This much is forgiven, of a number or of a point's largest coordinate.
_TOLERANCE = 1e-9
# An eigenvector is off by about the machine's precision times the condition of Q, and this allows a thousand times it.
_EIGEN_ROUNDING = 2e-13


def is_certificate(asked: Asked) -> bool:
    return [posed.kind for posed in asked.ask.questions] == [Certify.kind]


class Replay:
    """The coordinator may stop at any time, so the certificate's question follows from anything."""

    def __init__(self, opened: Opened, options: Options, method: Method) -> None:
        self._certifying = False
        regions, periods = len(opened.keys) - 1, opened.horizon.periods
        self._agenda = Agenda(options, method, regions, periods, lambda: self._notice, self._whiten)
        self._notice = Notice.NONE
        self._matrices: tuple[bytes, ...] = ()
        self._plan: SumPlan | None = None

    def follow(self, asked: Asked, summed: Summed | None) -> None:
        """`summed` is the round before. Raises `DeviationError` unless the agenda would have asked the same."""
        found = asked.ask.questions
        if self._certifying:
            raise DeviationError("comes after the certificate")
        if is_certificate(asked):
            self._certifying = True
            return
        self._notice = max((each for each in Notice if each in asked.grounds.notices), default=Notice.NONE)
        self._matrices = asked.grounds.matrices or ()
        try:
            with np.errstate(all="ignore"):
                expected = self._next(summed)
        except DeviationError:
            raise
        except Exception as error:  # The sums may be anything. An honest coordinator would have failed on them too.
            raise DeviationError("was asked although the sums before it lead nowhere") from error
        if [posed.kind for posed in found] != [posed.kind for posed in expected]:
            raise DeviationError(f"asks {_listed(found)}, where the method asks {_listed(expected)}")
        for one, other in zip(found, expected, strict=True):
            _compare(one, other)

    def _next(self, summed: Summed | None) -> tuple[Posed, ...]:
        if self._plan:
            if summed is None:
                raise DeviationError("was asked without the sum of the round before")
            self._agenda.take(total_of(self._plan, summed.reveals))
        if (questions := self._agenda.think()) is None:
            raise DeviationError("was asked after the method had finished")
        item = self._agenda.draw_up(questions)
        self._plan = item.plan
        return item.questions

    def _whiten(self, map_blocks: MapBlocks, gram: Floats) -> Whitening:
        matrices = []
        for block, data in zip(map_blocks.blocks, self._matrices, strict=True):
            matrices.append(np.frombuffer(data, "<f8").reshape(block.width, block.width - SPARE_COLUMNS))
            if not _whitens(matrices[-1], block_of_q(block, gram)):
                raise DeviationError("rests on a whitening that is not that of the summed Q")
        return Whitening(map_blocks, matrices)


def _whitens(matrix: Floats, q: Floats) -> bool:
    """W'QW must be the identity. A W that is longer than it need be has a part that Q cannot see."""
    values = np.linalg.eigvalsh(q)[SPARE_COLUMNS:]
    tolerance = _TOLERANCE + _EIGEN_ROUNDING * values[-1] / values[0]
    identity = np.abs(matrix.T @ q @ matrix - np.eye(len(values))).max() <= tolerance
    return bool(values[0] > 0 and identity and (matrix**2).sum() <= (1 + tolerance) * (1 / values).sum())


def _compare(found: Posed, expected: Posed) -> None:
    try:
        same_fields = _is_close(msgspec.msgpack.decode(found.fields), msgspec.msgpack.decode(expected.fields))
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        same_fields = False
    if not same_fields:
        raise DeviationError(f"asks {_listed((found,))} with other numbers than the method does")
    if found.point != expected.point and not _is_near(found.point or b"", expected.point or b""):
        raise DeviationError(f"asks {_listed((found,))} at another point than the method does")


def _is_close(found: object, expected: object) -> bool:
    if isinstance(found, dict) and isinstance(expected, dict):
        return found.keys() == expected.keys() and all(_is_close(found[name], expected[name]) for name in found)
    if isinstance(found, list) and isinstance(expected, list):
        return len(found) == len(expected) and all(map(_is_close, found, expected))
    if isinstance(found, int | float) and isinstance(expected, int | float):
        return math.isclose(found, expected, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return found == expected


def _is_near(found: bytes, expected: bytes) -> bool:
    if len(found) != len(expected) or not expected:
        return False
    one, other = np.frombuffer(found, "<f8"), np.frombuffer(expected, "<f8")
    with np.errstate(all="ignore"):
        return bool(np.abs(one - other).max() <= _TOLERANCE * max(np.abs(other).max(), 1.0))


def _listed(questions: tuple[Posed, ...]) -> str:
    return ", ".join(f"`{printable(posed.kind[:40])}`" for posed in questions) or "for the last sum again"
