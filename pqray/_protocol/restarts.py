"""Who has made everybody shake hands again, and how often."""

import os
from collections import Counter
from collections.abc import Iterable

from pqray._protocol.errors import ProtocolError

MOST_HANDSHAKES = 20  # That one party may force on another.
_LIFE_BYTES = 16


class Restarts:
    """A party that comes back has a new `life`, and so owns up. Otherwise all who passed the news on are suspects."""

    def __init__(self) -> None:
        self.life = os.urandom(_LIFE_BYTES)
        self._lives: dict[str, bytes] = {}
        self._charges: Counter[str] = Counter()
        self._suspects: set[str] = set()

    def note_life(self, peer: str, life: bytes) -> None:
        """From a hello that the peer has signed for this handshake."""
        if self._lives.setdefault(peer, life) != life:
            self._lives[peer] = life
            self._charges[peer] += 1
            self._suspects = set()

    def note_epoch(self, suspects: Iterable[str]) -> None:
        """A new epoch begins. The last one's suspects are charged now, since nobody has owned up to it."""
        self._charges.update(self._suspects)
        self._suspects = set(suspects)
        if max(self._charges.values(), default=0) >= MOST_HANDSHAKES:
            raise ProtocolError("restarts", self.most_charged)

    @property
    def most_charged(self) -> tuple[str, ...]:
        most = max(self._charges.values(), default=0)
        return tuple(party for party, count in self._charges.items() if count == most)
