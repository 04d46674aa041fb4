"""What the model needs of a solver."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from scipy import sparse

from pqray._arrays import Floats, Ints
from pqray._model.solvers.program import Program
from pqray._options import SolverName


@dataclass(frozen=True)
class SolverSetup:
    """Which solver, and how it runs. Setting `halt` ends a search with whatever it has."""

    name: SolverName = "highs"
    threads: int = 1
    seed: int = 0
    halt: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True, eq=False)
class Search:
    """When to end the search of a MIP, and where to begin it.

    It ends at a relative `gap`, at an absolute one of `tolerance`, after `seconds` or `nodes`, or with a cost below
    `target`. `watch` is told the best cost and the bound as they move. Cuts and heuristics are for `thorough` ones.
    """

    gap: float = 0.0
    tolerance: float = 0.0
    seconds: float = math.inf
    nodes: int | None = None
    target: float = -math.inf
    thorough: bool = False
    start: tuple[Ints, Floats] | None = None
    watch: Callable[[float, float], None] | None = None


@dataclass(frozen=True, eq=False)
class Optimum:
    """The solution of an LP. A row's dual is the derivative of `objective` in its bound."""

    values: Floats
    duals: Floats
    objective: float


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search: the best `values`, if any, and a proven `bound`, which may be minus infinity."""

    values: Floats | None
    bound: float


class Solver(Protocol):
    """A loaded program. It keeps its basis across changes."""

    def program(self) -> Program:
        """The LP as it stands now."""

    def set_costs(self, columns: Ints, cost: Floats) -> None: ...

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_equalities(self, rows: Ints, values: Floats) -> None: ...

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None: ...

    def add_columns(self, matrix: sparse.csc_array, cost: Floats, upper: Floats) -> None:
        """Add continuous columns from zero to `upper`."""

    def optimise(self) -> Optimum:
        """Solve a program without integers, or raise `SolverError` or `HaltedError`."""

    def search(self, search: Search) -> Found:
        """Search a program with integers."""
