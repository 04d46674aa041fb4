"""A dishonest party, wrapped around an honest one."""

from collections.abc import Callable, Iterator

from pqray._adversary.cheating_coordinator import Restart
from pqray._adversary.injections import Injections
from pqray._crypto.signatures import Identity
from pqray._protocol.effects import Output
from pqray._protocol.party import Party
from pqray._protocol.reports import Aborted
from pqray._protocol.roster import Roster
from pqray._protocol.session import Role, RunConfig


class DishonestParty(Party):
    """It may use another's key, or fall silent. After `crash` it is silent until its process is killed."""

    def __init__(
        self,
        role: Role,
        identity: Identity,
        roster: Roster,
        config: RunConfig,
        clock: Callable[[], float],
        pending: Injections,
    ) -> None:
        self._name, self._pending = role.name, pending
        impersonates = pending.fire("impersonate", role.name, 0)
        super().__init__(role, Identity.generate() if impersonates else identity, roster, config, clock)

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
            if isinstance(output, Restart):
                self._shake_hands(epoch=0)
            # The result says what the others saw, and not what the culprit makes of it.
            elif not (isinstance(output, Aborted) and self._pending.done):
                yield output
        yield from self._confess()

    def _confess(self) -> Iterator[Output]:
        while self._pending.reports:
            yield self._pending.reports.popleft()

    def _is_silent(self) -> bool:
        kinds = ("silence", "crash")
        return not self._pending.done.isdisjoint(kinds) or any(
            self._pending.fire(k, self._name, self.round) for k in kinds
        )
