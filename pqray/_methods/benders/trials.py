"""Which trials the search makes, in what order."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from pqray._methods.benders.questions import ALL_PERIODS, Window

# Regions, by their positions on the roster.
Group: TypeAlias = tuple[int, ...]

# What counts as a small unit is drawn anew for each trial, from this range of mean unit sizes.
_SMALL = (0.25, 2.0)
# The length of a window is drawn from this range of shares of the horizon.
_WINDOW = (0.2, 0.45)


@dataclass(frozen=True)
class Trial:
    """The regions in `order` are relaxed, and then take their turns.

    With a `size`, the units below it are relaxed in every region. They stay so during those turns, and are chosen in
    the `second_lap`. A region that is `dropping` first switches off an interval that loses money. A trial with a
    `window` changes nothing outside it, and starts no large unit that the best schedule never runs.
    """

    order: Group
    size: float = 0
    second_lap: Group = ()
    dropping: int | None = None
    window: Window = ALL_PERIODS

    def led_by(self, group: Group) -> Self:
        return replace(self, order=(*group, *(region for region in self.order if region not in group)))


def trials(regions: int, periods: int, random: np.random.Generator) -> Iterator[Trial]:
    """Each region in turn has the leading part in trials of four kinds. After those comes one of a single lap."""

    def in_two_laps(order: Group, dropping: int | None = None) -> Trial:
        return Trial(order, log_uniform(_SMALL, random), shuffled(range(regions), random), dropping)

    while True:
        for leader in shuffled(range(regions), random) if regions > 1 else ():
            others = [region for region in range(regions) if region != leader]
            yield in_two_laps((leader, *shuffled(others, random)))
            yield in_two_laps(shuffled(others, random), dropping=leader)
            yield replace(in_two_laps((leader, *shuffled(others, random))), window=_window(periods, random))
            yield in_two_laps((*shuffled(others, random)[: random.integers((regions + 1) // 2)], leader))
        yield Trial(shuffled(range(regions), random))


def _window(periods: int, random: np.random.Generator) -> Window:
    length = math.ceil(periods * random.uniform(*_WINDOW))
    first = int(random.integers(periods - length + 1))
    return Window(first, first + length)


def halves(order: Group) -> Iterator[Group]:
    """Half of the regions, then half of the rest, and so on. The last ones go alone, as they have the least room."""
    while order:
        size = max(len(order) // 2, 1)
        yield order[:size]
        order = order[size:]


def shuffled(regions: Iterable[int], random: np.random.Generator) -> Group:
    return tuple(random.permutation(list(regions)).tolist())


def log_uniform(ends: tuple[float, float], random: np.random.Generator) -> float:
    return math.exp(random.uniform(math.log(ends[0]), math.log(ends[1])))
