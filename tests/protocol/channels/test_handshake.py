import pytest
from msgspec.structs import replace

from pqray._crypto.signatures import Identity
from pqray._protocol.channels.handshake import Handshake, NewEpochError

IDENTITIES = {"a": Identity.generate(), "b": Identity.generate()}


def ends(epoch=0):
    return {name: Handshake(name, identity, epoch, b"life") for name, identity in IDENTITIES.items()}


def talk(parties, hello):
    """Every hello, up to the one that needs no reply."""
    said = []
    while hello:
        said.append(hello)
        hello = parties[hello.destination].receive(hello, IDENTITIES[hello.source].public_key)
    return said


@pytest.mark.parametrize(("first", "second"), ["ab", "ba"])
def test_both_ends_get_one_key_whoever_knocks_and_a_new_one_each_time(first, second):
    keys = set()
    for parties in (ends(), ends()):
        talk(parties, parties[first].knock(second))
        assert parties["a"].pairings["b"].key == parties["b"].pairings["a"].key
        keys.add(parties["a"].pairings["b"].key)
    assert len(keys) == 2


@pytest.mark.parametrize("field", ["kem_key", "nonce", "signature"])
def test_a_relay_cannot_change_a_hello(field):
    parties = ends()
    hello = parties["b"].receive(parties["a"].knock("b"), IDENTITIES["a"].public_key)
    other = ends()["b"].receive(parties["a"].knock("b"), IDENTITIES["a"].public_key)
    talk(parties, replace(hello, **{field: getattr(other, field)}))
    assert not parties["a"].pairings
    assert parties["a"].doubted == {"b"}


def test_a_recorded_hello_neither_makes_a_key_nor_ends_an_epoch():
    earlier = ends(epoch=5)
    recorded = talk(earlier, earlier["a"].knock("b"))
    fresh, paired = ends(), ends()
    talk(paired, paired["a"].knock("b"))
    key = paired["a"].pairings["b"].key
    for hello in recorded:
        for parties in (fresh, paired):
            parties[hello.destination].receive(hello, IDENTITIES[hello.source].public_key)
    assert not fresh["a"].pairings
    assert not fresh["b"].pairings
    assert paired["a"].pairings["b"].key == paired["b"].pairings["a"].key == key


@pytest.mark.parametrize(("returning", "other"), ["ab", "ba"])
def test_a_party_that_comes_back_begins_the_next_epoch(returning, other):
    parties = ends()
    talk(parties, parties["a"].knock("b"))
    parties[returning] = ends()[returning]
    with pytest.raises(NewEpochError) as news:
        talk(parties, parties[returning].knock(other))
    assert news.value.epoch == 1
