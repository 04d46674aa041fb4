"""Puts a scenario's dishonest parties and its network in the place of the honest ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pqray._adversary.cheating_coordinator import CheatingCoordinator
from pqray._adversary.cheating_region import CheatingRegion
from pqray._adversary.cheating_witness import CheatingWitness
from pqray._adversary.dishonest_party import DishonestParty
from pqray._adversary.injections import NETWORK_KINDS, Fired, Injection, Injections
from pqray._adversary.network import Network
from pqray._crypto.signatures import Identity
from pqray._protocol.effects import Node
from pqray._protocol.reports import Report
from pqray._protocol.roster import Roster
from pqray._protocol.session import Role
from pqray._runtime.parties import PartyFactory, PartySpec

_NETWORK = "\nthe network"  # No region can have this name.
_LASTING = ("impersonate", "false-cost")  # These go on after a restart.


@dataclass(frozen=True)
class DishonestSpec(PartySpec):
    injections: tuple[Injection, ...] = ()

    def node(self, identity: Identity, roster: Roster, clock: Callable[[], float]) -> Node:
        pending = Injections(self.injections)
        role: Role = CheatingCoordinator(pending)
        if self.region:
            role = CheatingRegion(self.region, self.threads, self.checkpoint, pending)
        elif self.witness:
            role = CheatingWitness(self.witness, self.checkpoint, pending)
        return DishonestParty(role, identity, roster, self.config, clock, pending)


@dataclass(frozen=True)
class NetworkSpec(PartySpec):
    injections: tuple[Injection, ...] = ()

    def node(self, identity: Identity, roster: Roster, clock: Callable[[], float]) -> Node:
        return Network(self.injections, roster, clock)


class AdversaryFactory(PartyFactory):
    """A party that no injection names is left as it is. With no injections at all, this is the honest factory."""

    def __init__(self, injections: Sequence[Injection]) -> None:
        self._waiting = list(injections)
        self._fired: list[Injection] = []
        self.relay = _NETWORK if any(injection.kind in NETWORK_KINDS for injection in injections) else None

    @property
    def fired(self) -> tuple[str, ...]:
        return tuple(injection.kind for injection in self._fired)

    @property
    def not_fired(self) -> tuple[str, ...]:
        return tuple(injection.kind for injection in self._waiting)

    def assign(self, name: str, spec: PartySpec) -> PartySpec:
        live = self._waiting + [injection for injection in self._fired if injection.kind in _LASTING]
        if name == self.relay:
            return NetworkSpec(spec.config, injections=tuple(each for each in live if each.kind in NETWORK_KINDS))
        own = tuple(each for each in live if each.party == name and each.kind not in NETWORK_KINDS)
        return DishonestSpec(**vars(spec), injections=own) if own else spec

    def observe(self, report: Report, kill: Callable[[], None]) -> None:
        if isinstance(report, Fired) and report.injection in self._waiting:
            self._waiting.remove(report.injection)
            self._fired.append(report.injection)
            if report.injection.kind == "crash":
                kill()
