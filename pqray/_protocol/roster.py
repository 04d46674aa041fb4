"""Who takes part in a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from pqray._crypto.fixed_point import MAX_REGIONS
from pqray._errors import InputError

COORDINATOR = "coordinator"
WITNESS = "witness"  # The role, and the name of the one that a whole run can be given.
MOST_WITNESSES = 8


@dataclass(frozen=True, eq=False)
class Roster:
    """Each party's public ML-DSA key by its name. The coordinator's name is `COORDINATOR`.

    All others are regions, but for the `witnesses`, whose names are in order.
    """

    keys: Mapping[str, bytes]
    witnesses: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if COORDINATOR not in self.keys:
            raise InputError(f"the roster has no {COORDINATOR}")
        if COORDINATOR in self.witnesses:
            raise InputError(f"the {COORDINATOR} cannot be its own witness")
        if len(self.witnesses) > MOST_WITNESSES:
            raise InputError(f"the roster may have {MOST_WITNESSES} witnesses at most, not {len(self.witnesses)}")
        if not 1 <= len(self.regions) <= MAX_REGIONS:
            raise InputError(f"the roster must have from 1 to {MAX_REGIONS} regions, not {len(self.regions)}")

    @cached_property
    def regions(self) -> tuple[str, ...]:
        return tuple(sorted(self.keys.keys() - {COORDINATOR, *self.witnesses}))

    def others(self, name: str) -> tuple[str, ...]:
        return tuple(party for party in (COORDINATOR, *self.witnesses, *self.regions) if party != name)
