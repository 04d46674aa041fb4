from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqray._crypto import proof as proof_module
from pqray._crypto.commitment import Commitment, add_openings, commit
from pqray._crypto.errors import RejectedError
from pqray._crypto.masking import pair_opening
from pqray._crypto.proof import (
    CHALLENGE_WEIGHT,
    RESPONSE_BOUND,
    Blinding,
    Proof,
    Response,
    Statement,
    check_equation,
    draw_blinding,
    exponents_of,
    hides_randomness,
    prove,
    respond,
    verify_proof,
)
from pqray._crypto.ring import N, reduce
from tests.crypto.openings import own_opening


def claim(regions=3, blocks=2):
    masks = [pair_opening(bytes([peer]), b"transcript", 600 * blocks) for peer in range(1, regions)]
    opening = add_openings(
        [own_opening(np.arange(1800 * blocks).reshape(-1, 3)), *masks], np.resize([1, -1], regions).tolist()
    )
    return Statement(b"context", "north", commit(opening), opening.message), opening


@pytest.fixture(scope="module")
def proved():
    statement, opening = claim()
    return statement, prove(statement, opening)


def nudged(array, index):
    array = array.copy()
    array[index] += 1
    return reduce(array)


def response_with(coefficient):
    z = np.zeros((3, N), np.int64)
    z[2, -1] = coefficient
    return Response(bytes(48), z)


@pytest.mark.parametrize(("regions", "blocks"), [(1, 1), (3, 1), (3, 3), (3, 6), (64, 1), (64, 5)])
def test_an_honest_proof_is_accepted_after_the_wire(regions, blocks):
    statement, opening = claim(regions, blocks)
    verify_proof(statement, Proof.from_bytes(prove(statement, opening).to_bytes(), blocks))


@pytest.mark.parametrize("index", [(0, 0), (1, N - 1)])
def test_another_reveal_cannot_be_proved(index):
    statement, opening = claim()
    false = replace(statement, reveal=nudged(statement.reveal, index))
    with pytest.raises(RejectedError, match="does not open"):
        verify_proof(false, prove(false, opening))


@pytest.mark.parametrize("other", [1, -1])
def test_errors_in_two_blocks_of_a_batch_do_not_cancel(other):
    statement, opening = claim()
    false = replace(statement, reveal=reduce(statement.reveal + np.array([[1], [other]]) * (np.arange(N) == 0)))
    with pytest.raises(RejectedError, match="does not open"):
        verify_proof(false, prove(false, opening))


