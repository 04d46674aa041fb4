import numpy as np
import pytest

from pqray._crypto import ring
from pqray._crypto.errors import RejectedError
from pqray._crypto.proof import RESPONSE_BOUND
from pqray._crypto.ring import Matrix, N, Q, centre, reduce, schoolbook, times_monomials

FULLEST_LIMBS = -(511 * 2**22 + 2**21 + 2**10)
SIGNS = {
    "equal": np.ones(N, np.int64),
    "alternating": np.resize([1, -1], N),
    "one frequency": np.where(np.cos(np.pi * 777 * np.arange(N) / N) < 0, -1, 1),
    "random": np.random.default_rng(0).choice([1, -1], N),
}


def test_the_modulus_is_a_prime_that_is_5_mod_8():
    assert Q % 8 == 5
    assert (Q % np.arange(2, 2**16 + 1)).all()


def test_residues_fall_in_their_ranges():
    x = np.array([0, -1, Q, -Q, Q // 2, Q // 2 + 1, 2**62, -(2**62)])
    assert reduce(x).tolist() == [int(each) % Q for each in x]
    assert centre(x).tolist() == [(int(each) + Q // 2) % Q - Q // 2 for each in x]


@pytest.mark.parametrize("lowest", [0, Q - 1])
def test_schoolbook_agrees_with_unbounded_integers(lowest):
    a, b = np.random.default_rng(1).integers(lowest, Q, (2, N)).tolist()
    product = schoolbook(np.array(a), np.array(b))
    for k in (0, 1, N // 2, N - 1):
        assert product[k] == sum(a[i] * b[k - i] * (1 if i <= k else -1) for i in range(N)) % Q


@pytest.mark.parametrize("bound", [1, 64, RESPONSE_BOUND])
@pytest.mark.parametrize("size", [Q // 2, FULLEST_LIMBS])
@pytest.mark.parametrize("signs", SIGNS)
def test_fast_products_are_exact_at_the_extremes(bound, size, signs):
    a, short = size * SIGNS[signs], bound * SIGNS[signs]
    matrix = Matrix(np.array([[a, a]]), bound)
    for vector in (short, -short[::-1]):  # Reversed, every term of one coefficient has the same sign.
        assert (reduce(matrix.times(np.array([vector, vector]))) == reduce(2 * schoolbook(a, vector))).all()


def test_a_batch_is_multiplied_member_by_member():
    rng = np.random.default_rng(2)
    entries = rng.integers(0, Q, (2, 2, N))
    vectors = rng.integers(-RESPONSE_BOUND, RESPONSE_BOUND, (3, 2, 2, N))
    products = reduce(Matrix(entries, RESPONSE_BOUND).times(vectors))
    for pair, block, row in np.ndindex(3, 2, 2):
        assert (products[pair, block, row] == reduce(sum(map(schoolbook, entries[row], vectors[pair, block])))).all()


def test_monomials_past_n_change_the_sign():
    x = np.random.default_rng(3).integers(-Q, Q, (2, N))
    sparse = np.zeros(N, np.int64)
    sparse[[0, 1, N - 1, 5, N - 2]] = 1, 1, 1, -1, -1
    product = times_monomials(x, [0, 1, N - 1, N + 5, 2 * N - 2])
    assert (reduce(product) == [schoolbook(row, sparse) for row in x]).all()


def test_residues_have_one_encoding():
    residues = np.array([[0, 1, Q - 1]])
    data = ring.to_bytes(residues)
    assert (ring.from_bytes("it", data, (1, 3)) == residues).all()
    for bad in (data[:-1], data + bytes(4), b"", data[:8] + Q.to_bytes(4, "little")):
        with pytest.raises(RejectedError):
            ring.from_bytes("it", bad, (1, 3))
