"""Runs the real protocol in this process, and notes apart what each party sees."""

import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import pqray
from pqray._arrays import Floats
from pqray._case.types import Region
from pqray._dialogue import Asking, CoordinatorSetup, Incumbent, RegionHalf, RegionSetup
from pqray._methods.registry import METHODS
from pqray._protocol.roles import certificate
from pqray._protocol.roles.certificate import tie_prices
from pqray._questions import Answer, Question
from scripts.leakage.views import CoordinatorView, RegionView, Step

HONEST = METHODS["benders"]
# So that a run ends by itself, even on a busy machine.
_TIME_LIMIT = 3600


@dataclass(frozen=True, eq=False)
class Run:
    """The views of all `regions` together are the truth."""

    coordinator: CoordinatorView
    regions: list[RegionView]
    audit: pqray.Audit


class _NotedHalf:
    """An honest region's half, which keeps notes."""

    def __init__(self, half: RegionHalf, view: RegionView) -> None:
        self._half, self._view = half, view

    @property
    def incumbent(self) -> Incumbent:
        return self._half.incumbent

    def tell(self, question: Question) -> Floats:
        return self._half.tell(question)

    def take_sum(self, question: Question, total: Floats) -> None:
        self._view.announced[question.kind] = total
        self._half.take_sum(question, total)

    def answer(self, question: Question, heard: Floats | None) -> Answer:
        answer = self._half.answer(question, heard)
        self._view.steps.append(Step(question, heard, answer, self.incumbent.schedule))
        return answer


def _noting(asking: Asking[None], view: CoordinatorView) -> Asking[None]:
    """The same questions, noted with their sums."""
    with closing(asking):
        try:
            question = next(asking)
            while True:
                total = yield question
                view.rounds.append((question, total))
                question = asking.send(total)
        except StopIteration:
            return


def run(case: str, coordinate: Callable[[CoordinatorSetup], Asking[None]], gap: float | None) -> Run:
    """A recorded run with honest regions and this coordinator, audited against the honest method."""
    coordinators, regions = list[CoordinatorView](), dict[int, RegionView]()

    def noted(setup: CoordinatorSetup) -> Asking[None]:
        coordinators.append(CoordinatorView(setup))
        return _noting(coordinate(setup), coordinators[-1])

    def region_half(setup: RegionSetup) -> RegionHalf:
        regions[setup.position] = RegionView(setup.region)
        return _NotedHalf(HONEST.region_half(setup), regions[setup.position])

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
                flows="scheduled",
                runtime="inline",
                record=True,
                gap=gap,
                time_limit=_TIME_LIMIT,
            )
        if result.cost is None:
            raise pqray.PqrayError(f"the run ended as {result.status}, with nothing to score")
        return Run(coordinators[-1], [regions[place] for place in sorted(regions)], pqray.audit(result))
