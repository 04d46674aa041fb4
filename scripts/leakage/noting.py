"""An honest region's half that keeps notes of all that it sees."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeVar, cast

from pqray._arrays import Floats
from pqray._dialogue import RegionSetup
from pqray._methods.benders.region import BendersHalf
from pqray._methods.questions import FIRST, AddRows, Evaluate, FromPosition
from pqray._methods.scale import SIZES
from pqray._questions import Answer, Question
from pqray._talk import Broadcast, Exchange, Talk, Talking
from scripts.leakage.views import RegionCut, RegionView

_Said = TypeVar("_Said")
_Heard = TypeVar("_Heard")
_T = TypeVar("_T")


class NotedHalf(BendersHalf):
    """`latest` is the last position that was made."""

    def __init__(self, setup: RegionSetup, view: RegionView) -> None:
        super().__init__(setup)
        self.view, self.latest = view, FIRST

    def take_sum(self, question: Question, total: Floats) -> None:
        super().take_sum(question, total)
        view, loop_flows = self.view, self.coupling.loop_flows
        view.sizes, view.grid, view.places = total[:SIZES], loop_flows.grid, loop_flows.places

    def answer(self, question: Question) -> Talking[Answer]:
        def note(said: Talk, heard: object) -> None:
            if isinstance(said, Broadcast | Exchange):
                view.heard.append((question, heard))

        view = self.view
        answer = yield from noting(super().answer(question), note)
        view.schedule = self.incumbent.schedule
        if isinstance(question, AddRows):
            view.own_weights = self.coupling.flowgates.factors[:, self.model.layouts[0].equivalent.buses]
        self.latest += isinstance(question, FromPosition) and question.makes
        if isinstance(question, Evaluate):
            made = self.positions[self.latest]
            view.cuts.append(RegionCut(question, view.last_question, made.price, made.solved.slopes, answer))
        view.last_question = question
        return answer


class WithKnownFirstPrices(NotedHalf):
    """A prober is granted the secret first prices."""

    def _secret_factors(self) -> Talking[Floats]:
        return (yield from super()._secret_factors()) ** 0


def noting(script: Generator[_Said, _Heard, _T], note: Callable[[_Said, _Heard], None]) -> Generator[_Said, _Heard, _T]:
    """The same dialogue, with each reply noted."""
    with closing(script):
        try:
            said = next(script)
            while True:
                heard = yield said
                note(said, heard)
                said = script.send(heard)
        except StopIteration as end:
            return cast(_T, end.value)
