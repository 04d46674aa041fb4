import hashlib

from Crypto.Hash import KMAC256

from pqray._crypto.hashing import derive_key, digest, expand

KEY = bytes(range(32))


def test_fields_that_would_run_together_hash_differently():
    digests = [
        digest("a", x=b"bc", y=b""),
        digest("a", x=b"b", y=b"c"),
        digest("a", x=b"c", y=b"b"),
        digest("b", x=b"b", y=b"c"),
        digest("a", x=b"bc"),
        digest("a", y=b"bc"),
        digest("ax", y=b"bc"),
        digest("a", x=[b"bc"]),
        digest("a", x=[b"b", b"c"]),
        digest("a", x=[[b"b"], b"c"]),
        digest("a", x=[[b"b", b"c"]]),
        digest("a", x=b"1"),
        digest("a", x="1"),
        digest("a", x=1),
        digest("a", x=-1),
        digest("a", x="\udc80"),
    ]
    assert len(set(digests)) == len(digests)


def test_the_order_of_keywords_does_not_matter():
    assert digest("a", x=1, y=(2, 3)) == digest("a", y=[2, 3], x=1)


def test_the_encoding_is_the_one_that_other_parties_use():
    encoded = b"pqray" + b"s\0\0\0\0\0\0\0\3sum" + b"s\0\0\0\0\0\0\0\5round" + b"i\0\0\0\0\0\0\0\00212"
    assert digest("sum", round=12) == hashlib.shake_256(encoded).digest(48)
    assert expand("sum", round=12)(500) == hashlib.shake_256(encoded).digest(500)
    assert derive_key(KEY, "sum", round=12) == KMAC256.new(key=KEY, data=encoded, mac_len=32).digest()
