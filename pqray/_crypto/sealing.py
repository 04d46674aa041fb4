"""Numbered messages under AES-256-GCM."""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import KEY_BYTES

TAG_BYTES = 16
_NONCE_BYTES = 12


class Cipher:
    """One direction of one channel. A message's number is its nonce, and `header` is authenticated but not hidden."""

    def __init__(self, key: bytes) -> None:
        if len(key) != KEY_BYTES:
            raise ValueError(f"a channel's key has {KEY_BYTES} bytes, not {len(key)}")
        self._aead = AESGCM(key)
        self._last_sealed = -1

    def seal(self, number: int, plaintext: bytes, header: bytes = b"") -> bytes:
        """Numbers must rise, as two messages under one nonce give away the means to forge. Resend the same bytes."""
        if number <= self._last_sealed:
            raise ValueError(f"message {number} cannot be sealed after message {self._last_sealed}")
        self._last_sealed = number
        return self._aead.encrypt(number.to_bytes(_NONCE_BYTES, "big"), plaintext, header)

    def unseal(self, number: int, sealed: bytes, header: bytes = b"") -> bytes:
        try:
            return self._aead.decrypt(number.to_bytes(_NONCE_BYTES, "big"), sealed, header)
        except (InvalidTag, OverflowError):
            raise RejectedError("the message is damaged, or was sealed with another key or number") from None
