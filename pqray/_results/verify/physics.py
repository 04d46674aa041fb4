"""The flows that a schedule's injections cause in the whole grid, and rule 6 for physical flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._case.flows import SingularGridError, line_flows
from pqray._case.grid import join
from pqray._case.types import Case, Lines
from pqray._results.leeway import leeway_mw
from pqray._results.loading import Loading
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding
from pqray._results.verify.network import injection_mw


@dataclass(frozen=True, eq=False)
class RealFlows:
    """On all the lines of a grid of so many `buses`. `tie_miss_mw` is how far the flows recorded for ties are off."""

    buses: int
    lines: Lines
    mw: Floats
    tie_miss_mw: Floats

    @property
    def overload_mw(self) -> Floats:
        return np.maximum(np.abs(self.mw) - self.lines.rating_mw[:, None], 0)

    @property
    def worst(self) -> Loading | None:
        rows = self.lines.rated[self.lines.limit_mw[self.lines.rated] > 0]
        if not rows.size:
            return None
        loading = np.abs(self.mw[rows]) / self.lines.limit_mw[rows, None]
        row, period = divmod(int(loading.argmax()), loading.shape[1])
        return Loading(self.lines.name[rows[row]], period + 1, float(loading[row, period]))


def real_flows(case: Case, written: Sequence[Written]) -> RealFlows | None:
    """Only links keep their schedule: elsewhere power goes where the reactances send it. None if they cancel."""
    pairs = list(zip(case.regions, written, strict=True))
    injection = np.vstack(
        [injection_mw(region, own, own.tie_mw * np.isnan(region.ties.reactance)[:, None]) for region, own in pairs]
    )
    lines = join(case.regions).lines
    try:
        mw = line_flows(lines, injection)
    except SingularGridError:
        return None
    recorded = {region.ties.name[tie]: own.tie_mw[tie] for region, own in pairs for tie in region.physical_ties}
    miss_mw = np.reshape([recorded.get(name, real) - real for name, real in zip(lines.name, mw, strict=True)], mw.shape)
    return RealFlows(len(injection), lines, mw, np.abs(miss_mw))


def check_real_flows(real: RealFlows | None) -> Iterator[Violation]:
    if real is None:
        yield Violation("real-line", "the grid has no physical flows, since its reactances cancel around a loop")
        return
    names, leeway = real.lines.name, leeway_mw(real.lines.limit_mw[:, None])
    yield from exceeding("real-line", "the real flow on line {} is above its limit", names, real.overload_mw, leeway)
    message = "the flow recorded for tie {} differs from the real one"
    yield from exceeding("real-tie", message, names, real.tie_miss_mw, leeway)
