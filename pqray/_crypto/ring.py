"""The ring Z_q[X]/(X^n + 1). A polynomial is the last axis of an int64 array, and leading axes are batches."""

from collections.abc import Iterable
from math import ceil, prod
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pqray._arrays import Ints
from pqray._crypto.errors import RejectedError, check_length

N = 2048

# A prime that is 5 mod 8: X^n + 1 then has only two factors, and every short polynomial but zero is invertible
# (Lyubashevsky and Seiler, 2018), as soundness needs. That rules out a full NTT, so products go through floating point.
Q = 4294967197

_RESIDUE_BITS = 32
_HALF = N // 2
_TWIST = np.exp(1j * np.pi * np.arange(_HALF) / N)
_UNTWIST = _TWIST.conj() / _HALF

_Int = TypeVar("_Int", np.int16, np.int64)


def reduce(x: Ints) -> Ints:
    """Residues from 0 to q - 1."""
    return x - x // Q * Q  # numpy vectorises division by a constant, but not the remainder.


def centre(x: Ints) -> Ints:
    """Residues from -(q - 1) / 2 to (q - 1) / 2."""
    return x - (x + Q // 2) // Q * Q


def to_bytes(residues: Ints) -> bytes:
    return residues.astype("<u4").tobytes()


def from_bytes(what: str, data: bytes, shape: tuple[int, ...]) -> Ints:
    """Each array of residues has one encoding, so that equal hashes and equal values are the same thing."""
    check_length(what, data, 4 * prod(shape))
    words = np.frombuffer(data, "<u4")
    if words.max(initial=0) >= Q:
        raise RejectedError(f"{what} has a coefficient that is not below the modulus")
    return words.astype(np.int64).reshape(shape)


class Matrix:
    """A matrix of polynomials, transformed once, that multiplies vectors whose coefficients lie within +-`bound`.

    It is cut into limbs so narrow that a limb times `bound` is at most 2^31: one for ternary vectors, and three
    of 11 bits for responses. With two columns, sums stay below 2^43, and the FFT's worst rounding error (Percival,
    2003) is about 1/8. Products are therefore exact. For longer vectors they may be wrong: check the range first.
    """

    def __init__(self, entries: Ints, bound: int) -> None:
        self._limb_bits = _RESIDUE_BITS - (bound - 1).bit_length()
        spectra = _transform(_limbs(centre(entries), self._limb_bits))
        self._spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1, 3))  # Column, limb, row, frequency.

    def times(self, vectors: Ints) -> Ints:
        """From (..., columns, n) to (..., rows, n). The result is right mod q, below 2^60, and not yet reduced."""
        if vectors.ndim > 2:  # One at a time, the work stays in the processor's cache.
            return np.stack([self.times(vector) for vector in vectors])
        columns = _transform(vectors)
        spectra = self._spectra[0] * columns[0]
        for entries, column in zip(self._spectra[1:], columns[1:], strict=True):
            spectra += entries * column
        *lower, product = _transform_back(spectra)
        for place in reversed(range(len(lower))):
            product <<= self._limb_bits
            product += lower[place]
            if place:
                product = reduce(product)
        return np.asarray(product)


def times_monomials(x: NDArray[_Int], exponents: Iterable[int]) -> NDArray[_Int]:
    """`x` times the sum of X^e, unreduced and in the type of `x`. Exponents run up to 2n: X^n = -1 gives the signs."""
    x = np.ascontiguousarray(x.T)  # With the coefficient first, each shifted copy is one stretch of memory.
    turns = np.concatenate([x, -x, x])
    product = np.zeros_like(x)
    for exponent in exponents:
        start = -exponent % (2 * N)
        product += turns[start : start + N]
    return product.T


def schoolbook(a: Ints, b: Ints) -> Ints:
    """The product of any two polynomials by the definition, in n^2 steps: the yardstick for the fast ways."""
    a, b = reduce(a), reduce(b)
    full = reduce(np.convolve(a >> 16, b)) * 2**16 + np.convolve(a & 0xFFFF, b)  # By halves, to stay within 64 bits.
    return reduce(full[:N] - np.append(full[N:], 0))


def _limbs(x: Ints, bits: int) -> Ints:
    """Balanced digits in base 2^bits, lowest first, on a new first axis."""
    limbs = []
    for _ in range(ceil(_RESIDUE_BITS / bits) - 1):
        carry = (x + (1 << (bits - 1))) >> bits
        limbs.append(x - (carry << bits))
        x = carry
    return np.stack([*limbs, x])


def _transform(x: Ints) -> NDArray[np.complex128]:
    """Values at the roots of X^(n/2) = i. Those at the other roots of X^n + 1 are their conjugates."""
    folded = np.empty((*x.shape[:-1], _HALF), np.complex128)
    folded.real, folded.imag = x[..., :_HALF], x[..., _HALF:]
    folded *= _TWIST
    return np.fft.fft(folded, out=folded)


def _transform_back(spectra: NDArray[np.complex128]) -> Ints:
    """Overwrites `spectra`."""
    folded = np.fft.ifft(spectra, norm="forward", out=spectra)
    folded *= _UNTWIST
    parts = folded.view(np.float64)
    np.rint(parts, out=parts)
    return np.concatenate([folded.real, folded.imag], axis=-1, dtype=np.int64, casting="unsafe")
