"""Turns what the coordinator sees into the entries of a record."""

from msgspec.structs import replace

from pqray._dialogue import Notice
from pqray._protocol.messages import Ask, Stamp
from pqray._protocol.record import Asked, Endorsement, Entry, Grounds, Opened, Seal, Summed, framed, software
from pqray._protocol.reports import Recorded
from pqray._protocol.roles.affine_map import Whitening
from pqray._protocol.secure_sum.collector import Sum
from pqray._protocol.wire import pack_floats


class Recorder:
    """A round is recorded before it is asked, so that no region can have heard what a killed coordinator forgets."""

    def __init__(self, opened: Opened) -> None:
        self._opened: Opened | None = opened
        self._notices: tuple[float, ...] = ()
        self._matrices: tuple[bytes, ...] | None = None
        self._round, self._endorsements = 0, tuple[Endorsement, ...]()

    def note_notice(self, notice: Notice) -> None:
        self._notices = (float(notice),) if notice else ()

    def note_whitening(self, whitening: Whitening) -> None:
        self._matrices = tuple(map(pack_floats, whitening.matrices))

    def take_grounds(self) -> Grounds:
        grounds = Grounds(self._notices, software() if self._opened else None, self._matrices)
        self._notices, self._matrices = (), None
        return grounds

    def asked(self, ask: Ask, grounds: Grounds, last: Sum | None, signed: Stamp) -> Recorded:
        """`last` is the sum that the round follows from."""
        opened, self._opened = self._opened, None
        entries: list[Entry] = [opened] if opened else []
        entries += [self._summed(last)] if last else []
        entries.append(Asked(replace(ask, stamp=replace(ask.stamp, signature=b"")), grounds))
        return Recorded(framed(*entries), self._seal(signed), opens=opened is not None)

    def closed(self, certificate: Sum, signed: Stamp) -> Recorded:
        return Recorded(framed(self._summed(certificate)), self._seal(signed))

    def _summed(self, total: Sum) -> Summed:
        self._round, self._endorsements = total.contributions[0].stamp.round, total.endorsements
        return Summed(tuple(each.reveal.masked for each in total.contributions))

    def _seal(self, signed: Stamp) -> bytes:
        return framed(Seal(signed, self._round, self._endorsements))
