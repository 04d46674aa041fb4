"""Runs the real protocol in this process, and notes apart what each party sees."""

import tempfile
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast
from unittest.mock import patch

import pqray
from pqray._arrays import Floats
from pqray._case.types import Region
from pqray._dialogue import Asking, CoordinatorSetup, RegionHalf, RegionSetup
from pqray._methods.benders.region import BendersHalf
from pqray._methods.questions import FIRST, AddRows, Evaluate, FromPosition
from pqray._methods.registry import METHODS
from pqray._methods.scale import SIZES
from pqray._options import Flows
from pqray._protocol.roles import certificate
from pqray._protocol.roles.certificate import tie_prices
from pqray._questions import Answer, Question
from pqray._talk import Talking
from scripts.leakage.views import CoordinatorView, RegionCut, RegionView

HONEST = METHODS["benders"]
# So that a run ends by itself, even on a busy machine.
_TIME_LIMIT = 3600

_Said = TypeVar("_Said")
_Heard = TypeVar("_Heard")
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Run:
    """The views of all `regions` together are the truth."""

    coordinator: CoordinatorView
    regions: list[RegionView]
    audit: pqray.Audit


class _NotedHalf(BendersHalf):
    """An honest region's half, which keeps notes. A prober is granted the secret first prices."""

    def __init__(self, setup: RegionSetup, view: RegionView, *, probed: bool) -> None:
        super().__init__(setup)
        self._view, self._latest, self._probed = view, FIRST, probed

    def _secret_factors(self) -> Talking[Floats]:
        return (yield from super()._secret_factors()) ** (not self._probed)

    def take_sum(self, question: Question, total: Floats) -> None:
        super().take_sum(question, total)
        view, loop_flows = self._view, self.coupling.loop_flows
        view.sizes, view.grid, view.places = total[:SIZES], loop_flows.grid, loop_flows.places

    def answer(self, question: Question) -> Talking[Answer]:
        answer = yield from _noting(
            super().answer(question), lambda _, heard: self._view.heard.append((question, heard))
        )
        self._view.schedule = self.incumbent.schedule
        if isinstance(question, AddRows):
            self._view.own_weights = self.coupling.flowgates.factors[:, self.model.layouts[0].equivalent.buses]
        self._latest += isinstance(question, FromPosition) and question.makes
        if isinstance(question, Evaluate):
            made = self.positions[self._latest]
            self._view.cuts.append(RegionCut(question, made.price, made.solved.slopes))
        return answer


def _noting(
    script: Generator[_Said, _Heard, _T], note: Callable[[_Said, _Heard], None]
) -> Generator[_Said, _Heard, _T]:
    """The same dialogue, with each reply noted."""
    with closing(script):
        try:
            said = next(script)
            while True:
                heard = yield said
                note(said, heard)
                said = script.send(heard)
        except StopIteration as end:
            return cast(_T, end.value)


def run(
    case: str, coordinate: Callable[[CoordinatorSetup], Asking[None]], flows: Flows | None, gap: float | None
) -> Run:
    """A recorded run with honest regions and this coordinator, audited against the honest method."""
    coordinators, regions = list[CoordinatorView](), dict[int, RegionView]()

    def noted(setup: CoordinatorSetup) -> Asking[None]:
        coordinators.append(CoordinatorView(setup))
        return _noting(coordinate(setup), coordinators[-1].note)

    def region_half(setup: RegionSetup) -> RegionHalf:
        regions[setup.position] = RegionView(setup.region)
        return _NotedHalf(setup, regions[setup.position], probed=coordinate is not HONEST.coordinate)

    def noted_prices(own: Floats, heard: Floats, region: Region) -> Floats:
        next(view for view in regions.values() if view.region.name == region.name).far_prices = heard
        return tie_prices(own, heard, region)

    method = replace(HONEST, coordinate=noted, region_half=region_half)
    with tempfile.TemporaryDirectory() as scratch:
        with patch.dict(METHODS, benders=method), patch.object(certificate, "tie_prices", noted_prices):
            result = pqray.run(
                case,
                out=Path(scratch, "result"),
                method="benders",
                privacy=True,
                proofs="results",  # Quicker, and every party sees the same sums.
                flows=flows,
                runtime="inline",
                record=True,
                gap=gap,
                time_limit=_TIME_LIMIT,
            )
        if result.cost is None:
            raise pqray.PqrayError(f"the run ended as {result.status}, with nothing to score")
        return Run(coordinators[-1], [regions[place] for place in sorted(regions)], pqray.audit(result))
