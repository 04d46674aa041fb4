"""The proof that a commitment opens to a reveal, which shows nothing of its randomness (Fiat-Shamir with aborts).

With A s = Com(0; s), the claim is that t = commitment - (0, reveal) equals A s for a short s. For each batch of blocks:

    blinding y,   a challenge for each block (c1, c2, ...) = H(statement, A y),   response z = y + c1 s1 + c2 s2 + ...

and the verifier checks that z is short and that the challenges are H(statement, A z - c1 t1 - c2 t2 - ...). Without the
first check anybody could prove anything, since A z = w has a long solution for every w. Two responses whose challenges
differ for one block alone open that block, just as if it had a proof of its own (coordinate-wise special soundness:
Fenzi, Moghaddas and Nguyen, 2023).
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pqray._arrays import Ints
from pqray._crypto import ring
from pqray._crypto.commitment import COLUMNS, Commitment, Opening, image
from pqray._crypto.errors import RejectedError, check_length
from pqray._crypto.hashing import DIGEST_BYTES, bulk_digest, digest, expand
from pqray._crypto.ring import N

RESPONSE_BOUND = 2**21
CHALLENGE_WEIGHT = 36  # Coefficients of +-1, which give 2^293 challenges.

# With more blocks than this in a batch, the rejections among 30 regions would cost more than it saves.
_LARGEST_BATCH = 5
# c s can reach 36 for each term of s, but so wide a margin would reject nearly every attempt among dozens of regions.
# Beyond four terms it is this many times their square root, or more. That is 9.8 standard deviations of c s, which
# leaves responses within 2^-70 of uniform.
_EXACT_TERMS = 4
_MARGIN_FOR_A_TERM = 48

_COEFFICIENT_BYTES = 3
_RESPONSE_BYTES = DIGEST_BYTES + COLUMNS * N * _COEFFICIENT_BYTES


@dataclass(frozen=True, eq=False)
class Statement:
    """`prover` claims that its summed `commitment` opens to `reveal`, which is blocks by n, mod q.

    `context` is the hash of the transcript. The proof holds there alone.
    """

    context: bytes
    prover: str
    commitment: Commitment
    reveal: Ints

    @cached_property
    def digest(self) -> bytes:
        return digest(
            "opening statement",
            context=self.context,
            prover=self.prover,
            commitment=self.commitment.digest,
            reveal=bulk_digest(ring.to_bytes(self.reveal)),
        )


@dataclass(frozen=True, eq=False)
class Response:
    """One batch's proof: the digest that its challenges are expanded from, and z, which is 3 by n."""

    challenge: bytes
    z: Ints = field(repr=False)  # Until it has passed the rejection step, it is a secret.


@dataclass(frozen=True, eq=False)
class Proof:
    responses: tuple[Response, ...]

    def to_bytes(self) -> bytes:
        return b"".join(response.challenge + _pack(response.z) for response in self.responses)

    @classmethod
    def from_bytes(cls, data: bytes, blocks: int) -> Self:
        check_length("the proof", data, len(batches(blocks)) * _RESPONSE_BYTES)
        chunks = (data[start : start + _RESPONSE_BYTES] for start in range(0, len(data), _RESPONSE_BYTES))
        return cls(tuple(Response(chunk[:DIGEST_BYTES], _unpack(chunk[DIGEST_BYTES:])) for chunk in chunks))


@dataclass(frozen=True, eq=False)
class Blinding:
    """y, which is 3 by n, and the digest of A y. Two responses with one blinding would give the randomness away."""

    y: Ints = field(repr=False)
    image_digest: bytes

    @classmethod
    def of(cls, y: Ints) -> Self:
        return cls(y, rows_digest(image(y, RESPONSE_BOUND)))


def batches(blocks: int) -> list[range]:
    """The blocks that share each response."""
    return [range(first, min(first + _LARGEST_BATCH, blocks)) for first in range(0, blocks, _LARGEST_BATCH)]


def fresh_blinding() -> Blinding:
    return Blinding.of(draw_blinding())


def prove(statement: Statement, opening: Opening, blindings: Callable[[], Blinding] = fresh_blinding) -> Proof:
    return Proof(tuple(_prove_batch(statement, opening, batch, blindings) for batch in batches(len(statement.reveal))))


def verify_proof(statement: Statement, proof: Proof) -> None:
    check_range(proof)  # First, because the ring's products are exact only within the range.
    check_equation(statement, proof)


