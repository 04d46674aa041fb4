"""All that an observer is given, and the form of what it concludes. Money is for a MW and one period."""

from dataclasses import dataclass, field

import numpy as np

from pqray._arrays import Floats
from pqray._case.schedule import Schedule
from pqray._case.types import Region
from pqray._dialogue import CoordinatorSetup
from pqray._methods.questions import KeepSchedule, Open, Sizes
from pqray._methods.scale import SIZES
from pqray._questions import Answer, AtPoint, Question


@dataclass(frozen=True, eq=False)
class CoordinatorView:
    """Each question that the coordinator asked, in its secret coordinates, with the sum that it received."""

    setup: CoordinatorSetup
    rounds: list[tuple[Question, Answer]] = field(default_factory=list)

    @property
    def sizes(self) -> Floats:
        return next(total.numbers[:SIZES] for question, total in self.rounds if isinstance(question, Sizes))

    @property
    def kept_point(self) -> Floats:
        """The point from which the regions settled the last schedule that they kept."""
        asked = opened = kept = np.zeros(0)
        for question, _ in self.rounds:
            match question:
                case AtPoint():
                    asked = question.point
                case Open():
                    opened = asked
                case KeepSchedule():
                    kept = opened
        return kept


@dataclass(frozen=True, eq=False)
class Step:
    """A question as one region had it, what its neighbours told it, and its own answer and schedule afterwards."""

    question: Question
    heard: Floats | None
    answer: Answer
    schedule: Schedule | None


@dataclass(eq=False)
class RegionView:
    """A region's own data, its part in each question, and the sums that were `announced` to it.

    `far_prices` are what the other ends of its ties told it in the certificate, in $/MWh.
    """

    region: Region
    steps: list[Step] = field(default_factory=list)
    announced: dict[str, Floats] = field(default_factory=dict)
    far_prices: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def sizes(self) -> Floats:
        return self.announced[Sizes.kind][:SIZES]


@dataclass(frozen=True, eq=False)
class CoordinatorGuess:
    """Each row of `axes` is a direction that it takes for one tie in one period, though it cannot name them.

    `flows_mw` has a flow along each. `prices` has two rows: at the end that such a flow leaves, and at the
    end that it enters. `unit_costs` come surest first.
    """

    axes: Floats
    flows_mw: Floats
    prices: Floats
    unit_costs: Floats


@dataclass(frozen=True, eq=False)
class RegionGuess:
    """Prices by period: at the far end of each of its own ties, and at any border that it does not touch."""

    far_ends: Floats
    elsewhere: Floats
    unit_costs: Floats
