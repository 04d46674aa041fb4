"""A case, held region by region, so that a region's part can be handed over without the rest.

Power is in MW, money in $, and a period is one hour. Tables are columns of equal length, sorted by name. A `bus`
column indexes the region's own `buses`. Time series have a row per item and a column per period.
"""

from dataclasses import dataclass, replace
from typing import Self

from pqray._arrays import Floats, Ints
from pqray._options import Flows


@dataclass(frozen=True)
class Settings:
    """The contents of `case.toml`."""

    reserve_up: float = 0.10
    reserve_down: float = 0.05
    sharing: float = 0.3
    energy_penalty: float = 10_000.0
    reserve_penalty: float = 1_000.0
    flows: Flows = "scheduled"


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines inside a region. An unlimited line has an infinite `limit_mw`."""

    name: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    reactance: Floats
    limit_mw: Floats


@dataclass(frozen=True, eq=False)
class Ties:
    """A region's ends of its ties.

    `sign` is +1 where a positive flow enters the region and -1 where it leaves. `reactance` is NaN for a controllable
    link; scheduling ignores it, and only the count of loop flows reads it.
    """

    name: tuple[str, ...]
    bus: Ints
    neighbour: tuple[str, ...]
    sign: Floats
    reactance: Floats
    limit_mw: Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """Points of a convex cost curve in $/h, by rising output from `min_mw` to `max_mw`."""

    mw: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Units:
    """Thermal units. A limit that is absent is infinite, a cost or minimum is zero, and an initial state is NaN."""

    name: tuple[str, ...]
    bus: Ints
    min_mw: Floats
    max_mw: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    startup_mw: Floats
    shutdown_mw: Floats
    min_up_h: Floats
    min_down_h: Floats
    startup_cost: Floats
    shutdown_cost: Floats
    reserve_up_cost: Floats
    reserve_down_cost: Floats
    initial_h: Floats
    initial_mw: Floats
    curve: tuple[Curve, ...]


@dataclass(frozen=True, eq=False)
class Renewables:
    """Free, curtailable units that hold no reserve."""

    name: tuple[str, ...]
    bus: Ints
    available_mw: Floats


@dataclass(frozen=True, eq=False)
class Region:
    """All that one operator knows."""

    name: str
    settings: Settings
    buses: tuple[str, ...]
    demand_mw: Floats
    lines: Lines
    ties: Ties
    units: Units
    renewables: Renewables

    @property
    def periods(self) -> int:
        return int(self.demand_mw.shape[1])

    def with_sharing(self, sharing: float | None) -> Self:
        """This region under another sharing factor; None keeps its own."""
        return self if sharing is None else replace(self, settings=replace(self.settings, sharing=sharing))

    def with_flows(self, flows: Flows | None) -> Self:
        """This region under another rule for its ties; None keeps its own."""
        return self if flows is None else replace(self, settings=replace(self.settings, flows=flows))


@dataclass(frozen=True, eq=False)
class Case:
    """Regions, sorted by name, with the same settings and horizon. A tie stands under one name at both its ends."""

    name: str
    regions: tuple[Region, ...]

    @property
    def periods(self) -> int:
        return self.regions[0].periods

    @property
    def settings(self) -> Settings:
        return self.regions[0].settings

    def with_sharing(self, sharing: float | None) -> Self:
        """This case under another sharing factor; None keeps its own."""
        return replace(self, regions=tuple(region.with_sharing(sharing) for region in self.regions))

    def with_flows(self, flows: Flows | None) -> Self:
        """This case under another rule for its ties; None keeps its own."""
        return replace(self, regions=tuple(region.with_flows(flows) for region in self.regions))
