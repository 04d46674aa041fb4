import numpy as np
import pytest

from pqray._crypto.commitment import Commitment, add_commitments, add_openings, commit, public_matrix
from pqray._crypto.errors import RejectedError
from pqray._crypto.masking import pair_opening
from pqray._crypto.ring import reduce, schoolbook
from tests.crypto.openings import own_opening


def test_a_commitment_is_the_formula():
    opening = pair_opening(b"key", b"transcript", 700)
    (a1, a2), (_, a3) = public_matrix()
    for rows, (s0, s1, s2), message in zip(commit(opening).rows, opening.randomness, opening.message, strict=True):
        assert (rows[0] == reduce(s0 + schoolbook(a1, s1) + schoolbook(a2, s2))).all()
        assert (rows[1] == reduce(s1 + schoolbook(a3, s2) + message)).all()


def test_a_pair_mask_has_the_same_commitment_everywhere():
    assert commit(pair_opening(b"key", b"transcript", 700)).digest.hex()[:16] == "d929b7e8b0f19cb9"


@pytest.mark.parametrize("terms", [1, 3, 64])
def test_commitments_add_up_like_their_openings(terms):
    openings = [pair_opening(bytes([term]), b"transcript", 1) for term in range(terms)]
    signs = np.resize([1, 1, -1], terms).tolist()
    total = add_openings(openings, signs)
    assert total.terms == terms
    assert add_commitments([commit(each) for each in openings], signs).digest == commit(total).digest


def test_equal_values_have_unrelated_commitments():
    first, second = (commit(own_opening(np.zeros((5, 3), int))) for _ in range(2))
    assert (first.rows == second.rows).mean() < 0.01


def test_a_commitment_survives_the_wire_with_its_number_of_blocks():
    commitment = commit(own_opening(np.ones((700, 3), int)))
    assert Commitment.from_bytes(commitment.to_bytes(), 2).digest == commitment.digest
    with pytest.raises(RejectedError, match="the commitment has"):
        Commitment.from_bytes(commitment.to_bytes(), 1)
