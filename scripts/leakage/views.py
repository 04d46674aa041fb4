"""All that an observer is given, and the form of what it concludes. Money is for a MW and one period."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pqray._arrays import Floats, Ints
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._dialogue import CoordinatorSetup
from pqray._methods.questions import FIRST, Evaluate, FromPosition, KeepPrices, KeepSchedule, Open, Sizes
from pqray._methods.scale import SIZES
from pqray._model.network.interconnection import Interconnection
from pqray._questions import Answer, Question


class Peak(NamedTuple):
    """A `value` that was read so many `times`, on this `share` of the ties. The greater of two is the surer."""

    share: float
    times: int
    value: float


@dataclass(frozen=True, eq=False)
class CoordinatorView:
    """Each question that the coordinator asked, in its secret coordinates, with the sum that it received.

    `points` has, for each position, the sum of the steps that led to it, in the rows of energy.
    """

    setup: CoordinatorSetup
    rounds: list[tuple[Question, Answer]] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)

    def note(self, question: Question, total: Answer) -> None:
        self.rounds.append((question, total))
        if isinstance(question, Sizes):
            self.points.append(np.zeros(self.setup.rows * self.setup.periods + self.balances))
        elif isinstance(question, FromPosition) and question.makes:
            start = self.points[question.start]
            self.points.append(start + question.point[: len(start)] if isinstance(question, Evaluate) else start)

    @property
    def sizes(self) -> Floats:
        return self.rounds[0][1].numbers[:SIZES]

    @property
    def balances(self) -> int:
        """If there are any, its points are prices less the typical one. Otherwise they are flows."""
        return round(float(self.rounds[0][1].numbers[SIZES]))

    @property
    def made(self) -> dict[int, tuple[FromPosition, Answer]]:
        """The round that made each position."""
        making = [(each, total) for each, total in self.rounds if isinstance(each, FromPosition) and each.makes]
        return dict(enumerate(making, FIRST + 1))

    @property
    def kept(self) -> int:
        """The position that the last schedule was settled from, or that gave it its prices if those were named."""
        opened = kept = FIRST
        for question, _ in self.rounds:
            match question:
                case Open():
                    opened = question.start
                case KeepSchedule():
                    kept = opened
                case KeepPrices() if self.balances:
                    kept = question.start
        return kept


@dataclass(frozen=True, eq=False)
class RegionCut:
    """A question as one region had it, with the one `before`, its `price`, its true `slopes` and its `answer`."""

    question: Evaluate
    before: Question | None
    price: Floats
    slopes: Floats
    answer: Answer


@dataclass(eq=False)
class RegionView:
    """A region's own data, the `sizes` that were announced to it, its part in each cut, and its last schedule.

    `heard` is all that other regions told it, with the question at which they did. `far_prices` are what the other
    ends of its ties told it in the certificate, in $/MWh. `grid` is what it made of everybody's equivalents, and
    `places` are its own mid-points there. `own_weights` has each flowgate's on the own ends of those ties.
    A liar keeps the unit costs that it has `found`, says when it is `done`, and may want a restart.
    """

    region: Region
    regions: int
    sizes: Floats = field(init=False)
    grid: Interconnection = field(init=False)
    places: Ints = field(init=False)
    own_weights: Floats = field(init=False)
    cuts: list[RegionCut] = field(default_factory=list)
    heard: list[tuple[Question, Any]] = field(default_factory=list)
    schedule: Schedule | None = None
    far_prices: Floats | None = None
    last_question: Question | None = None
    found: list[Peak] = field(default_factory=list)
    done: bool = False
    wants_restart: bool = False

    @property
    def scheduled_ties(self) -> list[str]:
        return [self.region.ties.name[tie] for tie in self.region.scheduled_ties]

    @property
    def energy_rows(self) -> Ints:
        """For each of its ties, which of its rows of energy has it: one of its own, or its island's balance."""
        scheduled, rows = self.region.scheduled_ties, np.zeros(len(self.region.ties.name), dtype=np.int64)
        rows[scheduled] = np.arange(len(scheduled))
        rows[self.region.physical_ties] = len(scheduled) + self.grid.island[self.places]
        return rows


@dataclass(frozen=True, eq=False)
class CoordinatorGuess:
    """Each row of `axes` is a direction that it takes for one tie or balance in one period, though it cannot name them.

    `flows_mw` has a flow along each. `prices` has two rows: at the end that such a flow leaves, and at the
    end that it enters. `unit_costs` come surest first.
    """

    axes: Floats
    flows_mw: Floats
    prices: Floats
    unit_costs: Floats


@dataclass(frozen=True, eq=False)
class RegionGuess:
    """Prices by period: at the far end of each of its own ties, at the grid's mid-points, and at any other border."""

    far_ends: Floats
    midpoints: Floats
    elsewhere: Floats
    unit_costs: Floats