@pytest.mark.parametrize("block", range(7))
def test_every_block_of_a_long_message_is_proved(block):
    opening = own_opening(np.zeros((7 * N // 3, 3), np.int64))
    false = Statement(b"context", "north", commit(opening), nudged(opening.message, (block, 0)))
    with pytest.raises(RejectedError, match="does not open"):
        verify_proof(false, prove(false, opening))


def test_the_binding_row_is_checked_too():
    statement, opening = claim()
    false = replace(statement, commitment=Commitment(nudged(statement.commitment.rows, (1, 0, 7))))
    with pytest.raises(RejectedError, match="does not open"):
        verify_proof(false, prove(false, opening))


def test_a_proof_holds_for_its_own_statement_alone(proved):
    statement, proof = proved
    # Moving the commitment and the reveal together leaves the equation true. Only the hash notices.
    moved = Commitment(nudged(statement.commitment.rows, (0, 1, 0)))
    for other in [
        replace(statement, context=b"next round"),
        replace(statement, prover="south"),
        replace(statement, commitment=moved, reveal=nudged(statement.reveal, (0, 0))),
    ]:
        with pytest.raises(RejectedError, match="does not open"):
            verify_proof(other, proof)


def test_a_response_holds_for_its_own_batch_alone():
    _, single = claim(blocks=1)
    twins = replace(single, message=single.message.repeat(10, 0), randomness=single.randomness.repeat(10, 0))
    statement = Statement(b"context", "north", commit(twins), twins.message)
    first, _ = prove(statement, twins).responses
    with pytest.raises(RejectedError, match="does not open"):
        verify_proof(statement, Proof((first, first)))
    with pytest.raises(RejectedError, match="number of blocks"):
        verify_proof(statement, Proof((first,)))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_response_is_rejected_although_it_satisfies_the_equation(sign):
    statement, opening = claim(blocks=1)
    blinding = draw_blinding()
    blinding[0, 0] = sign * 2 * RESPONSE_BOUND
    proof = Proof.from_bytes(Proof((respond(statement, opening, range(1), Blinding.of(blinding)),)).to_bytes(), 1)
    check_equation(statement, proof)
    with pytest.raises(RejectedError, match="out of range"):
        verify_proof(statement, proof)


@pytest.mark.parametrize("coefficient", [RESPONSE_BOUND, -RESPONSE_BOUND, 2**32, -(2**63)])
def test_the_range_is_checked_first_and_in_64_bits(proved, coefficient):
    statement, proof = proved
    with pytest.raises(RejectedError, match="out of range"):
        verify_proof(statement, replace(proof, responses=(response_with(coefficient),)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("terms", "margin"), [(1, 36), (3, 108), (4, 144), (9, 144), (12, 167), (64, 384)])
def test_responses_near_the_edge_are_held_back(sign, terms, margin):
    assert hides_randomness(response_with(sign * (RESPONSE_BOUND - margin - 1)), terms)
    assert not hides_randomness(response_with(sign * (RESPONSE_BOUND - margin)), terms)


def test_the_prover_starts_afresh_after_a_telling_response(monkeypatch):
    statement, opening = claim(blocks=1)
    telling, safe = np.full((3, N), RESPONSE_BOUND - 72), np.zeros((3, N), np.int64)
    monkeypatch.setattr(proof_module, "draw_blinding", iter([telling, safe]).__next__)
    (response,) = prove(statement, opening).responses
    assert (response.z == respond(statement, opening, range(1), Blinding.of(safe)).z).all()


def test_the_margin_counts_the_terms_of_every_block_in_a_batch(monkeypatch):
    statement, opening = claim(regions=2, blocks=2)
    opening = replace(opening, randomness=0 * opening.randomness)
    draws = [np.full((3, N), RESPONSE_BOUND - margin) for margin in (144, 145)]
    monkeypatch.setattr(proof_module, "draw_blinding", iter(draws).__next__)
    assert (prove(statement, opening).responses[0].z == draws[1]).all()


def test_blinding_is_fresh_and_fills_its_range():
    draws = np.array([draw_blinding() for _ in range(10)])
    assert len({column.tobytes() for draw in draws for column in draw}) == 30
    assert -RESPONSE_BOUND <= draws.min() < -0.99 * RESPONSE_BOUND
    assert 0.99 * RESPONSE_BOUND < draws.max() < RESPONSE_BOUND
    assert all(abs((draws >> bit & 1).mean() - 0.5) < 0.02 for bit in range(22))


def test_challenges_have_their_full_weight_and_reach_every_place_and_sign():
    challenges = np.array([exponents_of(b"%d" % (seed // 5), seed % 5) for seed in range(2000)])
    assert {len(set(exponents % N)) for exponents in challenges} == {CHALLENGE_WEIGHT}
    assert set(challenges.ravel()) == set(range(2 * N))


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(place=st.integers(0, 2**20), change=st.integers(1, 255))
def test_any_damaged_byte_is_rejected(proved, place, change):
    statement, proof = proved
    data = bytearray(proof.to_bytes())
    data[place % len(data)] ^= change
    with pytest.raises(RejectedError):
        verify_proof(statement, Proof.from_bytes(bytes(data), 2))


def test_the_encoding_neither_wraps_nor_takes_a_wrong_length(proved):
    data = proved[1].to_bytes()
    for bad in (b"", data[:-1], data + b"\0", data[: len(data) // 2]):
        with pytest.raises(RejectedError, match="the proof has"):
            Proof.from_bytes(bad, 2)
    with pytest.raises(ValueError, match="does not fit"):
        Proof((response_with(2**23),)).to_bytes()
