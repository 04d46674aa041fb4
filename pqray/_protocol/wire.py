"""Between bytes and messages, by MessagePack. Any bytes give a well-typed message or a `ProtocolError`."""

from typing import TypeVar

import msgspec
import numpy as np

from pqray._arrays import Floats
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Message, Packet, Wire

_T = TypeVar("_T")
_FLOAT = np.dtype("<f8")
FLOAT_BYTES = _FLOAT.itemsize

_packets: msgspec.msgpack.Decoder[Packet] = msgspec.msgpack.Decoder(Packet)
_messages: msgspec.msgpack.Decoder[Message] = msgspec.msgpack.Decoder(Message)


def encode(record: Wire) -> bytes:
    return msgspec.msgpack.encode(record)


def decode_packet(data: bytes) -> Packet:
    """Anybody can have sent a packet, so a bad one points to nobody."""
    return _decode(_packets, data, ())


def decode_message(data: bytes, sender: str) -> Message:
    return _decode(_messages, data, (sender,))


def pack_floats(values: Floats) -> bytes:
    return np.asarray(values, _FLOAT).tobytes()


def unpack_floats(data: bytes, sender: str, count: int | None = None) -> Floats:
    if len(data) % FLOAT_BYTES or (count is not None and len(data) != count * FLOAT_BYTES):
        raise ProtocolError("message", [sender])
    return np.frombuffer(data, _FLOAT).astype(np.float64)


def _decode(decoder: "msgspec.msgpack.Decoder[_T]", data: bytes, senders: tuple[str, ...]) -> _T:
    try:
        return decoder.decode(data)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise ProtocolError("message", senders) from None
