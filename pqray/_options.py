"""The options of a run. They are public: every party holds the same ones."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from pqray._errors import InputError

MethodName: TypeAlias = Literal["benders", "three-phase", "central", "admm", "noisy-admm"]
SolverName: TypeAlias = Literal["highs", "gurobi"]
Flows: TypeAlias = Literal["scheduled", "physical"]
ContingencySet: TypeAlias = Literal["listed", "all", "none"]
ReserveHelp: TypeAlias = Literal["credit", "backed"]
Proofs: TypeAlias = Literal["all", "results"]

MOST_EMERGENCY = 1000
EMERGENCY_RANGE = f"a factor above 0 and up to {MOST_EMERGENCY}, such as 1.25"
_LARGEST_SEED = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Options:
    """What to solve and when to stop. What is None is left to the case. Only noisy-admm has `noise`."""

    method: MethodName = "benders"
    privacy: bool = True
    sharing: float | None = None
    gap: float = 0.001
    time_limit: float = 600.0
    solver: SolverName = "highs"
    seed: int = 0
    noise: float = 0.05
    flows: Flows | None = None
    proofs: Proofs = "all"
    reserve: ReserveHelp | None = None
    contingencies: ContingencySet | None = None
    emergency: float | None = None

    def __post_init__(self) -> None:
        _check_choice("method", self.method, get_args(MethodName))
        _check_choice("solver", self.solver, get_args(SolverName))
        _check_choice("proofs", self.proofs, get_args(Proofs))
        for name, kind in (("flows", Flows), ("reserve", ReserveHelp), ("contingencies", ContingencySet)):
            if getattr(self, name) is not None:
                _check_choice(name, getattr(self, name), get_args(kind))
        if self.contingencies == "all":
            if self.flows == "scheduled":
                raise InputError("contingencies need physical flows, so `all` cannot go with scheduled flows")
            object.__setattr__(self, "flows", "physical")
        if self.emergency is not None and not (_is_number(self.emergency) and 0 < self.emergency <= MOST_EMERGENCY):
            raise InputError(f"emergency must be {EMERGENCY_RANGE}, not {self.emergency!r}")
        if not isinstance(self.privacy, bool):
            raise InputError(f"privacy must be True or False, not {self.privacy!r}")
        if self.sharing is not None:
            _check_fraction("sharing", self.sharing)
        _check_fraction("gap", self.gap)
        _check_fraction("noise", self.noise)
        if not (_is_number(self.time_limit) and 0 < self.time_limit < math.inf):
            raise InputError(f"the time limit must be a positive number of seconds, not {self.time_limit!r}")
        if not (type(self.seed) is int and 0 <= self.seed <= _LARGEST_SEED):
            raise InputError(f"seed must be a whole number from 0 to {_LARGEST_SEED}, not {self.seed!r}")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _check_fraction(name: str, value: float) -> None:
    if not (_is_number(value) and 0 <= value <= 1):
        raise InputError(f"{name} must be a fraction from 0 to 1, not {value!r}")
