"""Where a run takes place, and what it keeps beside the schedule. Unlike its options, the parties need not share it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias, get_args

from pqray._case.limits import MOST_PERIODS
from pqray._errors import InputError
from pqray._options import Options
from pqray._protocol.channels.channel import HEARTBEAT
from pqray._protocol.roster import WITNESS
from pqray._protocol.session import PATIENCE

RuntimeName: TypeAlias = Literal["ray", "inline"]

_LEAST_PATIENCE = 2 * HEARTBEAT
_CLUSTER_PATIENCE = 120.0  # Ray can take a minute to declare a node dead, and its parties must then start elsewhere.


@dataclass(frozen=True)
class Deployment:
    runtime: RuntimeName = "ray"
    address: str | None = None
    patience: float = PATIENCE
    record: bool = False
    alone: bool = False
    step: int | None = None
    lookahead: int = 0
    witness: bool = False

    def __post_init__(self) -> None:
        if self.runtime not in get_args(RuntimeName):
            raise InputError(f"runtime must be one of {', '.join(get_args(RuntimeName))}, not {self.runtime!r}")
        if self.address is not None and self.runtime != "ray":
            raise InputError(f"an address names a Ray cluster, so it cannot go with the {self.runtime} runtime")
        for name, value in (("record", self.record), ("alone", self.alone), ("witness", self.witness)):
            if not isinstance(value, bool):
                raise InputError(f"{name} must be True or False, not {value!r}")
        check_patience(self.patience)
        for name, periods, least in (
            ("step", 1 if self.step is None else self.step, 1),
            ("lookahead", self.lookahead, 0),
        ):
            if not (type(periods) is int and periods >= least):
                raise InputError(f"{name} must be a whole number of periods from {least} up, not {periods!r}")

    def check_horizon(self, periods: int) -> None:
        if self.lookahead and self.step is None:
            raise InputError("--lookahead goes with --step, which says how many periods of each solve are kept")
        if (at_once := min(periods, (self.step or periods) + self.lookahead)) > MOST_PERIODS:
            remedy = "shorten --step or --lookahead" if self.step else "roll through them with `pqray run --step`"
            raise InputError(
                f"{at_once:,} periods are more than the {MOST_PERIODS:,} that can be solved at once; {remedy}"
            )

    @property
    def witnesses(self) -> tuple[str, ...]:
        return (WITNESS,) if self.witness else ()


def check_patience(patience: float) -> None:
    if not (isinstance(patience, int | float) and _LEAST_PATIENCE <= patience < math.inf):
        raise InputError(f"patience must be a number of seconds from {_LEAST_PATIENCE:g} up, not {patience!r}")


def resolve_options(values: Mapping[str, Any]) -> tuple[Options, Deployment]:
    """Check the keywords of a run, and fill in the defaults."""
    own = {field.name for field in fields(Deployment)}
    options = Options(**{name: value for name, value in values.items() if name not in own})
    defaults: dict[str, Any] = {"patience": _CLUSTER_PATIENCE} if values.get("address") else {}
    return options, Deployment(**defaults | {name: value for name, value in values.items() if name in own})
