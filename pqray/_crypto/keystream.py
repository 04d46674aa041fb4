"""Long pseudorandom strings that two parties can share. AES makes them several times faster than SHAKE."""

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from pqray._crypto.hashing import Source, authenticate

_NONCE = bytes(12)  # Each AES key serves one stream.


def keystream(key: bytes, context: bytes) -> Source:
    """AES-256 in counter mode, under a key for this `context`. Every call of the source reads from the start.

    Sealing zeros gives the counter mode's stream, with less work to set up than the library's own counter mode.
    """
    cipher = AESGCM(authenticate(key, context))
    return lambda length: cipher.encrypt(_NONCE, bytes(length), None)[:length]
