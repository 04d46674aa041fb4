"""Hashing, key derivation and expansion, over fields that cannot be mistaken for one another.

Each use has a label of its own. Each field goes in with its name, type and length, whatever the order of the keywords.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from Crypto.Hash import KMAC256

KEY_BYTES = 32
MAC_BYTES = 32
DIGEST_BYTES = 48  # Collisions cost 2^192 steps, or 2^128 with a quantum computer and unlimited memory.

Field: TypeAlias = "bytes | str | int | Sequence[Field]"

# Gives that many random bytes. `os.urandom` is one, and `expand` makes those that two parties can share.
Source: TypeAlias = Callable[[int], bytes]


def digest(label: str, /, **fields: Field) -> bytes:
    return expand(label, **fields)(DIGEST_BYTES)


def bulk_digest(data: bytes) -> bytes:
    """SHA-384, which is faster on long strings. It has no label, so use it only as a field of a `digest`."""
    return hashlib.sha384(data).digest()


def authenticate(key: bytes, message: bytes) -> bytes:
    """Keyed BLAKE2b, under a key that serves no other purpose. Each pair needs it each round, where KMAC is slow."""
    return hashlib.blake2b(message, key=key, digest_size=MAC_BYTES).digest()


def expand(label: str, /, **fields: Field) -> Source:
    """SHAKE256 of the fields, which is secret if one of them is. Every call of the source reads from the start."""
    return hashlib.shake_256(_encode(label, fields)).digest


def derive_key(key: bytes, label: str, /, **fields: Field) -> bytes:
    """A key for one purpose, by KMAC256. It tells nothing about `key`, or about the keys for other purposes."""
    return KMAC256.new(key=key, data=_encode(label, fields), mac_len=KEY_BYTES).digest()


def _encode(label: str, fields: Mapping[str, Field]) -> bytes:
    return b"".join([b"pqray", _tagged(label), *[_tagged(name) + _tagged(fields[name]) for name in sorted(fields)]])


def _tagged(field: Field) -> bytes:
    if isinstance(field, bytes):
        tag, body = b"b", field
    elif isinstance(field, str):
        tag, body = b"s", field.encode(errors="surrogatepass")
    elif isinstance(field, int):
        tag, body = b"i", b"%d" % field
    else:
        tag, body = b"l", b"".join(map(_tagged, field))
    return tag + len(body).to_bytes(8, "big") + body
