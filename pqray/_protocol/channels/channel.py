"""One pair's sealed channel: every message arrives once and in order, whatever happens to the packets."""

import struct
from dataclasses import dataclass

from pqray._crypto.errors import RejectedError
from pqray._crypto.hashing import derive_key
from pqray._crypto.sealing import Cipher
from pqray._protocol.messages import Sealed
from pqray._protocol.wire import encode

# In seconds. An acknowledgement waits a little, since it can usually ride on the reply.
ACK_DELAY = 0.15
FIRST_RESEND = 0.6
SLOWEST_RESEND = 4.0
HEARTBEAT = 1.0

_WINDOW = 8  # The parties move in step, so that an honest one is never this many messages ahead.
_HEADER = struct.Struct(">QQQ")


@dataclass
class _Unacknowledged:
    packet: bytes
    first_sent: float
    due: float
    wait: float = FIRST_RESEND


class Channel:
    """`heard_at` is when the peer last showed that it is alive. It is None until the peer has used the key."""

    def __init__(self, me: str, peer: str, key: bytes, *, heartbeats: bool) -> None:
        self.heard_at: float | None = None
        self._me, self._peer, self._heartbeats = me, peer, heartbeats
        self._outward = Cipher(derive_key(key, "channel", source=me, destination=peer))
        self._inward = Cipher(derive_key(key, "channel", source=peer, destination=me))
        self._counter = self._sent = self._delivered = self._newest_counter = 0
        self._unacknowledged: dict[int, _Unacknowledged] = {}
        self._early: dict[int, bytes] = {}
        self._sent_at = 0.0
        self._ack_due: float | None = None

    @property
    def flushed(self) -> bool:
        return not self._unacknowledged

    def send(self, payload: bytes, round: int, now: float) -> bytes:
        self._sent += 1
        packet = self._seal(self._sent, payload, round, now)
        self._unacknowledged[self._sent] = _Unacknowledged(packet, now, now + FIRST_RESEND)
        return packet

    def heartbeat(self, round: int, now: float) -> bytes:
        return self._seal(0, b"", round, now)

    def receive(self, packet: Sealed, now: float) -> list[bytes]:
        """The messages that are now due. A damaged packet is dropped, and so is one from an earlier handshake."""
        header = _HEADER.pack(packet.round, packet.number, packet.ack)
        try:
            payload = self._inward.unseal(packet.counter, packet.box, header)
        except RejectedError:
            return []
        if packet.counter > self._newest_counter:  # A replay is no sign of life.
            self._newest_counter, self.heard_at = packet.counter, now
        for number in [number for number in self._unacknowledged if number <= packet.ack]:
            del self._unacknowledged[number]
        if packet.number and self._ack_due is None:
            self._ack_due = now + ACK_DELAY
        if self._delivered < packet.number <= self._delivered + _WINDOW:
            self._early[packet.number] = payload
        due = []
        while self._delivered + 1 in self._early:
            self._delivered += 1
            due.append(self._early.pop(self._delivered))
        return due

    def tick(self, round: int, now: float) -> list[bytes]:
        """The packets to send for no other reason than that time has passed."""
        packets = []
        for waiting in self._unacknowledged.values():
            if now >= waiting.due:
                waiting.wait = min(2 * waiting.wait, SLOWEST_RESEND)
                waiting.due = now + waiting.wait
                packets.append(waiting.packet)
        owes_ack = self._ack_due is not None and now >= self._ack_due
        if owes_ack or (self._heartbeats and now >= self._sent_at + HEARTBEAT):
            packets.append(self.heartbeat(round, now))
        return packets

    def overdue(self, now: float) -> float:
        """For how long the peer has owed a heartbeat or an acknowledgement."""
        since = [waiting.first_sent for waiting in self._unacknowledged.values()]
        if self._heartbeats and self.heard_at is not None:
            since.append(self.heard_at)
        return now - min(since, default=now)

    def _seal(self, number: int, payload: bytes, round: int, now: float) -> bytes:
        self._counter += 1
        self._sent_at, self._ack_due = now, None
        box = self._outward.seal(self._counter, payload, _HEADER.pack(round, number, self._delivered))
        return encode(Sealed(self._me, self._peer, round, self._counter, number, self._delivered, box))
