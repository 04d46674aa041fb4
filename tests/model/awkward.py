"""Small random cases with every awkward feature that the format allows."""

from dataclasses import replace

import numpy as np

from pqray._case.grid import Grid, divide, join, stack
from pqray._case.reading.unit_reach import impasses
from pqray._case.types import Case, Curve, Lines, Renewables, Reserves, Settings, Startups, Storage, Units


def awkward_case(seed, regions=3, periods=5, units=7):
    """Regions may have no units or no ties, fall into islands, or be short of energy."""
    random = np.random.default_rng(seed)
    buses = 4 * regions
    region = np.repeat(np.arange(regions), 4)
    demand = random.uniform(-3, 25 * units / regions / 2, (buses, 1)) * random.uniform(0.6, 1.3, periods)
    grid = Grid(
        settings=Settings(0.15, 0.08, random.choice([0, 0.1, 0.3])),
        buses=tuple(f"b{bus:02}" for bus in range(buses)),
        region=tuple(f"r{index}" for index in region),
        demand_mw=demand.round(1),
        lines=_lines(random, region),
        units=_units(random, units, buses),
        renewables=Renewables(("wind",), random.integers(buses, size=1), random.uniform(0, 40, (1, periods))),
    )
    return Case(f"awkward-{seed}", divide(grid))


