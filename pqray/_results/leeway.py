"""How far a schedule may pass a limit that several regions bear on."""

from typing import TypeVar

from pqray._arrays import Floats

LEEWAY_MW = 0.1
LEEWAY_OF_LIMIT = 0.001

_Mw = TypeVar("_Mw", float, Floats)


def leeway_mw(limit_mw: _Mw) -> _Mw:
    """Of a real flow, by rules 6 and 9."""
    return LEEWAY_MW + LEEWAY_OF_LIMIT * limit_mw
