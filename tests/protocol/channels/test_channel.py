import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from pqray._protocol.channels.channel import Channel
from pqray._protocol.wire import decode_packet


def pair(key=bytes(32)):
    return Channel("a", "b", key, heartbeats=True), Channel("b", "a", key, heartbeats=True)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 4), max_size=12))
def test_messages_arrive_once_and_in_order_whatever_the_network_does(deliveries):
    a, b = pair()
    payloads = [bytes([number]) for number in range(5)]
    packets = [a.send(payload, 1, 0.0) for payload in payloads]
    arrived = [payload for index in deliveries for payload in b.receive(decode_packet(packets[index]), 0.0)]
    arrived += [payload for packet in a.tick(1, 0.9) for payload in b.receive(decode_packet(packet), 0.9)]
    assert arrived == payloads


def test_a_resend_is_the_same_bytes_and_ends_when_acknowledged():
    a, b = pair()
    packet = a.send(b"secret", 1, 0.0)
    assert b"secret" not in packet
    assert a.tick(1, 0.9) == [packet]
    b.receive(decode_packet(packet), 0.9)
    a.receive(decode_packet(b.tick(1, 1.1)[0]), 1.1)
    assert a.flushed
    assert packet not in a.tick(1, 60.0)


@pytest.mark.parametrize("field", ["round", "counter", "number", "ack"])
def test_a_changed_header_is_dropped(field):
    a, b = pair()
    packet = decode_packet(a.send(b"x", 1, 0.0))
    assert b.receive(replace(packet, **{field: getattr(packet, field) + 1}), 0.0) == []
    assert b.heard_at is None


def test_a_packet_is_good_in_one_direction_and_under_one_key():
    a, _ = pair()
    packet = decode_packet(a.send(b"x", 1, 0.0))
    assert a.receive(packet, 0.0) == pair(b"k" * 32)[1].receive(packet, 0.0) == []


def test_a_replayed_heartbeat_is_no_sign_of_life():
    a, b = pair()
    heartbeat = decode_packet(a.heartbeat(1, 0.0))
    b.receive(heartbeat, 0.0)
    b.receive(heartbeat, 30.0)
    assert b.overdue(31.0) == 31.0
