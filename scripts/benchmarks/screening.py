"""What it costs to look for the emergency limits that a dispatch breaks."""

import time
import tracemalloc
from dataclasses import dataclass

import numpy as np

from pqray._case.types import Case
from pqray._methods.scale import Scale
from pqray._model.model import Model
from pqray._model.network.lazy_flowgates import PooledGrid
from pqray._model.network.loop_flows import Screening
from pqray._model.solvers.base import SolverSetup
from pqray._talk import confer


@dataclass(frozen=True)
class Screened:
    """`seconds` are of one processor: for the factors, for one screening, and for every line's worst case."""

    lines: int
    contingencies: int
    periods: int
    seconds: list[float]
    gigabytes: float


def measure(case: Case) -> Screened:
    """On the dispatch in which every unit gives the same share of its capacity, which breaks many limits."""
    layouts = Model(case.regions, SolverSetup(), Scale.of(case.regions).reach_mw).layouts
    share = sum(each.demand_mw.sum(axis=0) for each in case.regions) / sum(
        each.units.max_mw.sum() for each in case.regions
    )
    injections = [-region.demand_mw for region in case.regions]
    for region, injection in zip(case.regions, injections, strict=True):
        np.add.at(injection, region.units.bus, np.outer(region.units.max_mw, share))

    tracemalloc.start()
    times = [time.process_time()]
    parts = PooledGrid.of(layouts).regions
    times.append(time.process_time())
    pairs = zip(parts, injections, strict=True)
    flows = confer([part.flows(injection, np.zeros(part.layout.forward.shape)) for part, injection in pairs])
    for part, own in zip(parts, flows, strict=True):
        part.insecure(own, part.none, Screening(0, 3), ~part.local)
    times.append(time.process_time())
    for part, own in zip(parts, flows, strict=True):
        part.outages.worst(own.mw, own.moves, np.full(own.mw.shape, -np.inf))
    times.append(time.process_time())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    lines = sum(np.isfinite(part.outages.emergency_mw).sum() for part in parts)
    contingencies = sum(len(part.outages.lost) for part in parts)
    return Screened(lines, contingencies, case.periods, np.diff(times).tolist(), peak / 1e9)
