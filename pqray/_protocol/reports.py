"""What a party tells whoever runs it. A report never goes to another party."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
from pqray._dialogue import Score
from pqray._errors import PqrayError
from pqray._options import Flows
from pqray._protocol.messages import Countersignature, HaltCause


@dataclass(frozen=True)
class Report:
    """The host lets the party go on only when an `urgent` report is safe."""

    urgent: ClassVar[bool] = True


@dataclass(frozen=True)
class Agreed(Report):
    """What the coordinator has been told of the regions' cases."""

    urgent: ClassVar[bool] = False
    periods: int
    minutes: int
    flows: Flows


@dataclass(frozen=True)
class Progress(Report):
    """How the run stood after a round."""

    urgent: ClassVar[bool] = False
    round: int
    seconds: float
    score: Score


@dataclass(frozen=True)
class Timings(Report):
    """Seconds by component, for each round and leg."""

    urgent: ClassVar[bool] = False
    laps: Mapping[tuple[int, int], Mapping[str, float]]


@dataclass(frozen=True)
class Checkpoint(Report):
    """To be kept in place of the last one, and given back to the party if it has to start again."""

    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Recorded(Report):
    """`entries` go at the end of the record. `seal` replaces the last one, which stays if this `opens` a session."""

    entries: bytes = field(repr=False)
    seal: bytes = field(repr=False)
    opens: bool = False


@dataclass(frozen=True)
class Heard(Report):
    """Where a region's transcript stood when a session ended. A true record of the run has this round."""

    urgent: ClassVar[bool] = False
    origin: bytes
    round: int
    head: bytes


@dataclass(frozen=True)
class Certified(Report):
    """The schedule that the region is to write, and its ties' prices. They stand once the region has `Finished`."""

    schedule: Schedule = field(repr=False)
    tie_price: Floats = field(repr=False)
    marginal_tie_price: Floats = field(repr=False)


@dataclass(frozen=True)
class Finished(Report):
    """Every region has accepted these totals. `cause` is why the coordinator asked no more, short of a proved gap."""

    rounds: int
    cost: float | None
    lower_bound: float | None
    cause: HaltCause = "no-progress"


@dataclass(frozen=True)
class Aborted(Report):
    """`hearsay` is when another party said so without proof. That party is then among `parties`.

    `countersignature` is what a witness signed in place of what the coordinator asked. It is kept for an audit.
    """

    check: str
    parties: tuple[str, ...]
    round: int
    hearsay: bool = False
    countersignature: Countersignature | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Failed(Report):
    """The party's own input or solver is at fault. The others learn only that it has failed."""

    error: PqrayError
