"""A party's links to all the others in one epoch: handshakes first, and then channels."""

from collections import deque
from collections.abc import Iterable

from pqray._protocol.channels.channel import FIRST_RESEND, Channel
from pqray._protocol.channels.handshake import Handshake
from pqray._protocol.effects import Transmit
from pqray._protocol.errors import ProtocolError
from pqray._protocol.messages import Hello, Sealed
from pqray._protocol.roster import COORDINATOR
from pqray._protocol.wire import encode


class Links:
    """Packets to be sent collect in `outbox`. Heartbeats go to and from the coordinator only, which keeps them few."""

    def __init__(self, me: str, peers: Iterable[str], handshake: Handshake, now: float) -> None:
        self.handshake = handshake
        self.outbox: deque[Transmit] = deque()
        self._me, self._began = me, now
        self._channels: dict[str, Channel] = {}
        self._missing = set(peers)
        self._knock(now)

    @property
    def complete(self) -> bool:
        """Every peer has proved that it holds the pair's key."""
        return not self._missing

    @property
    def flushed(self) -> bool:
        return all(channel.flushed for channel in self._channels.values())

    def shake(self, hello: Hello, public_key: bytes, round: int, now: float) -> None:
        peer = hello.source
        if reply := self.handshake.receive(hello, public_key):
            self.outbox.append(Transmit(peer, encode(reply)))
        if pairing := self.handshake.pairings.get(peer):
            if peer not in self._channels:
                self._channels[peer] = Channel(self._me, peer, pairing.key, heartbeats=COORDINATOR in (self._me, peer))
            if hello.nonce == pairing.nonce:  # It goes on knocking until it hears something sealed.
                self.outbox.append(Transmit(peer, self._channels[peer].heartbeat(round, now)))

    def unseal(self, packet: Sealed, now: float) -> list[bytes]:
        if (channel := self._channels.get(packet.source)) is None:
            return []
        payloads = channel.receive(packet, now)
        if channel.heard_at is not None:
            self._missing.discard(packet.source)
        return payloads

    def send(self, peers: Iterable[str], payload: bytes, round: int, now: float) -> None:
        for peer in peers:
            if channel := self._channels.get(peer):
                self.outbox.append(Transmit(peer, channel.send(payload, round, now)))

    def tick(self, round: int, now: float) -> None:
        if now >= self._knocked_at + FIRST_RESEND:
            self._knock(now)
        for peer, channel in self._channels.items():
            self.outbox.extend(Transmit(peer, packet) for packet in channel.tick(round, now))

    def check_alive(self, patience: float, now: float) -> None:
        if self._missing and now - self._began > patience:
            impostors = self._missing & self.handshake.doubted
            raise ProtocolError("identity", impostors) if impostors else ProtocolError("timeout", self._missing)
        if silent := [peer for peer, channel in self._channels.items() if channel.overdue(now) > patience]:
            raise ProtocolError("timeout", silent)

    def _knock(self, now: float) -> None:
        self._knocked_at = now
        self.outbox.extend(Transmit(peer, encode(self.handshake.knock(peer))) for peer in sorted(self._missing))
