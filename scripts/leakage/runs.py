"""Runs the real protocol in this process, and notes apart what each party sees."""

import math
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pqray
from pqray._adversary.factory import AdversaryFactory
from pqray._arrays import Floats
from pqray._case.types import Region
from pqray._dialogue import Asking, CoordinatorSetup, RegionHalf, RegionSetup
from pqray._methods.registry import METHODS
from pqray._options import Flows
from pqray._protocol.reports import Progress, Report
from pqray._protocol.roles import certificate, witness
from pqray._protocol.roles.agenda import Agenda
from pqray._protocol.roles.certificate import tie_prices
from pqray._questions import Answer
from scripts.leakage.noting import NotedHalf, noting
from scripts.leakage.views import CoordinatorView, RegionView

HONEST = METHODS["benders"]
# So that a run ends by itself, even on a busy machine.
_TIME_LIMIT = 3600

Half = Callable[[RegionSetup, RegionView], RegionHalf]


@dataclass(eq=False)
class Run:
    """A recorded run, audited against the honest method. The views of all `regions` together are the truth."""

    case: str
    flows: Flows | None
    gap: float | None = None
    witness: bool = True
    _views: dict[str, RegionView] = field(default_factory=dict)
    coordinator: CoordinatorView = field(init=False)
    summary: pqray.Summary = field(init=False)
    audit: pqray.Audit = field(init=False)

    def play(
        self,
        coordinate: Callable[[CoordinatorSetup], Asking[None]] = HONEST.coordinate,
        halves: Mapping[str, Half] | None = None,
        most_rounds: float = math.inf,
    ) -> "Run":
        """The witness is honest, as are the regions that `halves` does not name. A region may say that it is done."""

        def noted(setup: CoordinatorSetup) -> Asking[None]:
            self.coordinator = CoordinatorView(setup)
            return noting(coordinate(setup), self.coordinator.note)

        def region_half(setup: RegionSetup) -> RegionHalf:
            view = self._views[setup.region.name] = RegionView(setup.region, len(setup.roster))
            return (halves or {}).get(setup.region.name, NotedHalf)(setup, view)

        def noted_prices(own: Floats, heard: Floats, region: Region) -> Floats:
            self.view_of(region.name).far_prices = heard[:, : region.periods]
            return tie_prices(own, heard, region)

        def stop_if_done(row: pqray.Round) -> None:
            if row.round >= most_rounds or any(view.done for view in self.regions):
                raise KeyboardInterrupt

        def restart_if_wanted(factory: AdversaryFactory, report: Report, kill: Callable[[], None]) -> None:
            """It makes no difference which party comes back."""
            if isinstance(report, Progress) and report.score.cost is not None and not restarted.is_set():
                restarted.set()
                if any(view.wants_restart for view in self.regions):
                    kill()

        restarted = threading.Event()
        with tempfile.TemporaryDirectory() as scratch:
            with (
                patch.dict(METHODS, benders=replace(HONEST, coordinate=noted, region_half=region_half)),
                patch.object(certificate, "tie_prices", noted_prices),
                patch.object(AdversaryFactory, "observe", restart_if_wanted),
                patch.object(witness, "Agenda", lambda options, _, *rest: Agenda(options, HONEST, *rest)),
            ):
                result = pqray.run(
                    self.case,
                    out=Path(scratch, "result"),
                    method="benders",
                    privacy=True,
                    proofs="results",  # Quicker, and every party sees the same sums.
                    flows=self.flows,
                    runtime="inline",
                    record=True,
                    witness=self.witness,
                    gap=self.gap,
                    time_limit=_TIME_LIMIT,
                    on_round=stop_if_done,
                )
            self.summary, self.audit = result.summary, pqray.audit(result)
        return self

    @property
    def regions(self) -> list[RegionView]:
        return [self._views[name] for name in sorted(self._views)]

    def view_of(self, name: str) -> RegionView:
        return self._views[name]

    def others_total(self, view: RegionView, cut: int) -> Answer:
        """In that region's own rows. The coordinator's sum shows it to whoever has the region's keys and its answer."""
        own, ties = view.cuts[cut].answer, view.scheduled_ties
        assert own.slopes is not None
        numbers, slopes, periods = np.zeros(2), np.zeros(own.slopes.shape[1]), view.region.periods
        by_tie = dict(zip(ties, slopes[: len(ties) * periods].reshape(-1, periods), strict=True))
        for other in (other for other in self.regions if other is not view):
            answer, count = other.cuts[cut].answer, len(other.scheduled_ties) * periods
            assert answer.slopes is not None
            numbers += answer.numbers
            slopes[len(ties) * periods :] += answer.slopes[0, count:]
            for name, row in zip(other.scheduled_ties, answer.slopes[0, :count].reshape(-1, periods), strict=True):
                by_tie.get(name, np.zeros(periods))[:] += row
        return Answer(numbers, slopes[None])
