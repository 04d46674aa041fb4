"""What each party of a run is made from."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pqray._case.types import Region
from pqray._crypto.signatures import Identity
from pqray._protocol.effects import Node
from pqray._protocol.party import Party
from pqray._protocol.reports import Report
from pqray._protocol.roles.coordinator import CoordinatorRole
from pqray._protocol.roles.region import RegionRole
from pqray._protocol.roles.witness import WitnessRole
from pqray._protocol.roster import Roster
from pqray._protocol.session import Role, RunConfig


@dataclass(frozen=True)
class PartySpec:
    """All that is sent to where a party runs. It has a `region`, a `witness`'s name, or for the coordinator neither.

    With `alone`, a region also schedules itself without its neighbours.
    """

    config: RunConfig
    region: Region | None = field(default=None, repr=False)
    threads: int = 1
    checkpoint: bytes | None = field(default=None, repr=False)
    alone: bool = False
    witness: str | None = None

    def role(self) -> Role:
        if self.witness:
            return WitnessRole(self.witness, self.checkpoint)
        return RegionRole(self.region, self.threads, self.checkpoint) if self.region else CoordinatorRole()

    def node(self, identity: Identity, roster: Roster, clock: Callable[[], float]) -> Node:
        return Party(self.role(), identity, roster, self.config, clock)


class PartyFactory:
    """Leaves every party as it is. `relay` names a further worker, off the roster, that all packets go through."""

    relay: str | None = None

    def assign(self, name: str, spec: PartySpec) -> PartySpec:
        """Called whenever `name` is started."""
        return spec

    def observe(self, report: Report, kill: Callable[[], None]) -> None:
        """Sees every report, with the means to end the process that made it."""
