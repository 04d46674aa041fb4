"""Grids for physical flows: a few that can be worked by hand, random ones, and a power flow of the tests' own."""

import numpy as np

from pqray._case.grid import Grid, divide
from pqray._case.types import Case, Curve, Lines, Renewables, Settings, Units

LINK = np.nan
# Lines as (from, to, reactance, limit). A bus's letter is its region. Power is cheap at a0, and wanted at b0.
GRIDS = {
    "parallel ties": [("a0", "b0", 0.001, 40), ("a0", "b0", 0.003, 100)],
    "a ring": [("a0", "b0", 0.1, 40), ("a0", "c0", 0.1, 100), ("c0", "b0", 0.2, 100)],
    "a neighbour's line": [
        ("a0", "b0", 0.1, 99),
        ("a0", "c0", 0.05, 99),
        ("c0", "c1", 0.2, 40 / 3),
        ("c1", "b0", 0.05, 99),
    ],
    "islands": [("a0", "b0", 0.1, 40), ("a0", "b1", 0.1, 99), ("b1", "a1", 0.1, 99), ("a1", "b0", 0.1, 99)],
    "negative reactance": [("a0", "b0", 0.1, 40), ("a0", "c0", 0.5, 100), ("c0", "b0", -0.2, 100)],
    "only links": [("a0", "b0", LINK, 40), ("a0", "c0", LINK, 100), ("c0", "b0", LINK, 40 / 3)],
}


def grid_case(lines, dear_mw=100.0):
    """In each of the grids, 53 1/3 MW of the 80 MW at b0 can come from a0."""
    buses = sorted({bus for line in lines for bus in line[:2]})
    ends = np.array([[buses.index(bus) for bus in line[:2]] for line in lines])
    reactance, limit = np.array([line[2:] for line in lines], dtype=float).T
    at = np.array([buses.index("a0"), buses.index("b0")])
    grid = Grid(
        settings=Settings(0, 0, 0, flows="physical"),
        buses=tuple(buses),
        region=tuple(bus[0] for bus in buses),
        demand_mw=np.array([[80.0 * (bus == "b0")] for bus in buses]),
        lines=Lines(tuple(f"l{line}" for line in range(len(lines))), *ends.T, reactance, limit),
        units=_units(("cheap", "dear"), at, np.array([100.0, dear_mw]), (10, 50)),
        renewables=Renewables((), np.zeros(0, dtype=np.int64), np.zeros((0, 1))),
    )
    return Case("grid", divide(grid))


def random_grid(seed, periods=3):
    """Two islands that links join, and a third within a region. Units cost nothing to keep on.

    The first is a mesh of `a`, `b` and `c`, with parallel ties. `c` is in two pieces, `d` is one bus on the way, and
    `e` hangs on a radial tie. The second joins the rest of `a` and `b` to `f`. Some lines and ties shift their phase.
    """
    random = np.random.default_rng(seed)
    pieces = ["a0 a1 a2 a3", "b0 b1 b2 b3", "c0 c1", "c2 c3", "d0", "e0 e1", "a4 a5", "b4", "f0 f1 f2", "f3 f4"]
    pieces = [piece.split() for piece in pieces]
    ends = [(bus, random.choice(piece[:place])) for piece in pieces for place, bus in enumerate(piece) if place]
    ends += [tuple(random.permutation(piece)[:2]) for piece in pieces if len(piece) > 2]
    inner = len(ends)
    joined = [(0, 1), (0, 1), (0, 2), (2, 1), (1, 3), (3, 0), (0, 4), (4, 3), (1, 5), (6, 7), (7, 8), (8, 6), (6, 8)]
    ends += [tuple(random.permutation([random.choice(pieces[piece]) for piece in pair])) for pair in joined]
    ends.append(ends[-len(joined)])
    links = [("a1", "f0"), ("b2", "b4"), ("f3", "f1"), ("a2", "c0")]
    buses, count = [bus for piece in pieces for bus in piece], len(ends) + len(links)
    lines = Lines(
        tuple(f"l{line:02}" for line in range(count)),
        *np.array([[buses.index(bus) for bus in line] for line in ends + links]).T,
        np.r_[random.uniform(0.02, 0.4, len(ends)), np.full(len(links), LINK)],
        np.r_[random.uniform(25, 70, inner), random.uniform(10, 30, count - inner)],
        shift_mw=np.r_[random.uniform(-8, 8, len(ends)) * (random.random(len(ends)) < 0.25), np.zeros(len(links))],
    )
    at = np.array([buses.index(random.choice(piece)) for piece in pieces + pieces[:2]])
    grid = Grid(
        settings=Settings(0, 0, 0, flows="physical", minutes=(60, 30)[seed % 2]),
        buses=tuple(buses),
        region=tuple(bus[0] for bus in buses),
        demand_mw=random.uniform(3, 18, (len(buses), periods)),
        lines=lines,
        units=_units(
            tuple(f"g{unit:02}" for unit in range(len(at))),
            at,
            np.full(len(at), 150.0),
            random.uniform(10, 60, len(at)),
        ),
        renewables=Renewables((), np.zeros(0, dtype=np.int64), np.zeros((0, periods))),
    )
    return Case(f"random-{seed}", divide(grid))


def pooled_flows(lines, injection):
    """Lines by periods, from one dense system for the whole grid. A link carries nothing."""
    incidence = np.eye(len(injection))[lines.from_bus] - np.eye(len(injection))[lines.to_bus]
    per_angle, shift = np.nan_to_num(1 / lines.reactance)[:, None] * incidence, lines.shift_mw[:, None]
    angles = np.linalg.lstsq(incidence.T @ per_angle, injection - incidence.T @ shift, rcond=1e-10)[0]
    return per_angle @ angles + shift


def _units(names, at, size, prices):
    none, free = np.zeros(len(at)), np.full(len(at), np.inf)
    curves = tuple(Curve(np.array([0, mw]), np.array([0, mw * price])) for mw, price in zip(size, prices, strict=True))
    return Units(names, at, none, size, *[free] * 4, *[none] * 6, *[none * np.nan] * 2, curves)
