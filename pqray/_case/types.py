"""A case, held region by region, so that a region's part can be handed over without the rest.

Power is in MW and money in $, and rates are per hour however long a period is. Tables are columns of equal length,
sorted by name. A `bus` column indexes the region's own `buses`. Time series have a row per item and a column per
period.
"""
# ruff: noqa: RUF009 (each call returns a dataclass field)

from abc import ABC, abstractmethod
from dataclasses import Field, dataclass, replace
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np

from pqray._arrays import Bools, Floats, Ints
from pqray._case.additions import added, added_column, added_series, fill_blanks, over_horizon
from pqray._options import ContingencySet, Flows, Options

ReserveRule: TypeAlias = Literal["headroom", "ramp"]


@dataclass(frozen=True)
class Settings:
    """The contents of `case.toml`."""

    reserve_up: float = 0.10
    reserve_down: float = 0.05
    sharing: float = 0.3
    energy_penalty: float = 10_000.0
    reserve_penalty: float = 1_000.0
    flows: Flows = added("scheduled")
    minutes: int = added(60)
    reserve_rule: ReserveRule = added("headroom")
    backed: bool = added(False, since=3)
    contingencies: ContingencySet = added("listed", since=3)
    emergency: float = added(1.0, since=3)
    overload_penalty: float = added(1_000.0, since=3)

    @property
    def period_h(self) -> float:
        return self.minutes / 60

    @property
    def slack_price(self) -> float:
        """What a MW that is unserved or in surplus costs for one period."""
        return self.period_h * self.energy_penalty

    @property
    def contingencies_apply(self) -> bool:
        return self.flows == "physical" and self.contingencies != "none"

    def under(self, options: Options) -> Self:
        """The settings that are in force in a run with these options."""
        given: dict[str, Any] = {
            name: getattr(options, name) for name in ("sharing", "flows", "contingencies", "emergency")
        }
        given["backed"] = options.reserve and options.reserve == "backed"
        return replace(self, **{name: value for name, value in given.items() if value is not None})


class _Branches:
    """What lines and ties share. `link_min_mw` and `link_max_mw` narrow a link's range in single periods.

    A grid has many lines and few links, so these two series keep a single period for as long as they are blank.
    """

    limit_mw: Floats
    min_mw: Floats
    link_min_mw: Floats
    link_max_mw: Floats
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __post_init__(self) -> None:
        fill_blanks(self, len(self.limit_mw))

    @property
    def lowest_mw(self) -> Floats:
        return np.maximum(self.min_mw, -self.limit_mw)

    def range_mw(self, periods: int) -> Floats:
        """The lowest flows and then the highest, each by row and period."""
        ends = (
            np.maximum(self.lowest_mw[:, None], self.link_min_mw),
            np.minimum(self.limit_mw[:, None], self.link_max_mw),
        )
        return np.array([np.broadcast_to(end, (len(end), periods)) for end in ends])

    def period_limit_mw(self, periods: int) -> Floats:
        """The most that may flow either way, by row and period."""
        return np.asarray(np.abs(self.range_mw(periods)).max(axis=0))


@dataclass(frozen=True, eq=False)
class Lines(_Branches):
    """The lines inside a region. An unlimited line has an infinite `limit_mw`.

    A controllable link has a NaN `reactance`. Only a link has a `min_mw`, and only another line a `shift_mw`.
    """

    name: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    reactance: Floats
    limit_mw: Floats
    min_mw: Floats = added_column(-np.inf)
    shift_mw: Floats = added_column(0.0)
    link_min_mw: Floats = added_series(-np.inf, since=3)
    link_max_mw: Floats = added_series(np.inf, since=3)
    emergency_mw: Floats = added_column(np.nan, since=3)

    @property
    def rating_mw(self) -> Floats:
        """The limits on the flows that physics decides. A link has none of those."""
        return np.where(np.isnan(self.reactance), np.inf, self.limit_mw)

    @property
    def links(self) -> Ints:
        """The rows of the controllable links."""
        return np.flatnonzero(np.isnan(self.reactance))

    @property
    def rated(self) -> Ints:
        """The rows of the other lines that have a limit."""
        return np.flatnonzero(np.isfinite(self.rating_mw))


@dataclass(frozen=True, eq=False)
class Ties(_Branches):
    """A region's ends of its ties.

    `sign` is +1 where a positive flow enters the region and -1 where it leaves. `reactance` is NaN for a controllable
    link, and plays no part under scheduled flows. `min_mw` and `shift_mw` go by the tie's own direction, so they are
    the same at both ends.
    """

    name: tuple[str, ...]
    bus: Ints
    neighbour: tuple[str, ...]
    sign: Floats
    reactance: Floats
    limit_mw: Floats
    min_mw: Floats = added_column(-np.inf)
    shift_mw: Floats = added_column(0.0)
    link_min_mw: Floats = added_series(-np.inf, since=3)
    link_max_mw: Floats = added_series(np.inf, since=3)
    emergency_mw: Floats = added_column(np.nan, since=3)


@dataclass(frozen=True, eq=False)
class Curve:
    """Points of a convex cost curve in $/h, by rising output from `min_mw` to `max_mw`."""

    mw: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Startups:
    """A unit's tiers, by rising `off_h`: a start after at least so long off costs `cost` instead of `startup_cost`."""

    off_h: Floats
    cost: Floats

    def __len__(self) -> int:
        return len(self.off_h)