def draw_blinding() -> Ints:
    """Uniform from -2^21 to 2^21 - 1."""
    words = np.frombuffer(os.urandom(4 * COLUMNS * N), np.uint32).reshape(COLUMNS, N)
    return (words & (2 * RESPONSE_BOUND - 1)).astype(np.int64) - RESPONSE_BOUND


def respond(statement: Statement, opening: Opening, batch: range, blinding: Blinding) -> Response:
    """One attempt, which must not be sent unless `hides_randomness`."""
    challenge = hash_challenge(statement, batch, blinding.image_digest)
    randomness = opening.randomness[batch].astype(np.int16)  # Faster, and c s is at most 36 for each term.
    return Response(challenge, blinding.y + _times_challenges(randomness, challenge))


def hides_randomness(response: Response, terms: int) -> bool:
    """Away from the edge of the range, every z is as likely as any other, whatever c s is. Near it, z tells."""
    margin = max(CHALLENGE_WEIGHT * min(terms, _EXACT_TERMS), math.ceil(_MARGIN_FOR_A_TERM * math.sqrt(terms)))
    return _within(response.z, RESPONSE_BOUND - min(CHALLENGE_WEIGHT * terms, margin))


def check_range(proof: Proof) -> None:
    if not all(_within(response.z, RESPONSE_BOUND) for response in proof.responses):
        raise RejectedError("the proof's response is out of range")


def check_equation(statement: Statement, proof: Proof) -> None:
    targets = statement.commitment.rows.copy()
    if len(targets) != len(statement.reveal) or len(batches(len(targets))) != len(proof.responses):
        raise RejectedError("the commitment, the reveal and the proof differ in their number of blocks")
    targets[:, 1] -= statement.reveal
    for batch, response in zip(batches(len(targets)), proof.responses, strict=True):
        blinding_rows = image(response.z, RESPONSE_BOUND) - _times_challenges(targets[batch], response.challenge)
        if hash_challenge(statement, batch, rows_digest(blinding_rows)) != response.challenge:
            raise RejectedError("the proof does not open the commitments to the reveal")


def rows_digest(rows: Ints) -> bytes:
    return bulk_digest(ring.to_bytes(ring.reduce(rows)))


def hash_challenge(statement: Statement, batch: range, image_digest: bytes) -> bytes:
    return digest("opening challenge", statement=statement.digest, first=batch.start, blinding_rows=image_digest)


def exponents_of(challenge: bytes, place: int) -> list[int]:
    """The challenge for the block at this `place` in a batch, as exponents below 2n on different coefficients."""
    source = expand("challenge polynomial", challenge=challenge, place=place)
    exponents: dict[int, int] = {}
    for words in count(CHALLENGE_WEIGHT, CHALLENGE_WEIGHT):
        for word in np.frombuffer(source(2 * words), "<u2")[-CHALLENGE_WEIGHT:].tolist():
            exponents.setdefault(word % N, word % (2 * N))
        if len(exponents) >= CHALLENGE_WEIGHT:
            break
    return list(exponents.values())[:CHALLENGE_WEIGHT]


def _prove_batch(statement: Statement, opening: Opening, batch: range, blindings: Callable[[], Blinding]) -> Response:
    while True:  # On average 1.4 attempts for one block among three regions, and 3 for a full batch among twelve.
        response = respond(statement, opening, batch, blindings())
        if hides_randomness(response, len(batch) * opening.terms):
            return response


def _times_challenges(blocks: NDArray[np.signedinteger], challenge: bytes) -> Ints:
    """The sum over a batch, unreduced."""
    products = [ring.times_monomials(block, exponents_of(challenge, place)) for place, block in enumerate(blocks)]
    return np.asarray(sum(products[1:], products[0]))


def _within(z: Ints, bound: int) -> bool:
    return -bound < int(z.min()) and int(z.max()) < bound  # Not by `abs`, which leaves the lowest integer negative.


def _pack(z: Ints) -> bytes:
    """Signed 24-bit numbers: the low 16 bits of all, and then the high 8."""
    if not _within(z, 2 ** (8 * _COEFFICIENT_BYTES - 1)):
        raise ValueError("the response does not fit its encoding")
    return z.astype("<u2").tobytes() + (z >> 16).astype("i1").tobytes()


def _unpack(data: bytes) -> Ints:
    low = np.frombuffer(data, "<u2", COLUMNS * N)
    high = np.frombuffer(data, "i1", offset=low.nbytes)
    return np.asarray((high.astype(np.int64) << 16) | low).reshape(COLUMNS, N)
