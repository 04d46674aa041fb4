"""Two attacks on the secure sum as printed in "Quantum-Resilient Distributed Optimization for Multi-Region Unit
Commitment", each beside the same attempt on pqray's. Exits with 1 if an outcome is not the one described.

    python scripts/paper_flaws.py
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._crypto import fixed_point, ring
from pqray._crypto.commitment import Opening, add_openings, commit, public_matrix
from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import KEY_BYTES, digest
from pqray._crypto.masking import Pair, in_blocks, open_sum, padded, pair_opening
from pqray._crypto.proof import (
    Proof,
    Response,
    Statement,
    exponents_of,
    hash_challenge,
    prove,
    rows_digest,
    verify_proof,
)
from pqray._crypto.stock import Stock

# The paper's parameters. It gives no figures for the noise, the blinding or the norm bound G: these let honest proofs
# pass, and the forgery does not depend on them.
N, Q, REPETITIONS, MASK_SIGMA = 1024, 12289, 8, 1e6
NOISE_SIGMA, BLINDING_SIGMA, HONEST_BOUND = 3.2, 1e9, 10**10

PEERS = 2
COSTS = np.array([412_350.25, 409_118.50])  # One region's secret answers in two rounds.


# ---- The paper's proof, in its own symbols. It asks only that the encoding [m]_t be linear, so here it is m itself.


@dataclass(frozen=True)
class PaperStatement:
    """All that is public: the polynomial `a`, a region's commitments to its pair masks, and its reveal `y`."""

    a: Ints
    commitments: Ints
    y: int


@dataclass(frozen=True)
class Parts:
    """Randomness, mask, noise and value. The witness, the blinding (u, w, v, rho) and the response have this shape."""

    s: Ints
    m: Ints
    e: Ints
    x: int


@dataclass(frozen=True)
class Repetition:
    A: Ints
    b: int
    response: Parts


def paper_commit(a: Ints, s: Ints, m: Ints, e: Ints) -> Ints:
    """a s + m + e. Nothing bounds m, so this opens to any s and e: that is the flaw."""
    product = np.convolve(a, s % Q)
    return np.asarray((product[:N] - np.append(product[N:], 0) + m + e) % Q)


def paper_challenge(statement: PaperStatement, big_a: Ints, b: int, index: int) -> int:
    commitments = statement.commitments.tobytes()
    hashed = digest("paper", commitments=commitments, y=statement.y, A=big_a.tobytes(), b=b, repetition=index)
    return int.from_bytes(hashed, "big") % (Q - 1) + 1


def paper_verify(statement: PaperStatement, proof: list[Repetition], bound: int) -> None:
    """Algorithm 2's checks: the norm bounds and the two equations, in every repetition."""
    total = statement.commitments.sum(axis=0)
    for index, each in zip(range(REPETITIONS), proof, strict=True):
        chi, z = paper_challenge(statement, each.A, each.b, index), each.response
        if max(np.abs(z.s).max(), np.abs(z.e).max(), abs(z.x)) > bound:
            raise RejectedError("the response is too long")
        if (paper_commit(statement.a, z.s, z.m, z.e) != (chi * total + each.A) % Q).any():
            raise RejectedError("the response does not open the commitment")
        if (chi * statement.y + each.b - z.x - z.m[0]) % Q:
            raise RejectedError("the response does not match the reveal")


def paper_region(x: int, rng: np.random.Generator) -> tuple[PaperStatement, list[Repetition]]:
    """An honest region's messages. Rejection sampling is left out, as no verifier can tell whether it was done."""

    def gaussian(sigma: float, *shape: int) -> Ints:
        return np.rint(rng.normal(0, sigma, shape)).astype(np.int64)

    a = rng.integers(0, Q, N)
    s, m, e = rng.integers(-1, 2, (PEERS, N)), rng.integers(0, Q, (PEERS, N)), gaussian(NOISE_SIGMA, PEERS, N)
    commitments = np.array([paper_commit(a, *pair) for pair in zip(s, m, e, strict=True)])
    secret = Parts(s.sum(axis=0), m.sum(axis=0), e.sum(axis=0), x)
    statement = PaperStatement(a, commitments, int(x + secret.m[0]) % Q)
    proof = []
    for index in range(REPETITIONS):
        (u, v), w, rho = gaussian(BLINDING_SIGMA, 2, N), rng.integers(0, Q, N), int(gaussian(BLINDING_SIGMA))
        big_a, b = paper_commit(a, u, w, v), int(rho + w[0]) % Q
        chi = paper_challenge(statement, big_a, b, index)
        response = Parts(chi * secret.s + u, (chi * secret.m + w) % Q, chi * secret.e + v, chi * x + rho)
        proof.append(Repetition(big_a, b, response))
    return statement, proof


