import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqray._protocol import messages
from pqray._protocol.errors import MEANINGS, ProtocolError
from pqray._protocol.messages import (
    AbortNotice,
    Ask,
    Contribution,
    Evidence,
    Hello,
    Holding,
    Kept,
    MaskOffer,
    Posed,
    Reveal,
    Sealed,
    Stamp,
)
from pqray._protocol.wire import decode_message, decode_packet, encode, unpack_floats

STAMP = Stamp(b"origin", 3, b"head", b"signature")
CONTRIBUTION = Contribution("south", STAMP, b"mask", Reveal(b"masked", b"value", b"proof", b"signature"))
MESSAGES = [
    Ask((Posed("cut", b"12345678", None),), (b"a", b"b"), b"", STAMP),
    MaskOffer((b"a", b"b"), b"mask"),
    Holding((Kept(1, b""), Kept(2, b"head"))),
    AbortNotice("opening", ("süd",), Evidence(contribution=CONTRIBUTION)),
]
PACKETS = [Hello("a", "b", 0, b"nonce"), Sealed("a", "b", 1, 2, 3, 4, b"box")]
seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)

values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.binary(max_size=4) | st.just("a"),
    lambda inner: st.lists(inner, max_size=5),
    max_leaves=10,
)
tags = st.sampled_from([kind.__name__ for kind in (*messages.Message.__args__, Hello, Sealed)])


def decodes_or_is_refused(data):
    for decode, kinds in ((decode_packet, messages.Packet), (lambda data: decode_message(data, "a"), messages.Message)):
        try:
            outcome = decode(data)
        except ProtocolError as error:
            outcome = error.check
        assert outcome == "message" or isinstance(outcome, kinds)


def test_what_is_encoded_comes_back():
    assert [decode_message(encode(message), "a") for message in MESSAGES] == MESSAGES
    assert [decode_packet(encode(packet)) for packet in PACKETS] == PACKETS


@seeded
@given(st.binary(max_size=60))
def test_any_bytes_give_a_message_or_a_protocol_error(data):
    decodes_or_is_refused(data)


@seeded
@given(st.sampled_from(MESSAGES + PACKETS), st.integers(0, 200), st.integers(0, 3), st.binary(max_size=5))
def test_so_does_any_damage_to_a_message(record, place, length, patch):
    data = encode(record)
    place %= len(data)
    decodes_or_is_refused(data[:place] + patch + data[place + length :])


@seeded
@given(tags, st.lists(values, max_size=8))
def test_so_do_fields_of_any_type(tag, fields):
    decodes_or_is_refused(msgspec.msgpack.encode([tag, *fields]))


@pytest.mark.parametrize(
    "data",
    [
        b"\x92\xa7Holding\xdd\xff\xff\xff\xff",  # Four billion serials.
        b"\x93\xa4Told\xc6\xff\xff\xff\xff",  # Four gigabytes of rows.
        b"\x95\xa8Greeting\xdf\xff\xff\xff\xff",
        b"\x92\xa7Holding\x91\x93\xa4Kept\xff\xc4\x00",  # A negative serial.
        b"\x91" * 100_000,
        encode(Holding(())) + b"\x00",
        encode(PACKETS[0]),
    ],
    ids=lambda data: repr(data[:12]),
)
def test_a_false_length_or_value_points_to_its_sender(data):
    with pytest.raises(ProtocolError) as caught:
        decode_message(data, "south")
    assert (caught.value.check, caught.value.parties) == ("message", ("south",))


@pytest.mark.parametrize(("size", "count"), [(7, None), (16, 3)])
def test_floats_must_have_their_length(size, count):
    with pytest.raises(ProtocolError):
        unpack_floats(bytes(size), "south", count)


def test_every_check_can_be_explained():
    assert set(MEANINGS) == set(messages.Check.__args__)
