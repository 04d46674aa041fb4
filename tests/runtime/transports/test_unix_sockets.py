import asyncio
import tempfile

from pqray._runtime.transports.ray.unix_sockets import UnixSockets


def test_packets_arrive_whole_and_in_order_and_a_dead_peer_harms_nobody():
    packets = [b"", b"one", bytes(range(256)) * 40_000, b"last"]

    async def send(folder):
        received = asyncio.Queue()
        sender, receiver = UnixSockets(print), UnixSockets(received.put_nowait)
        await receiver.listen(f"{folder}/live")
        for packet in packets:
            sender.send(f"{folder}/dead", packet)
            sender.send(f"{folder}/live", packet)
        arrived = [await asyncio.wait_for(received.get(), 30) for _ in packets]
        receiver._server.close()
        return arrived

    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        assert asyncio.run(send(folder)) == packets