def awkward_day(seed, regions=3, periods=6, units=7):
    """An awkward case with all that format 2 adds, under scheduled flows."""
    grid = join(awkward_case(seed, regions, periods, units).regions)
    random = np.random.default_rng([seed, 2])
    minutes, rule = (60, 30, 20, 15)[seed // 2 % 4], ("headroom", "ramp")[seed % 2]
    settings = replace(grid.settings, minutes=minutes, reserve_rule=rule)
    required = np.where(random.random((2, 1, periods)) < 0.6, random.uniform(0, 40, (2, 1, periods)), np.nan)
    grid = replace(
        grid,
        settings=settings,
        lines=_links_and_shifts(random, grid.lines, len(grid.buses)),
        units=_outages_and_tiers(random, grid.units, periods, settings.period_h),
        renewables=_priced_renewables(random, len(grid.buses), periods),
        storage=_storage(random, len(grid.buses), periods),
        reserves=Reserves(("r0",), *required),
    )
    return Case(f"awkward-day-{seed}", divide(grid))


def awkward_ranges(seed, periods=4):
    """An awkward day with what format 3 adds: ranges of links and minimums of units by period, and a drain."""
    random = np.random.default_rng([seed, 3])
    grid = join(awkward_day(seed, periods=periods).regions)
    lines, units, storage = grid.lines, grid.units, grid.storage
    ends = np.sort(random.uniform(0, 1, (2, len(lines.name), periods)), axis=0)
    ends[1] = np.where(random.random(ends[1].shape) < 0.3, ends[0], ends[1])
    low, high = np.where(np.isnan(lines.reactance)[:, None], lines.range_mw(periods), 0)
    narrowed = np.isnan(lines.reactance)[:, None] & (random.random(ends.shape) < 0.6)
    least, most = np.where(narrowed, low + ends * (high - low), [[[-np.inf]], [[np.inf]]])
    shape = units.status.shape
    units = replace(units, minimum_mw=random.uniform(-1, 1, shape).clip(0) * units.max_mw[:, None])
    for impasse in impasses(units, periods, grid.settings.period_h):
        units.minimum_mw[impasse.unit] = 0
    storage.inflow_mw[storage.name.index("cell"), 1] = -5
    grid = replace(grid, lines=replace(lines, link_min_mw=least, link_max_mw=most), units=units)
    return Case(f"awkward-ranges-{seed}", divide(grid))


def _links_and_shifts(random, lines, buses):
    """A fixed link, a one-way link and two others, of which the first two lie inside a region."""
    shift = np.where(random.random(len(lines.name)) < 0.25, random.uniform(-20, 20, len(lines.name)), 0)
    ends = np.array([random.permutation(buses if link > 1 else 4)[:2] for link in range(4)])
    limit = random.uniform(5, 30, 4).round()
    lowest = limit * random.permutation([1, 0.2, -0.5, -np.inf])
    links = Lines(("dc0", "dc1", "dc2", "dc3"), *ends.T, np.full(4, np.nan), limit, lowest)
    return stack([replace(lines, shift_mw=shift), links])


def _outages_and_tiers(random, units, periods, period_h):
    """Times shrink with the period, so that they still end within the horizon."""
    count = len(units.name)
    tiers = [
        Startups(period_h * np.sort(random.choice([0, 2, 2.5, 4, 7, 99], size, replace=False)), cost + rises[:size])
        for size, cost, rises in zip(
            random.integers(4, size=count),
            units.startup_cost,
            random.uniform(0, 200, (count, 3)).cumsum(1),
            strict=True,
        )
    ]
    times = {name: period_h * getattr(units, name) for name in ("min_up_h", "min_down_h", "initial_h")}
    status = random.choice([np.nan, 0, 1], (count, periods), p=[0.84, 0.08, 0.08])
    derated = random.uniform(0.1, 1.1, (count, periods)) * units.max_mw[:, None]
    available = np.where(random.random((count, periods)) < 0.2, derated, np.inf)
    units = replace(units, **times, startups=tuple(tiers), status=status, available_mw=available)
    for impasse in impasses(units, periods, period_h):
        units.status[impasse.unit], units.available_mw[impasse.unit] = np.nan, np.inf
    return units


def _priced_renewables(random, buses, periods):
    """A load that bids, a source that must partly be taken, and a pump that must run."""
    available = random.uniform([[-3], [0], [-8]], [[5], [40], [-1]], (3, periods))
    minimum = available - random.uniform([[5], [0], [0]], [[25], [15], [0]], (3, periods))
    cost = random.uniform([20, -15, 0], [60, 30, 5])
    return Renewables(("bid", "hydro", "pump"), random.integers(buses, size=3), available, cost, minimum)


def _storage(random, buses, periods):
    """A cyclic battery, one with a past and an aim, and a reservoir that may overflow."""
    return Storage(
        name=("battery", "cell", "dam"),
        bus=random.integers(buses, size=3),
        charge_mw=random.uniform(10, 30, 3) * [1, 1, 0],
        discharge_mw=random.uniform(5, 30, 3),
        max_mwh=random.uniform(20, 40, 3),
        min_mwh=random.uniform(0, 4, 3),
        charge_efficiency=random.choice([0.8, 1], 3),
        discharge_efficiency=random.choice([0.9, 1], 3),
        loss_per_h=random.choice([0, 0.05], 3),
        initial_mwh=np.array([np.nan, 10, 18]),
        final_mwh=random.uniform(0, 12, 3),
        cost=random.choice([0, 2.5], 3),
        inflow_mw=random.uniform(0, 50, (3, periods)) * [[0], [0], [1]],
    )


def round_case(seed, regions=2, periods=3):
    """Every size is a multiple of ten, so that units, ramps, lines, ties, stores and reserves often sit on a limit."""
    random = np.random.default_rng(seed)

    def tens(most, *shape, least=0):
        return 10.0 * random.integers(least, most + 1, shape)

    buses, count = 3 * regions, 2 * regions + 1
    inside = [(first + a, first + b) for first in range(0, buses, 3) for a, b in ((0, 1), (1, 2), (2, 0))]
    ties = [(random.integers(3), bus) for bus in range(3, buses) if random.random() < 0.6]
    ends = np.array([ends for ends in inside if random.random() < 0.85] + ties).reshape(-1, 2)
    least, span, price = tens(2, count), tens(4, count, least=1), tens(6, count, least=1)
    units = replace(
        _units(random, count, buses),
        min_mw=least,
        max_mw=least + span,
        **{name: tens(3, count, least=1) for name in ("ramp_up_mw", "ramp_down_mw")},
        **{name: least + tens(4, count) for name in ("startup_mw", "shutdown_mw")},
        **{name: tens(1, count) / 5 for name in ("reserve_up_cost", "reserve_down_cost")},
        initial_mw=np.full(count, np.nan),
        curve=tuple(Curve(mw, rate * mw) for mw, rate in zip(np.c_[least, least + span], price, strict=True)),
    )
    names = tuple(f"r{index}" for index in range(regions))
    grid = Grid(
        settings=Settings(sharing=seed % 2, minutes=(60, 60, 30)[seed % 3]),
        buses=tuple(f"b{bus}" for bus in range(buses)),
        region=tuple(names[bus // 3] for bus in range(buses)),
        demand_mw=tens(3, buses, periods) * (random.random((buses, 1)) < 0.7),
        lines=Lines(tuple(map(str, range(len(ends)))), *ends.T, np.ones(len(ends)), tens(3, len(ends), least=1)),
        units=units,
        renewables=Renewables(("wind",), random.integers(buses, size=1), tens(2, 1, periods)),
        storage=Storage(("store",), random.integers(buses, size=1), tens(1, 1), tens(1, 1), tens(2, 1)),
        reserves=Reserves(names, tens(2, regions, periods), tens(1, regions, periods)),
    )
    return Case(f"round-{seed}", divide(grid))


def _lines(random, region):
    inside = [(first + a, first + b) for first in range(0, len(region), 4) for a, b in ((0, 1), (1, 2), (2, 0), (2, 3))]
    inside = [ends for ends in inside if random.random() < 0.92]
    pairs = random.integers(len(region), size=(len(region) // 2 + 1, 2))
    ends = np.array(inside + [(a, b) for a, b in pairs if region[a] != region[b]])
    reactance = random.choice([0.1, 0.2, 0.35, -0.03], len(ends), p=[0.4, 0.3, 0.2, 0.1])
    limit = random.uniform(30, 120, len(ends)).round()
    limit[: len(inside)][random.random(len(inside)) < 0.3] = np.inf
    return Lines(tuple(f"l{line:02}" for line in range(len(ends))), ends[:, 0], ends[:, 1], reactance, limit)


def _units(random, count, buses):
    def sometimes(values, otherwise):
        return np.where(random.random(count) < 0.7, values, otherwise)

    largest = random.uniform(40, 150, count).round()
    least = (largest * random.choice([0, 0.2, 0.4, 1], count, p=[0.2, 0.4, 0.3, 0.1])).round()
    initial_h = sometimes(random.choice([-5, -1, 1, 2.5, 9], count), np.nan)
    curves = []
    for low, high in zip(least, largest, strict=True):
        mw = np.unique(np.linspace(low, high, random.integers(2, 5)))
        slopes = np.sort(random.uniform(10, 50, len(mw) - 1))
        curves.append(Curve(mw, np.cumsum([random.uniform(15, 40) * low + 50, *(slopes * np.diff(mw))])))
    return Units(
        name=tuple(f"g{unit:02}" for unit in range(count)),
        bus=random.integers(buses, size=count),
        min_mw=least,
        max_mw=largest,
        ramp_up_mw=sometimes(largest * random.uniform(0.2, 0.8, count), np.inf),
        ramp_down_mw=sometimes(largest * random.uniform(0.2, 0.8, count), np.inf),
        startup_mw=sometimes(least + random.uniform(-3, 50, count), np.inf).clip(0),
        shutdown_mw=sometimes(least + random.uniform(-3, 50, count), np.inf).clip(0),
        min_up_h=random.choice([0, 1, 2, 2.2, 48], count),
        min_down_h=random.choice([0, 1, 2, 2.2, 4], count),
        startup_cost=random.uniform(0, 600, count),
        shutdown_cost=random.uniform(0, 50, count),
        reserve_up_cost=random.uniform(0, 6, count),
        reserve_down_cost=random.uniform(0, 3, count),
        initial_h=initial_h,
        initial_mw=np.where(initial_h > 0, sometimes(random.uniform(least, largest), np.nan), np.nan),
        curve=tuple(curves),
    )