NO_STARTUPS = Startups(np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Units:
    """Thermal units. A limit that is absent is infinite, a cost or minimum is zero, and an initial state is NaN.

    `status` is 1 where a unit must run, 0 where it is out, and NaN where it is free. `available_mw` caps its output
    plus its upward reserve, and `minimum_mw` raises its `min_mw` in single periods. It is off wherever the two cross.
    """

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
    startups: tuple[Startups, ...] = added_column(NO_STARTUPS)
    status: Floats = added_series(np.nan)
    available_mw: Floats = added_series(np.inf)
    minimum_mw: Floats = added_series(0.0, since=3)

    def __post_init__(self) -> None:
        fill_blanks(self, len(self.name))


@dataclass(frozen=True, eq=False)
class Renewables:
    """Units with no status and no reserve, between `minimum_mw` and `available_mw`. All three may be negative."""

    name: tuple[str, ...]
    bus: Ints
    available_mw: Floats
    cost: Floats = added_column(0.0)
    minimum_mw: Floats = added_series(0.0)

    def __post_init__(self) -> None:
        fill_blanks(self, len(self.name))


@dataclass(frozen=True, eq=False)
class Storage:
    """Stores. `initial_mwh` is NaN where the horizon is a cycle, and `cost` is per MWh discharged.

    A negative `inflow_mw` drains the store. No file has `final_max_mwh`, which closes a cycle that is solved in steps.
    """

    name: tuple[str, ...]
    bus: Ints
    charge_mw: Floats
    discharge_mw: Floats
    max_mwh: Floats
    min_mwh: Floats = added_column(0.0)
    charge_efficiency: Floats = added_column(1.0)
    discharge_efficiency: Floats = added_column(1.0)
    loss_per_h: Floats = added_column(0.0)
    initial_mwh: Floats = added_column(np.nan)
    final_mwh: Floats = added_column(0.0)
    cost: Floats = added_column(0.0)
    inflow_mw: Floats = added_series(0.0)
    final_max_mwh: Floats = added_column(np.inf, since=3)

    def __post_init__(self) -> None:
        fill_blanks(self, len(self.name))


NO_STORAGE = Storage((), np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Reserves:
    """The reserve that the regions in `name` must hold. Where it is NaN, the settings' fraction of demand applies."""

    name: tuple[str, ...]
    up_mw: Floats = added_series(np.nan)
    down_mw: Floats = added_series(np.nan)

    def __post_init__(self) -> None:
        fill_blanks(self, len(self.name))


NO_RESERVES = Reserves(())


@dataclass(frozen=True, eq=False)
class Contingencies:
    """The rows of `contingencies.csv`. Those with one `name` fail together, and `line` names a line or a tie."""

    name: tuple[str, ...]
    line: tuple[str, ...]


NO_CONTINGENCIES = Contingencies((), ())
TABLES_WITH_SERIES = ("units", "renewables", "storage", "reserves")


class _Part(ABC):
    """What a region and a whole case share."""

    @abstractmethod
    def under(self, options: Options) -> Self:
        """With the settings that are in force in a run with these options."""

    def with_sharing(self, sharing: float | None) -> Self:
        return self.under(Options(sharing=sharing))

    def with_flows(self, flows: Flows | None) -> Self:
        return self.under(Options(flows=flows))


@dataclass(frozen=True, eq=False)
class Region(_Part):
    """All that one operator knows. `reserves` has a row for this region, or none."""

    name: str
    settings: Settings
    buses: tuple[str, ...]
    demand_mw: Floats
    lines: Lines
    ties: Ties
    units: Units
    renewables: Renewables
    storage: Storage = added(NO_STORAGE)
    reserves: Reserves = added(NO_RESERVES)
    contingencies: Contingencies = added(NO_CONTINGENCIES, since=3)

    def __post_init__(self) -> None:
        for table in TABLES_WITH_SERIES:
            object.__setattr__(self, table, over_horizon(getattr(self, table), self.periods))

    @property
    def periods(self) -> int:
        return int(self.demand_mw.shape[1])

    @property
    def physical_ties(self) -> Ints:
        """The ties whose flows physics decides. Under scheduled flows there are none."""
        return np.flatnonzero(~np.isnan(self.ties.reactance) & (self.settings.flows == "physical"))

    @property
    def scheduled_ties(self) -> Ints:
        """The others, on whose flows the two ends agree."""
        return np.setdiff1d(np.arange(len(self.ties.name)), self.physical_ties)

    @property
    def neighbours(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.ties.neighbour)))

    @property
    def common_ties(self) -> Bools:
        """For each of the `neighbours`, the ties that lead to it."""
        neighbours, ends = np.array(self.neighbours, dtype=object), np.array(self.ties.neighbour, dtype=object)
        return np.asarray(neighbours[:, None] == ends)

    @property
    def required_reserve_mw(self) -> Floats:
        """A row for up and a row for down, by period, before the credit for ties."""
        required = np.outer([self.settings.reserve_up, self.settings.reserve_down], self.demand_mw.sum(axis=0))
        stated = np.vstack([self.reserves.up_mw, self.reserves.down_mw]) if self.reserves.name else required
        return np.where(np.isnan(stated), required, stated)

    def under(self, options: Options) -> Self:
        settings = self.settings.under(options)
        return self if settings == self.settings else replace(self, settings=settings)


@dataclass(frozen=True, eq=False)
class Case(_Part):
    """Regions, sorted by name, with the same settings and horizon. A tie stands under one name at both its ends."""

    name: str
    regions: tuple[Region, ...]

    @property
    def periods(self) -> int:
        return self.regions[0].periods

    @property
    def settings(self) -> Settings:
        return self.regions[0].settings

    def under(self, options: Options) -> Self:
        return replace(self, regions=tuple(region.under(options) for region in self.regions))
