"""Ephemeral key exchange by ML-KEM-1024. It says nothing of who is at the other end: sign both messages."""

import os

from pqray._crypto.backends import Backend, default_backend
from pqray._crypto.errors import RejectedError, check_length

PUBLIC_KEY_BYTES = 1568
CIPHERTEXT_BYTES = 1568
_SEED_BYTES = 64


class KemKey:
    """A fresh key pair, whose private half cannot be exported."""

    def __init__(self, backend: Backend | None = None) -> None:
        self.public_key, self._decapsulate = (backend or default_backend()).kem_pair(os.urandom(_SEED_BYTES))

    def decapsulate(self, ciphertext: bytes) -> bytes:
        """The shared secret. A damaged ciphertext of the right length gives an unrelated one, not an error."""
        check_length("the key exchange's ciphertext", ciphertext, CIPHERTEXT_BYTES)
        return self._decapsulate(ciphertext)


def encapsulate(public_key: bytes, backend: Backend | None = None) -> tuple[bytes, bytes]:
    """A shared secret to keep, and the ciphertext that gives it to the owner of `public_key`."""
    check_length("the key exchange's public key", public_key, PUBLIC_KEY_BYTES)
    try:
        return (backend or default_backend()).encapsulate(public_key)
    except ValueError:
        raise RejectedError("the key exchange's public key is malformed") from None
