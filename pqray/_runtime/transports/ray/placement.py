"""Which node of a cluster each party runs on, and how many of its cores a region's solver may use."""

from collections.abc import Mapping, Sequence

from pqray._errors import InputError


class Placement:
    """`regions` come largest first. The other parties solve nothing, and go wherever there is most room."""

    def __init__(self, regions: Sequence[str]) -> None:
        self._regions = regions
        self._homes: dict[str, str] = {}
        self._started: set[str] = set()
        self._deaths: dict[str, int] = {}

    def place(self, party: str, cores: Mapping[str, int]) -> tuple[str, int]:
        """The node and the threads, for a party's first start or a later one. `cores` are those of each live node."""
        cores = {node: count for node, count in cores.items() if count > 0}
        if not cores:
            raise InputError("the Ray cluster has no node with a CPU; wait for its workers, or see `ray status`")
        if party in self._started and (node := self._homes.pop(party, None)):
            # Ray takes many seconds to declare a node dead, so the one where a party died is avoided at once.
            self._deaths[node] = self._deaths.get(node, 0) + 1
        self._started.add(party)
        for name in (*self._regions, party):
            if self._homes.get(name) not in cores and (name == party or name not in self._started):
                self._homes[name] = min(cores, key=lambda node: self._drawbacks(node, cores[node]))
        node = self._homes[party]
        return node, max(1, cores[node] // max(1, self._solvers(node)))

    def _drawbacks(self, node: str, cores: int) -> tuple[int, float, str]:
        return self._deaths.get(node, 0), (self._solvers(node) + 1) / cores, node

    def _solvers(self, node: str) -> int:
        return sum(self._homes.get(region) == node for region in self._regions)
