"""A party's lasting identity: an ML-DSA-87 key pair."""

import os
from typing import Self

from pqray._crypto.backends import Backend, default_backend
from pqray._crypto.errors import RejectedError, check_length

SEED_BYTES = 32
PUBLIC_KEY_BYTES = 2592
SIGNATURE_BYTES = 4627


class Identity:
    """`seed` is the whole secret, and what to store: it gives the same keys with either back end."""

    def __init__(self, seed: bytes, backend: Backend | None = None) -> None:
        if len(seed) != SEED_BYTES:
            raise ValueError(f"the seed of an identity has {SEED_BYTES} bytes, not {len(seed)}")
        self.seed = seed
        self.public_key, self._sign = (backend or default_backend()).signing_pair(seed)

    @classmethod
    def generate(cls, backend: Backend | None = None) -> Self:
        return cls(os.urandom(SEED_BYTES), backend)

    def sign(self, message: bytes) -> bytes:
        """Sign a labelled `digest`, so that a signature for one purpose is worthless for another."""
        return self._sign(message)


def verify_signature(public_key: bytes, message: bytes, signature: bytes, backend: Backend | None = None) -> None:
    check_length("the signer's public key", public_key, PUBLIC_KEY_BYTES)
    check_length("the signature", signature, SIGNATURE_BYTES)
    if not (backend or default_backend()).is_signed(public_key, message, signature):
        raise RejectedError("the signature does not match")
