from dataclasses import replace

import numpy as np
import pytest

from pqray._crypto.commitment import commit, public_matrix
from pqray._crypto.errors import RejectedError
from pqray._crypto.proof import Statement, exponents_of, hash_challenge, rows_digest
from pqray._crypto.ring import schoolbook, times_monomials
from scripts import paper_flaws
from scripts.paper_flaws import HONEST_BOUND, Q, our_forge, our_region, paper_forge, paper_region, paper_verify


@pytest.fixture(scope="module")
def honest():
    return paper_region(5000, np.random.default_rng(0))


def test_both_attacks_break_the_paper_and_not_us(capsys):
    assert paper_flaws.main() == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "paper, masks drawn once -3,231.75" in lines
    assert "paper, forged, even with G = 1 accepted" in lines
    assert "pqray, forged rejected: the proof's response is out of range" in lines


def test_the_script_fails_if_our_verifier_accepts_a_forgery(monkeypatch):
    monkeypatch.setattr(paper_flaws, "verify_proof", lambda statement, proof: None)
    assert paper_flaws.main() == 1


@pytest.mark.parametrize("reveal", [0, 4321, Q - 1])
def test_the_papers_proof_is_forged_for_any_reveal(honest, reveal):
    false = replace(honest[0], y=reveal)
    paper_verify(false, paper_forge(false), bound=1)


@pytest.mark.parametrize(
    ("part", "change", "reason"),
    [("s", 2 * Q * HONEST_BOUND, "too long"), ("e", 1, "open the commitment"), ("x", 1, "match the reveal")],
)
def test_the_papers_verifier_makes_each_of_its_checks(honest, part, change, reason):
    statement, (*others, last) = honest
    response = replace(last.response, **{part: getattr(last.response, part) + change})
    with pytest.raises(RejectedError, match=reason):
        paper_verify(statement, [*others, replace(last, response=response)], HONEST_BOUND)


def test_the_forgery_against_us_solves_the_equation_so_that_only_its_length_stops_it():
    opening = our_region(5000, [b"key"], 0)
    false = Statement(b"context", "north", commit(opening), np.zeros_like(opening.message))
    forged = our_forge(false)
    rows = np.array([sum(map(schoolbook, row, forged.z[1:])) for row in public_matrix()])
    rows[0] += forged.z[0]
    rows -= times_monomials(false.commitment.rows[0], exponents_of(forged.challenge, 0))
    assert hash_challenge(false, range(1), rows_digest(rows)) == forged.challenge
