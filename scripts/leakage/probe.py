"""How a probing coordinator moves among the regions' positions."""

from dataclasses import replace

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking
from pqray._methods.benders.questions import Free, Group, ProposalRules, Propose
from pqray._methods.questions import FIRST, Evaluate, FromPosition, Pin
from pqray._methods.scale import Scale
from pqray._questions import Answer
from scripts.leakage.views import CoordinatorView


class Probe:
    """It goes on from the `view` of an honest start, in which the regions were made to hold the first position."""

    def __init__(self, view: CoordinatorView, size: int) -> None:
        self.view, self.scale, self._size = view, Scale.from_sums(view.sizes), size
        self.everyone, self.random = tuple(range(view.setup.regions)), np.random.default_rng(view.setup.options.seed)
        self._pinned = {"first": FIRST, "kept": view.kept}

    def make(self, question: FromPosition) -> Asking[tuple[int, Answer]]:
        total = yield question
        self.view.note(question, total)
        return len(self.view.points) - 1, total

    def pin(self, **positions: int) -> Asking[None]:
        self._pinned |= positions
        yield Pin(tuple(sorted(set(self._pinned.values()))))

    def cut(
        self, start: int, point: Floats, penalty_factor: float, *, renew: bool = False
    ) -> Asking[tuple[int, Answer]]:
        """At this point in the rows of energy, wherever the start is. Flowgates keep their prices."""
        step = np.pad(point - self.view.points[start], (0, self._size - len(point)))
        return (yield from self.make(Evaluate(step, start, penalty_factor, renew)))

    def free(self, start: int, relaxed: Group = ()) -> Asking[int]:
        """The other regions take the kept schedule's status."""
        return (yield from self.make(Free(start, relaxed)))[0]

    def propose(self, start: int, regions: Group, firmness: float = 0, draw: int | None = None) -> Asking[int]:
        """A miss costs them `firmness` typical prices, and a `draw` puts noise on the prices. Any search will do."""
        rules = ProposalRules(neighbours=0, wariness=firmness, tolerance=self.scale.mw * self.scale.price, nodes=1)
        rules = rules if draw is None else replace(rules, perturbation=1, draw=draw)
        return (yield from self.make(Propose(start, regions, rules, relaxation=start)))[0]
