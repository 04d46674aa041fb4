"""Functions and random choices that come out the same, to the last bit, on any processor and with any Python or numpy.

A witness and an audit work out the coordinator's questions again, and compare bytes. So its half keeps to `+ - * /`,
`math.sqrt`, `math.fsum`, `_arrays.dot` and what is here.
"""

import decimal
import random
from collections.abc import Iterable

_CORRECTLY_ROUNDED = decimal.Context(prec=25, traps=[])


def exp(power: float) -> float:
    return float(_CORRECTLY_ROUNDED.exp(decimal.Decimal.from_float(power)))


def log(number: float) -> float:
    return float(_CORRECTLY_ROUNDED.ln(decimal.Decimal.from_float(number)))


def interpolate(at: float, ends: tuple[float, float], values: tuple[float, float]) -> float:
    """Along a straight line, and level beyond its ends."""
    return values[0] + (values[1] - values[0]) * min(max((at - ends[0]) / (ends[1] - ends[0]), 0), 1)


class Draws:
    """All come from the one function of `random` whose sequence Python promises to keep."""

    def __init__(self, seed: int) -> None:
        self._fraction = random.Random(seed).random

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._fraction()

    def log_uniform(self, low: float, high: float) -> float:
        return exp(self.uniform(log(low), log(high)))

    def below(self, count: int) -> int:
        return int(count * self._fraction())

    def shuffled(self, numbers: Iterable[int]) -> tuple[int, ...]:
        return tuple(sorted(numbers, key=lambda _: self._fraction()))
