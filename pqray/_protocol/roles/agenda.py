"""What the coordinator asks: a function of the options, the sums and the notices of time, and of nothing else.

The coordinator's role follows it, a witness follows it alongside, and an audit follows it again.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup, Method, Notice, Score, first_order
from pqray._errors import InputError
from pqray._options import Options
from pqray._protocol.messages import MOST_QUESTIONS, Ask, Posed
from pqray._protocol.roles import certificate, questions
from pqray._protocol.roles.affine_map import AffineMap, GrowingMap, IdentityMap, Whitening
from pqray._protocol.roles.map_blocks import MapBlocks
from pqray._protocol.roles.rounds import Rounds, is_decisive, rides
from pqray._protocol.secure_sum.checks import total_of
from pqray._protocol.secure_sum.plan import SumPlan
from pqray._protocol.stopwatch import Component
from pqray._protocol.wire import pack_floats
from pqray._questions import Answer, AtPoint, Order, Question, pack_fields

SET_UP = "set-up"


@dataclass(frozen=True)
class Item:
    """One round. Its sum's proofs must pass before the method sees it if it is `decisive`."""

    questions: tuple[Posed, ...]
    plan: SumPlan
    decisive: bool
    announced: bool


class Agenda:
    """Call `think`, `draw_up`, `heed` and `take` in turn. Only `think` takes long, and it may run on another thread."""

    def __init__(self, options: Options, method: Method, regions: tuple[str, ...], periods: int) -> None:
        self.score = Score(SET_UP)
        self._options, self._method, self._regions, self._periods = options, method, regions, periods
        self._notice = Notice.NONE
        self._setup: CoordinatorSetup | None = None
        self._own = Rounds(options, Order(len(regions), 0, periods))
        self._rounds = self._own
        self._map = GrowingMap(IdentityMap(), 0, 0)
        self._asking = self._ask_all()
        self._answer: Answer | None = None
        self._repeat = False

    @property
    def component(self) -> Component:
        """What the time to `think` counts as."""
        return "map" if self.score.stage == SET_UP else "master"

    def follow(self, answers: Sequence[bytes]) -> Item | None:
        """The round after the regions' `answers` to the last one, or the first. None once the method has no more."""
        with np.errstate(all="ignore"):
            if answers:
                self.take(total_of(self._plan, answers))
            found = self.think()
            return None if found is None else self.draw_up(found)

    def think(self) -> list[Question] | None:
        """The next round's questions, or None once the method has no more."""
        found: list[Question] = []
        if self._repeat:
            return found
        if self._setup:
            self._setup.notice = self._notice
        try:
            found.append(next(self._asking) if self._answer is None else self._asking.send(self._answer))
            while rides(found[-1]) and len(found) < MOST_QUESTIONS:
                found.append(self._asking.send(Answer()))
        except StopIteration:
            return None
        return found

    def draw_up(self, found: Sequence[Question]) -> Item:
        """Raises `RefusedError` if the regions would."""
        rounds = self._own if found and isinstance(found[-1], questions.Certify) else self._rounds
        plan = self._plan = rounds.admit(found)
        posed = tuple(map(self._posed, found))
        return Item(posed, plan, any(map(is_decisive, found)), any(each.announced for each in found))

    def heed(self, ask: Ask) -> None:
        """Its notice holds for all later rounds."""
        if isinstance(ask.notice, Notice):
            self._notice = max(self._notice, ask.notice)

    def take(self, total: Floats | None) -> None:
        """A sum whose check word failed is None."""
        self._repeat = total is None
        if total is None:
            return
        shape = self._rounds.shape
        numbers, slopes = total[: shape.numbers], total[shape.numbers :]
        stack = self._map.slopes(slopes.reshape(shape.slopes, self._rounds.width)) if shape.slopes else None
        if self._answer is None and not questions.are_counts(numbers[certificate.SHARES :]):
            raise InputError(f"the regions' ties do not add up to a whole number of at most {questions.MOST_ROWS:,}")
        self._answer = Answer(numbers, stack)

    def close(self) -> None:
        with suppress(ValueError):  # It is still running a step that was given up, and is closed when collected.
            self._asking.close()

    def _ask_all(self) -> Asking[None]:
        options, regions, periods, score = self._options, len(self._regions), self._periods, self.score
        resumed = yield (questions.Resume() if options.privacy else questions.ResumeOpenly())
        shares, counts = np.split(resumed.numbers, [certificate.SHARES])
        score.cost, score.lower_bound = certificate.totals(shares, regions)
        rows = self._own.order.rows = int(counts.sum())
        ties: AffineMap = IdentityMap(rows * periods)
        if options.privacy:
            map_blocks, gram = MapBlocks(rows, periods, regions), []
            for _ in range(map_blocks.instalments):
                gram.append((yield questions.Gram()).numbers)
            ties = Whitening(map_blocks, np.concatenate(gram), self._regions)
        else:
            yield questions.NumberRows()

        self._rounds = Rounds(options, first_order(regions, rows, periods, scheduled=score.cost is not None))
        self._map = GrowingMap(ties, rows * periods, ties.width)
        self._rounds.tie_width, score.stage = ties.width, Score().stage
        self._setup = CoordinatorSetup(options, regions, rows, periods, score)
        yield from self._method.coordinate(self._setup)

    def _posed(self, question: Question) -> Posed:
        point = pack_floats(self._map.point(question.point)) if isinstance(question, AtPoint) else None
        return Posed(question.kind, pack_fields(question), point)
