"""The flows that a schedule's injections cause in the whole grid, and rule 6 for physical flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._case.flows import SingularGridError, line_flows
from pqray._case.grid import join, take
from pqray._case.types import Case, Lines
from pqray._results.loading import Loading, leeway_mw
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding
from pqray._results.verify.network import injection_mw


@dataclass(frozen=True, eq=False)
class RealFlows:
    """On every line and tie that has a reactance and a limit."""

    lines: Lines
    mw: Floats

    @property
    def overload_mw(self) -> Floats:
        return np.maximum(np.abs(self.mw) - self.lines.limit_mw[:, None], 0)

    @property
    def worst(self) -> Loading | None:
        rows = np.flatnonzero(self.lines.limit_mw > 0)
        if not rows.size:
            return None
        loading = np.abs(self.mw[rows]) / self.lines.limit_mw[rows, None]
        row, period = divmod(int(loading.argmax()), loading.shape[1])
        return Loading(self.lines.name[rows[row]], period + 1, float(loading[row, period]))


def real_flows(case: Case, written: Sequence[Written]) -> RealFlows | None:
    """Only links keep their schedule: elsewhere power goes where the reactances send it. None if they cancel."""
    injections = [
        injection_mw(region, own, own.tie_mw * np.isnan(region.ties.reactance)[:, None])
        for region, own in zip(case.regions, written, strict=True)
    ]
    lines = join(case.regions).lines
    try:
        return RealFlows(take(lines, lines.rated), line_flows(lines, np.vstack(injections))[lines.rated])
    except SingularGridError:
        return None


def check_real_flows(case: Case, written: Sequence[Written], real: RealFlows | None) -> Iterator[Violation]:
    if real is None:
        yield Violation("real-line", "the grid has no physical flows, since its reactances cancel around a loop")
        return
    names, leeway = real.lines.name, leeway_mw(real.lines.limit_mw[:, None])
    yield from exceeding("real-line", "the real flow on line {} is above its limit", names, real.overload_mw, leeway)
    recorded = {
        name: mw
        for region, own in zip(case.regions, written, strict=True)
        for name, mw in zip(region.ties.name, own.tie_mw, strict=True)
    }
    miss = np.abs(
        np.reshape([recorded.get(name, mw) - mw for name, mw in zip(names, real.mw, strict=True)], real.mw.shape)
    )
    yield from exceeding("real-tie", "the flow recorded for tie {} differs from the real one", names, miss, leeway)
