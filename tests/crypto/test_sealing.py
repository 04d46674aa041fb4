import pytest

from pqray._crypto.errors import RejectedError
from pqray._crypto.sealing import TAG_BYTES, Cipher

KEY = bytes(range(32))


def test_a_sealed_message_opens_at_the_other_end():
    sealed = Cipher(KEY).seal(7, b"flows", b"north to south")
    assert len(sealed) == len(b"flows") + TAG_BYTES
    assert b"flows" not in sealed
    assert Cipher(KEY).unseal(7, sealed, b"north to south") == b"flows"


def test_any_change_is_rejected():
    sealed = Cipher(KEY).seal(7, b"flows", b"header")
    damaged = [sealed[:i] + bytes([sealed[i] ^ 1]) + sealed[i + 1 :] for i in range(len(sealed))]
    attempts = [(KEY, 7, data, b"header") for data in [*damaged, sealed[:-1], sealed + b"\0", b""]]
    attempts += [(KEY, number, sealed, b"header") for number in (8, -1, 2**96 + 7)]
    attempts += [(KEY, 7, sealed, b"other"), (bytes(32), 7, sealed, b"header")]
    for key, number, data, header in attempts:
        with pytest.raises(RejectedError):
            Cipher(key).unseal(number, data, header)


@pytest.mark.parametrize("number", [3, 2])
def test_a_nonce_cannot_be_used_twice(number):
    cipher = Cipher(KEY)
    cipher.seal(3, b"first")
    with pytest.raises(ValueError, match="cannot be sealed"):
        cipher.seal(number, b"second")


def test_a_key_for_a_weaker_cipher_is_refused():
    with pytest.raises(ValueError, match="32 bytes"):
        Cipher(KEY[:16])
