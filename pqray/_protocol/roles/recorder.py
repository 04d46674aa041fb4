"""Turns what the coordinator sees into the entries of a record."""

from msgspec.structs import replace

from pqray._protocol.messages import Ask, Stamp
from pqray._protocol.record import Asked, Endorsement, Entry, Opened, Seal, Summed, framed
from pqray._protocol.reports import Recorded
from pqray._protocol.secure_sum.collector import Sum


class Recorder:
    """A round is recorded before it is asked, so that no region can have heard what a killed coordinator forgets."""

    def __init__(self, opened: Opened) -> None:
        self._opened: Opened | None = opened
        self._round, self._endorsements = 0, tuple[Endorsement, ...]()

    def asked(self, ask: Ask, last: Sum | None) -> Recorded:
        """`last` is the sum that the round follows from."""
        opened, self._opened = self._opened, None
        entries: list[Entry] = [opened] if opened else []
        entries += [self._summed(last)] if last else []
        entries.append(Asked(replace(ask, stamp=replace(ask.stamp, signature=b""))))
        return Recorded(framed(*entries), self._seal(ask.stamp), opens=opened is not None)

    def closed(self, certificate: Sum, signed: Stamp) -> Recorded:
        return Recorded(framed(self._summed(certificate)), self._seal(signed))

    def _summed(self, total: Sum) -> Summed:
        self._round, self._endorsements = total.contributions[0].stamp.round, total.endorsements
        return Summed(tuple(each.reveal.masked for each in total.contributions))

    def _seal(self, signed: Stamp) -> bytes:
        return framed(Seal(signed, self._round, self._endorsements))