def paper_forge(statement: PaperStatement) -> list[Repetition]:
    """A proof of any reveal, from public data alone, whose bounded parts are all -1, 0 or 1.

    Whatever s is, m = chi C - a s satisfies the first equation. The second then asks for one coefficient of a s.
    """
    total, zero = statement.commitments.sum(axis=0), np.zeros(N, np.int64)
    proof = []
    for index in range(REPETITIONS):
        chi = paper_challenge(statement, zero, 0, index)
        s = short_with_constant(statement.a, chi * (int(total[0]) - statement.y) % Q)
        m = (chi * total - paper_commit(statement.a, s, zero, zero)) % Q
        proof.append(Repetition(zero, 0, Parts(s, m, zero, 0)))
    return proof


def short_with_constant(a: Ints, target: int) -> Ints:
    """X^i - X^j such that its product with `a` has this constant term: a million candidates for 12289 targets."""
    constants = np.append(a[0], -a[:0:-1])  # Of a X^i, for each i.
    i, j = np.argwhere((constants[:, None] - constants) % Q == target)[0]
    s = np.zeros(N, np.int64)
    s[i] += 1
    s[j] -= 1
    return s


# ---- The same attempts on pqray.


def our_region(value: float, keys: list[bytes], round_number: int) -> Opening:
    """Its message is the region's reveal."""
    transcript = digest("transcript", round=round_number)
    share = padded(fixed_point.encode(np.array([value])), [Pair(key, 1) for key in keys], transcript)
    masks = [pair_opening(key, transcript, 1) for key in keys]
    return add_openings([Stock().commit(in_blocks(share))[0], *masks], [1] * (1 + len(masks)))


def our_forge(statement: Statement) -> Response:
    """Solves both rows of A z = c t from public data alone, as the paper's forger does. But all of z is bounded."""
    zero = np.zeros(ring.N, np.int64)
    challenge = hash_challenge(statement, range(1), rows_digest(np.array([zero, zero])))
    target = statement.commitment.rows[0] - [zero, statement.reveal[0]]
    first, second = ring.times_monomials(target, exponents_of(challenge, 0))
    a1 = public_matrix()[0, 0]
    return Response(challenge, ring.centre(np.array([first - ring.schoolbook(a1, second), second, zero])))


# ---- The demonstrations. Each prints what happens, and says whether that is what it describes.


def subtract_two_rounds(rng: np.random.Generator, keys: list[bytes]) -> bool:
    print("1. The coordinator subtracts one region's reveals of two rounds.")
    change = COSTS[1] - COSTS[0]
    reveals: Floats = COSTS + rng.normal(0, MASK_SIGMA, PEERS).sum()  # The paper draws its masks once for a session.
    papers = reveals[1] - reveals[0]
    earlier, later = (
        our_region(cost, keys, number).message[:, : fixed_point.LIMBS] for number, cost in enumerate(COSTS)
    )
    ours = open_sum([later, -earlier])[0]
    print(f"   the secret change in its cost       {change:,.2f}")
    print(f"   paper, masks drawn once             {papers:,.2f}")
    print(f"   pqray, masks fresh in each round    {ours:,.2f}")
    return bool(abs(papers - change) < 0.01 < abs(ours - change))


def forge_the_papers_proof(rng: np.random.Generator) -> bool:
    print("2. Somebody who knows no secret raises a region's reveal by 1,000 and forges its proof.")
    honest, proof = paper_region(5000, rng)
    false = replace(honest, y=(honest.y + 1000) % Q)
    return [
        accepts("paper, the honest proof", lambda: paper_verify(honest, proof, HONEST_BOUND)),
        accepts("paper, that proof, false reveal", lambda: paper_verify(false, proof, HONEST_BOUND)),
        accepts("paper, forged, even with G = 1", lambda: paper_verify(false, paper_forge(false), 1)),
    ] == [True, False, True]


def forge_our_proof(keys: list[bytes]) -> bool:
    opening = our_region(5000, keys, 0)
    honest = Statement(digest("transcript", round=0), "north", commit(opening), opening.message)
    shift = np.zeros_like(honest.reveal)
    shift[0, : fixed_point.LIMBS] = fixed_point.encode(np.array(1000.0))
    false = replace(honest, reveal=ring.reduce(honest.reveal + shift))
    proof, forged = prove(honest, opening), our_forge(false)
    shortened = replace(forged, z=np.sign(forged.z))
    return [
        accepts("pqray, the honest proof", lambda: verify_proof(honest, proof)),
        accepts("pqray, that proof, false reveal", lambda: verify_proof(false, proof)),
        accepts("pqray, forged", lambda: verify_proof(false, Proof((forged,)))),
        accepts("pqray, forged and cut to size", lambda: verify_proof(false, Proof((shortened,)))),
    ] == [True, False, False, False]


def accepts(title: str, verify: Callable[[], None]) -> bool:
    try:
        verify()
    except RejectedError as error:
        print(f"   {title:<36}rejected: {error}")
        return False
    print(f"   {title:<36}accepted")
    return True


def main() -> int:
    rng, keys = np.random.default_rng(), [os.urandom(KEY_BYTES) for _ in range(PEERS)]
    if all([subtract_two_rounds(rng, keys), forge_the_papers_proof(rng), forge_our_proof(keys)]):
        print("Both attacks break the protocol as printed, and neither breaks pqray's.")
        return 0
    print("An outcome above is not the expected one.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
