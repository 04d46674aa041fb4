"""Who computes ML-KEM-1024 (FIPS 203) and ML-DSA-87 (FIPS 204). The bytes are the same whoever does."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from typing import Protocol

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import mldsa, mlkem

from pqray._crypto.liboqs import find_liboqs


class Backend(Protocol):
    """Callers check lengths first. A key pair is its public key and a function that holds the private one."""

    name: str

    def kem_pair(self, seed: bytes) -> tuple[bytes, Callable[[bytes], bytes]]:
        """The function turns a ciphertext into the shared secret."""

    def encapsulate(self, public_key: bytes) -> tuple[bytes, bytes]:
        """The shared secret and its ciphertext. Raises `ValueError` for a malformed key."""

    def signing_pair(self, seed: bytes) -> tuple[bytes, Callable[[bytes], bytes]]:
        """The function turns a message into its signature."""

    def is_signed(self, public_key: bytes, message: bytes, signature: bytes) -> bool: ...


class Pyca:
    """The `cryptography` package, which is always installed."""

    name = "cryptography"

    def kem_pair(self, seed: bytes) -> tuple[bytes, Callable[[bytes], bytes]]:
        key = mlkem.MLKEM1024PrivateKey.from_seed_bytes(seed)
        return key.public_key().public_bytes_raw(), key.decapsulate

    def encapsulate(self, public_key: bytes) -> tuple[bytes, bytes]:
        return mlkem.MLKEM1024PublicKey.from_public_bytes(public_key).encapsulate()

    def signing_pair(self, seed: bytes) -> tuple[bytes, Callable[[bytes], bytes]]:
        key = mldsa.MLDSA87PrivateKey.from_seed_bytes(seed)
        return key.public_key().public_bytes_raw(), key.sign

    def is_signed(self, public_key: bytes, message: bytes, signature: bytes) -> bool:
        with suppress(InvalidSignature):
            _parsed(public_key).verify(signature, message)
            return True
        return False


@lru_cache(maxsize=128)
def _parsed(public_key: bytes) -> mldsa.MLDSA87PublicKey:
    """A party checks the same few signers in every round."""
    return mldsa.MLDSA87PublicKey.from_public_bytes(public_key)


@cache
def default_backend() -> Backend:
    return find_liboqs() or Pyca()
