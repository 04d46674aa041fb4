"""Small random cases with every awkward feature that the format allows."""

import numpy as np

from pqray._case.grid import Grid, divide
from pqray._case.types import Case, Curve, Lines, Renewables, Settings, Units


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
