"""A dishonest party, wrapped around an honest one."""

from collections.abc import Callable, Iterator

from pqray._adversary.injections import Plot
from pqray._crypto.signatures import Identity
from pqray._protocol.effects import Output
from pqray._protocol.party import Party
from pqray._protocol.reports import Aborted
from pqray._protocol.roster import Roster
from pqray._protocol.session import Brief, Role


class Rogue(Party):
    """It may use another's key, or fall silent. After `crash` it is silent until its process is killed."""

    def __init__(
        self, role: Role, identity: Identity, roster: Roster, brief: Brief, clock: Callable[[], float], plot: Plot
    ) -> None:
        self._name, self._plot = role.name, plot
        impersonates = plot.fire("impersonate", role.name, 0)
        super().__init__(role, Identity.generate() if impersonates else identity, roster, brief, clock)

    def receive(self, packet: bytes) -> None:
        if not self._is_silent():
            super().receive(packet)

    def tick(self) -> None:
        if not self._is_silent():
            super().tick()

    def outputs(self) -> Iterator[Output]:
        for output in () if self._is_silent() else super().outputs():
            silent = self._is_silent()
            yield from self._confess()
            if silent:
                self.close()
                return
            # The result says what the others saw, and not what the culprit makes of it.
            if not (isinstance(output, Aborted) and self._plot.done):
                yield output
        yield from self._confess()

    def _confess(self) -> Iterator[Output]:
        while self._plot.reports:
            yield self._plot.reports.popleft()

    def _is_silent(self) -> bool:
        kinds = ("silence", "crash")
        return not self._plot.done.isdisjoint(kinds) or any(self._plot.fire(k, self._name, self.round) for k in kinds)
