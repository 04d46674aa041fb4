"""How heavily the real grid would be loaded."""

from dataclasses import dataclass

from pqray._results.wording import after, during

_VISIBLE_OVERLOAD = 1.0005
CURE = "Run with --flows physical for a schedule that the grid can carry."


@dataclass(frozen=True)
class Loading:
    """A line's flow as a fraction of its limit, when power follows the physics of the whole grid."""

    line: str
    period: int
    fraction: float


def is_overload(loading: Loading) -> bool:
    return loading.fraction > _VISIBLE_OVERLOAD


def loading_text(loading: Loading, minutes: int | None) -> str:
    return f"{loading.fraction:.1%} on line {loading.line} in {during([loading.period], minutes)}"


def after_text(loading: Loading, contingency: str, minutes: int | None) -> str:
    where = f"line {loading.line} in {during([loading.period], minutes)}"
    return f"{loading.fraction:.1%} of the emergency limit of {where}, {after(contingency)}"
