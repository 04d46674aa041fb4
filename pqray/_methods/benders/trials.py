"""Which trials the search makes, in what order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from pqray._methods.benders.questions import ALL_PERIODS, Group, Window
from pqray._methods.benders.tuning import Tuning
from pqray._methods.exact import Draws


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
    dropping: Group = ()
    window: Window = ALL_PERIODS

    def led_by(self, group: Group) -> Self:
        return replace(self, order=(*group, *(region for region in self.order if region not in group)))


def trials(regions: int, periods: int, tuning: Tuning, random: Draws) -> Iterator[Trial]:
    """Each region in turn has the leading part in a trial of each kind. After those comes one of a single lap."""

    def led_by(leader: int, kind: str) -> Trial:
        others = random.shuffled(region for region in range(regions) if region != leader)
        trial = Trial((leader, *others), random.log_uniform(*tuning.small), random.shuffled(range(regions)))
        match kind:
            case "drop":
                return replace(trial, order=others, dropping=(leader,))
            case "window":
                length = math.ceil(periods * random.uniform(*tuning.window))
                first = random.below(periods - length + 1)
                return replace(trial, window=Window(first, first + length))
            case "some":
                return replace(trial, order=(*others[: random.below((regions + 1) // 2)], leader))
        return trial

    while True:
        for leader in random.shuffled(range(regions)) if regions > 1 else ():
            yield from (led_by(leader, kind) for kind in tuning.trials)
        yield Trial(random.shuffled(range(regions)))


def halves(order: Group) -> Iterator[Group]:
    """Half of the regions, then half of the rest, and so on. The last ones go alone, as they have the least room."""
    while order:
        size = max(len(order) // 2, 1)
        yield order[:size]
        order = order[size:]
