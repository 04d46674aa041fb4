"""Commitments that add up (Baum, Damgard, Lyubashevsky, Oechsner and Peikert, 2018: BDLOP).

    Com(m; s) = (s0 + a1 s1 + a2 s2,  s1 + a3 s2 + m)

with `s` ternary. The first row binds under Module-SIS, and both hide under Module-LWE. A long message is a stack of
blocks of n, each with randomness of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Self

import numpy as np

from pqray._arrays import Ints
from pqray._crypto import ring
from pqray._crypto.hashing import bulk_digest, expand
from pqray._crypto.ring import N
from pqray._crypto.sampling import uniform

ROWS = 2
COLUMNS = 3


@dataclass(frozen=True, eq=False)
class Opening:
    """`message` is blocks by n, mod q. `randomness` is blocks by 3 by n, and a sum of `terms` ternary draws."""

    message: Ints = field(repr=False)
    randomness: Ints = field(repr=False)
    terms: int = 1


@dataclass(frozen=True, eq=False)
class Commitment:
    """`rows` is blocks by 2 by n, mod q."""

    rows: Ints

    @cached_property
    def digest(self) -> bytes:
        return bulk_digest(self.to_bytes())

    def to_bytes(self) -> bytes:
        return ring.to_bytes(self.rows)

    @classmethod
    def from_bytes(cls, data: bytes, blocks: int) -> Self:
        return cls(ring.from_bytes("the commitment", data, (blocks, ROWS, N)))


def commit(opening: Opening) -> Commitment:
    rows = image(opening.randomness, max(opening.terms, 1))
    rows[:, 1] += opening.message
    return Commitment(ring.reduce(rows))


def add_commitments(commitments: Sequence[Commitment], signs: Sequence[int]) -> Commitment:
    return Commitment(ring.reduce(_signed_sum([each.rows for each in commitments], signs)))


def add_openings(openings: Sequence[Opening], signs: Sequence[int]) -> Opening:
    """What opens the sum of their commitments, taken with the same signs."""
    return Opening(
        ring.reduce(_signed_sum([each.message for each in openings], signs)),
        _signed_sum([each.randomness for each in openings], signs),
        sum(each.terms for each in openings),
    )


def image(short: Ints, bound: int) -> Ints:
    """Com(0; `short`) before reduction, from (..., 3, n) within +-`bound` to (..., 2, n)."""
    rows = _transformed(bound).times(short[..., 1:, :])
    rows[..., 0, :] += short[..., 0, :]
    return rows


def public_matrix() -> Ints:
    """[[a1, a2], [1, a3]], which multiplies (s1, s2). It comes from a bare label, so nobody can have a trapdoor."""
    a1, a2, a3 = uniform(expand("commitment key"), 3 * N).reshape(3, N)
    one = np.zeros(N, np.int64)
    one[0] = 1
    return np.array([[a1, a2], [one, a3]])


@cache
def _transformed(bound: int) -> ring.Matrix:
    return ring.Matrix(public_matrix(), bound)


def _signed_sum(arrays: Sequence[Ints], signs: Sequence[int]) -> Ints:
    total = np.zeros_like(arrays[0])
    for array, sign in zip(arrays, signs, strict=True):
        {1: np.add, -1: np.subtract}[sign](total, array, out=total)
    return total
