"""Cuts a grid into connected regions of similar size, with few ties."""

from dataclasses import replace

import numpy as np
import pymetis
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pqray._arrays import Ints
from pqray._case.flows import islands
from pqray._case.types import Lines

_TRIALS = 12
_SPREAD = 0.15  # a region's buses may differ from the mean by this much before it counts against a partition
_METIS_EXCESS = 100  # in thousandths: how far above the mean METIS may fill a region
_FEWEST_FOR_METIS = 3  # buses to a region; with fewer, METIS prints complaints
_MOST_FRAGMENTS = 200  # beyond this, mending a trial would take longer than starting afresh


def partition(buses: int, lines: Lines, regions: int) -> Ints:
    """A region from 0 for each bus, the same on every run. Only separate islands can leave a region in pieces."""
    graph = _graph(buses, lines)
    starts = [np.zeros(buses, dtype=np.int64)]
    if regions > 1 and buses >= _FEWEST_FOR_METIS * regions:
        starts = [_metis(graph, regions, trial) for trial in range(_TRIALS)]

    def demerit(region: Ints) -> tuple[float, int]:
        spread = np.abs(np.bincount(region) * regions / buses - 1).max()
        return max(spread, _SPREAD), int(np.count_nonzero(region[lines.from_bus] != region[lines.to_bus]))

    return min((_connected(graph, start, regions) for start in starts), key=demerit)


def _graph(buses: int, lines: Lines) -> sparse.csr_array:
    """Edges count parallel lines. METIS needs one connected graph, so islands are joined by links, or else chained."""
    island = islands(buses, lines)
    joined = ~np.isnan(lines.reactance) | (island[lines.from_bus] != island[lines.to_bus])
    chain = np.unique(islands(buses, replace(lines, reactance=np.where(joined, 1.0, np.nan))), return_index=True)[1]
    start, end = np.r_[lines.from_bus[joined], chain[:-1]], np.r_[lines.to_bus[joined], chain[1:]]
    edges = sparse.csr_array((np.ones(len(start), dtype=np.int64), (start, end)), (buses, buses))
    return (edges + edges.T).tocsr()


def _metis(graph: sparse.csr_array, regions: int, trial: int) -> Ints:
    """Bisection balances small grids better and the direct way cuts large ones better, so trials take turns."""
    bisect = trial % 2 == 1
    options = pymetis.Options(seed=trial + 1, **({} if bisect else {"contig": 1, "ufactor": _METIS_EXCESS}))
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    found = pymetis.part_graph(regions, adjacency, eweights=graph.data, recursive=bisect, options=options)
    return np.array(found.vertex_part, dtype=np.int64)


def _connected(graph: sparse.csr_array, start: Ints, regions: int) -> Ints:
    """Exactly `regions` connected parts, which METIS does not promise."""
    one, other = graph.nonzero()
    inside = start[one] == start[other]
    parts, part = connected_components(sparse.coo_array((inside[inside], (one[inside], other[inside])), graph.shape))
    if parts > regions + _MOST_FRAGMENTS:
        parts, part = 1, np.zeros_like(part)
    for _ in range(parts - regions):
        sizes = np.bincount(part)
        smallest = np.where(sizes > 0, sizes, len(part)).argmin()
        neighbours = part[other[(part[one] == smallest) & (part[other] != smallest)]]
        part[part == smallest] = neighbours[sizes[neighbours].argmin()]
    for new in range(parts, regions):
        members = np.flatnonzero(part == np.bincount(part).argmax())
        part[members[_half(graph[members][:, members])]] = new
    _, first, part = np.unique(part, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[part]


def _half(graph: sparse.csr_array) -> Ints:
    """The branch of a spanning tree that is nearest to half of it. Both it and the rest are connected."""
    order, parent = breadth_first_order(graph, 0)
    size = np.ones(len(order), dtype=np.int64)
    for bus in order[:0:-1]:
        size[parent[bus]] += size[bus]
    chosen = np.arange(len(order)) == np.abs(2 * size - len(order)).argmin()
    for bus in order[1:]:
        chosen[bus] |= chosen[parent[bus]]
    return np.flatnonzero(chosen)
