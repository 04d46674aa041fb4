"""What the coordinator knows in every stage of the default method."""

from dataclasses import replace

from pqray._dialogue import Asking
from pqray._methods.benders.tuning import Tuning
from pqray._methods.dispatch.dispatch import Cut, Dispatch, least_cost
from pqray._methods.dispatch.steps import FINEST, close_and_settle
from pqray._methods.steps import Steps


class Search:
    """The regions hold the positions of `relaxed`, which is the relaxation's, and of the `best` schedule."""

    relaxed: Cut
    best: Cut

    def __init__(self, steps: Steps, tuning: Tuning) -> None:
        self.steps, self.setup, self.score, self.tuning = steps, steps.setup, steps.score, tuning
        self.accuracy = min(max(tuning.accuracy * self.setup.options.gap, FINEST), tuning.coarsest)

    @property
    def size(self) -> float:
        """The rough total cost."""
        return max(abs(self.relaxed.cost), least_cost(self.steps.scale))

    @property
    def tolerance(self) -> float:
        """The accuracy in money."""
        return self.accuracy * self.size

    @property
    def gap(self) -> float:
        """The gap that was asked for, in money."""
        return self.setup.options.gap * self.size

    @property
    def enough(self) -> float:
        """The bound that would prove the best schedule."""
        return self.best.cost - self.setup.options.gap * abs(self.best.cost)

    @property
    def over(self) -> bool:
        return self.steps.proved or self.setup.late

    def work_finely(self) -> None:
        self.accuracy = max(self.accuracy / self.tuning.refinement, FINEST)

    def finish(self, dispatch: Dispatch) -> Asking[None]:
        """Settle a dispatch of whole status. See `close_and_settle`."""
        before = self.score.cost
        yield from close_and_settle(self.steps, dispatch, self.accuracy)
        if self.score.cost != before:
            yield from self.pin_best(dispatch.here)

    def pin_best(self, cut: Cut) -> Asking[None]:
        assert self.score.cost is not None
        self.best = replace(cut, cost=self.score.cost)
        yield from self.steps.pin(best=cut.position)

    def pin_relaxed(self, cut: Cut) -> Asking[None]:
        self.relaxed = cut
        yield from self.steps.pin(relaxed=cut.position)
