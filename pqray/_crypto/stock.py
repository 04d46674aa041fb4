"""The half of a commitment and of its proof that needs no message, made while a region has nothing else to do."""

import os

import numpy as np

from pqray._arrays import Ints
from pqray._crypto import ring
from pqray._crypto.commitment import COLUMNS, Commitment, Opening, image
from pqray._crypto.proof import Blinding, batches, fresh_blinding
from pqray._crypto.sampling import ternary

_MOST_BLOCKS = 8
_BLINDINGS_FOR_A_BATCH = 2  # Most proofs need about that many attempts. What is left over serves the next.


class Stock:
    """Each piece is handed out once. When there is none, one is made."""

    def __init__(self) -> None:
        self._randomness: list[tuple[Ints, Ints]] = []
        self._blindings: list[Blinding] = []

    def refill(self, blocks: int) -> None:
        blocks = min(blocks, _MOST_BLOCKS)
        self._randomness += [_fresh_randomness() for _ in range(blocks - len(self._randomness))]
        blindings = _BLINDINGS_FOR_A_BATCH * len(batches(blocks))
        self._blindings += [fresh_blinding() for _ in range(blindings - len(self._blindings))]

    def commit(self, message: Ints) -> tuple[Opening, Commitment]:
        """To blocks by n, with randomness that nobody else knows."""
        pieces = [self._randomness.pop() if self._randomness else _fresh_randomness() for _ in message]
        randomness, rows = (np.array(part) for part in zip(*pieces, strict=True))
        rows[:, 1] += message
        return Opening(message, randomness), Commitment(ring.reduce(rows))

    def blinding(self) -> Blinding:
        return self._blindings.pop() if self._blindings else fresh_blinding()


def _fresh_randomness() -> tuple[Ints, Ints]:
    """With its commitment to zero."""
    randomness = ternary(os.urandom, COLUMNS * ring.N).reshape(COLUMNS, ring.N)
    return randomness, image(randomness, 1)
