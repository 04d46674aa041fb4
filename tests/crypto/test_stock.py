import numpy as np

from pqray._crypto.commitment import commit
from pqray._crypto.proof import Statement, prove, verify_proof
from pqray._crypto.ring import N
from pqray._crypto.stock import Stock


def test_no_piece_is_handed_out_twice_whether_or_not_it_was_in_stock():
    stock, randomness, blindings = Stock(), [], []
    for _ in range(2):
        stock.refill(2)
        randomness += [*stock.commit(np.ones((3, N), int))[0].randomness]
        blindings += [stock.blinding().y for _ in range(5)]
    assert len({each.tobytes() for each in randomness}) == 6
    assert len({each.tobytes() for each in blindings}) == 10


def test_what_was_made_ahead_commits_and_proves_and_stays_out_of_a_repr():
    stock = Stock()
    stock.refill(1)
    opening, commitment = stock.commit(np.arange(2 * N).reshape(2, N))
    assert commitment.digest == commit(opening).digest
    statement = Statement(b"context", "north", commitment, opening.message)
    verify_proof(statement, prove(statement, opening, stock.blinding))
    assert repr(opening) == "Opening(terms=1)"
    assert "array" not in repr(stock.blinding())
