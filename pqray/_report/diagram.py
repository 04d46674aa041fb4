"""The regions as boxes on a ring, with an arrow for the energy that passes between each two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._report.branches import all_ties
from pqray._report.source import Plan

# In the drawing's own units, which are about pixels.
_BOX = np.array([150.0, 50.0])
_SPACING, _LEAST_RADIUS, _MARGIN = 200.0, 130.0, 6.0
_STRETCH = 1.3  # Boxes and labels are wider than they are tall.
_THINNEST, _THICKEST = 2.0, 11.0
_LEVEL = 0.2  # An arrow with less slope than this has its label above it, which would otherwise hide it.
_LONGEST_NAME = 15
_LEAST_MWH = 0.05


@dataclass(frozen=True)
class Exchange:
    """The energy between two neighbours. `source` is the one that sends more."""

    source: str
    target: str
    sent_mwh: float
    returned_mwh: float

    @property
    def net_mwh(self) -> float:
        return self.sent_mwh - self.returned_mwh


@dataclass(frozen=True)
class Box:
    """A region, by its centre. One whose files are not here has no `remark`."""

    x: float
    y: float
    name: str
    label: str
    remark: str


@dataclass(frozen=True)
class Arrow:
    """`shaft` and `head` are SVG's lists of points, and `x` and `y` place the label."""

    shaft: str
    head: str
    width: float
    x: float
    y: float
    label: str


@dataclass(frozen=True)
class Diagram:
    """`view` is the left, top, width and height of the drawing, and `box` the size of a region in it."""

    view: tuple[int, ...]
    boxes: Sequence[Box]
    arrows: Sequence[Arrow]
    box: tuple[float, ...] = tuple(_BOX.tolist())


def exchanges(plans: Sequence[Plan]) -> list[Exchange]:
    """The largest come first. In each period, flows that go opposite ways between two regions offset each other."""
    between: dict[tuple[str, str], Floats] = {}
    for tie in all_ties(plans):
        if tie.ends:
            pair = (min(tie.ends), max(tie.ends))
            between[pair] = between.get(pair, 0 * tie.mw) + (tie.mw if pair == tie.ends else -tie.mw)
    found = []
    for (one, other), mw in between.items():
        there, back = plans[0].mwh(np.maximum(mw, 0)), plans[0].mwh(np.maximum(-mw, 0))
        found.append(Exchange(one, other, there, back) if there >= back else Exchange(other, one, back, there))
    return sorted(found, key=lambda each: -each.net_mwh)


def draw(plans: Sequence[Plan], flows: Sequence[Exchange]) -> Diagram:
    names = _ring([plan.name for plan in plans], flows)
    count = len(names)
    radius = max(_SPACING / 2 / math.sin(math.pi / max(count, 2)), _LEAST_RADIUS if count > 2 else 0)
    angles = 2 * math.pi * np.arange(count) / count + (math.pi / count if count > 3 else 0)
    centres = dict(zip(names, radius * np.c_[_STRETCH * np.sin(angles), -np.cos(angles)], strict=True))
    remarks = {plan.name: _balance(plan.mwh(plan.net_import_mw)) for plan in plans}
    boxes = [
        Box(round(x, 1), round(y, 1), name, _shortened(name), remarks.get(name, "")) for name, (x, y) in centres.items()
    ]
    most = max(max(each.net_mwh for each in flows), _LEAST_MWH)
    arrows = []
    for each in flows:
        crosses = abs(names.index(each.source) - names.index(each.target)) not in (1, count - 1)
        arrows.append(_arrow(centres[each.source], centres[each.target], each.net_mwh, most, crosses=crosses))
    corners = np.array(list(centres.values()))
    low, high = corners.min(axis=0) - _BOX / 2 - _MARGIN, corners.max(axis=0) + _BOX / 2 + _MARGIN
    return Diagram(tuple(round(value) for value in (*low, *(high - low))), boxes, arrows)


def energy_figure(mwh: float) -> str:
    return f"{mwh:,.{0 if mwh >= 10 or mwh < _LEAST_MWH else 1}f}"


def _ring(own: Sequence[str], flows: Sequence[Exchange]) -> list[str]:
    """Each region is followed by a neighbour where one is left, so that few arrows cross."""
    neighbours: dict[str, set[str]] = {name: set() for name in own}
    for each in flows:
        neighbours.setdefault(each.source, set()).add(each.target)
        neighbours.setdefault(each.target, set()).add(each.source)
    ring: list[str] = []
    while left := neighbours.keys() - set(ring):
        near = neighbours[ring[-1]] & left if ring else None
        ring.append(min((len(neighbours[name] & left), name) for name in near or left)[1])
    return ring


def _arrow(start: Floats, end: Floats, mwh: float, most: float, *, crosses: bool) -> Arrow:
    along = (end - start) / np.linalg.norm(end - start)
    to_edge = 1 / (np.abs(along) / (_BOX / 2 + _MARGIN / 2)).max()
    start, tip = start + to_edge * along, end - to_edge * along
    width = _THINNEST + (_THICKEST - _THINNEST) * mwh / most
    size = 5 + width if mwh >= _LEAST_MWH else 0.0
    neck, across = tip - 1.3 * size * along, 0.9 * size * np.array([-along[1], along[0]])
    x, y = start + (0.3 if crosses else 0.5) * (neck - start)  # Arrows that cross the ring meet in its middle.
    y -= (width / 2 + 10) * (abs(along[1]) < _LEVEL)
    head = _points(tip, neck + across, neck - across)
    label = f"{energy_figure(mwh)} MWh"
    return Arrow(_points(start, neck + along), head, round(width, 1), round(x, 1), round(y, 1), label)


def _points(*points: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _balance(import_mwh: float) -> str:
    if abs(import_mwh) < _LEAST_MWH:
        return "in balance"
    return f"{'imports' if import_mwh > 0 else 'exports'} {energy_figure(abs(import_mwh))} MWh"


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
