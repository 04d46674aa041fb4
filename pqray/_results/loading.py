"""How heavily the real grid would be loaded."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pqray._results.wording import during

if TYPE_CHECKING:  # The command's help imports this, and must not wait for numpy.
    from pqray._arrays import Floats

LEEWAY_OF_LIMIT = 0.001
_LEEWAY_MW = 0.1
_VISIBLE_OVERLOAD = 1.0005
CURE = "Run with --flows physical for a schedule that the grid can carry."


@dataclass(frozen=True)
class Loading:
    """A line's flow as a fraction of its limit, when power follows the physics of the whole grid."""

    line: str
    period: int
    fraction: float


def leeway_mw(limit_mw: "Floats") -> "Floats":
    """Of rule 6."""
    return _LEEWAY_MW + LEEWAY_OF_LIMIT * limit_mw


def is_overload(loading: Loading) -> bool:
    return loading.fraction > _VISIBLE_OVERLOAD


def loading_text(loading: Loading, minutes: int | None) -> str:
    return f"{loading.fraction:.1%} on line {loading.line} in {during([loading.period], minutes)}"
