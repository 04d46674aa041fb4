"""A region's half of the default method."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._dialogue import RegionSetup
from pqray._methods.benders import questions
from pqray._methods.benders.intervals import losing_intervals
from pqray._methods.benders.proposer import Proposer
from pqray._methods.benders.questions import ProposalRules, Slot, Window
from pqray._methods.benders.rounder import Rounder
from pqray._methods.bounding import Bounder
from pqray._methods.dispatch.half import DispatchHalf
from pqray._methods.dispatch.subproblem import Evaluation, Subproblem
from pqray._model.model import WHOLE
from pqray._model.solvers.base import Optimum
from pqray._questions import Answer, Question

# A perturbation about prices is drawn for every so many hours, and runs straight in between.
_PERTURBATION_HOURS = 4


@dataclass(frozen=True, eq=False)
class _Position:
    subproblem: Subproblem
    aim: Floats
    price: Floats
    penalty_factor: float
    evaluation: Evaluation


class BendersHalf(DispatchHalf):
    def __init__(self, setup: RegionSetup) -> None:
        super().__init__(setup)
        self._random = np.random.default_rng([setup.options.seed, setup.position])
        self._saved: dict[Slot, _Position] = {}
        self._proposer: Proposer
        self._tried: list[Floats] = []
        self._dropped: Counter[bytes] = Counter()
        self._cost_before = 0.0

    def work_out(self, question: Question, heard: Floats) -> Answer:
        if isinstance(question, questions.ToSome) and self.setup.position not in question.regions:
            is_proposal = isinstance(question, questions.Propose)
            return Answer(np.array([self._cost(), 0]) if is_proposal else np.zeros(question.answer.numbers))
        match question:
            case questions.Propose():
                return self._propose(question.rules)
            case questions.Mend():
                return self._mend(question)
            case questions.GuessPrices():
                self.price = self.price + self.scale.price * self.imports
            case questions.Relax():
                self.follow(self.relaxation)
            case questions.Drop():
                return Answer(np.array([self._drop(question.size)], dtype=float))
            case questions.Retime():
                self._retime(question.size, question.window)
            case questions.RelaxSmall():
                self._relax_small(self._kept.on, question.size)
            case questions.Sift():
                status, gain = self._rounder.sift(self.subproblem.instance, self._optimum())
                self._take_status(status)
                return Answer(np.array([gain]))
            case questions.RoundSplit():
                return self._round(question)
            case questions.RoundOff():
                self._take_status(self._rounder.on.astype(float))
            case questions.IgnoreAngles():
                self.model.heeds_angles = False
            case questions.HeedAngles():
                self._heed_angles()
            case questions.StartFromPowerFlow():
                super().work_out(question, heard)
                self.origin = self.aim
            case questions.TakeUpSchedule():
                self._take_status(self._kept.on.astype(float))
            case questions.Turn():
                self._begin_turn(question.perturbation)
            case questions.Learn():
                others_rise = question.rise - (self._cost() - self._cost_before)
                self._proposer.learn(self.aim, self.reached, self.price, others_rise)
            case questions.Save():
                self._save(question.slot)
            case questions.Recall():
                self._recall(question.slot)
            case _:
                return super().work_out(question, heard)
        return Answer()

    @property
    def _kept(self) -> Schedule:
        assert self.incumbent.schedule is not None
        return self.incumbent.schedule

    def _heed_angles(self) -> None:
        instance, optimum = self.subproblem.instance, self._optimum()
        self.begin_power_flow(instance.injections(optimum), self.aim)
        self.model.heeds_angles, self._whole_relaxation = True, None
        self.bounder = Bounder(self.model, self.setup.position, self.scale.price)
        self.follow(Subproblem(self.model, self._rounder.sift(instance, optimum)[0], self.scale))

    @cached_property
    def _rounder(self) -> Rounder:
        return Rounder(self.model, self.scale.price)

    def _round(self, question: questions.RoundSplit) -> Answer:
        before, optimum = self.subproblem, self._optimum()
        status, reached = optimum.values[self.model.on], self.aim + self.evaluations[-1].miss
        proposer = Proposer(self.model, self.scale, reached, self.price)
        self._rounder.round(status, partial(proposer.choose, rules=question.rules))
        self._take_status(self._rounder.reopen(before.instance, optimum, sparing=question.sparing))
        rounded = (np.abs(status - self._rounder.on) > WHOLE).any()
        return Answer(np.array([rounded, self.subproblem is not before], dtype=float))

    def _take_status(self, status: Floats) -> None:
        if not np.array_equal(status, self.subproblem.status, equal_nan=True):
            self.follow(Subproblem(self.model, status, self.scale))

    def _relax_small(self, on: Bools, size: float) -> None:
        self._take_status(np.where(self.scale.smaller(self.region.units, size), np.nan, on))

    def _retime(self, size: float, window: Window) -> None:
        on = self._kept.on
        units = self.scale.smaller(self.region.units, size) | on.any(axis=1, keepdims=True)
        self._take_status(np.where(units & window.marks(self.region.periods), np.nan, on))

    def _drop(self, size: float) -> bool:
        """The large units' interval that loses most goes, counting less for each time that it was tried."""
        large = ~self.scale.smaller(self.region.units, size)[:, 0]
        losing = losing_intervals(self.region.units, self._kept, self.region.settings.period_h)
        intervals = [(loss, interval) for loss, interval in losing if interval[large].any()]
        if intervals:
            _, interval = max(intervals, key=lambda each: each[0] / (1 + self._dropped[each[1].tobytes()]) ** 2)
            self._dropped[interval.tobytes()] += 1
            self._relax_small(self._kept.on & ~interval, size)
        return bool(intervals)

    def _begin_turn(self, deviation: float) -> None:
        perturbation = deviation * self.scale.price * self.imports * self._smooth_noise()
        relaxed = self._saved.get(Slot.RELAXED)
        premium = np.abs(self.price - relaxed.price) if relaxed else 0
        self._proposer = Proposer(self.model, self.scale, self.aim, self.price, perturbation, premium)
        self._tried = [self.subproblem.status]
        self._cost_before = self._cost()

    def _propose(self, rules: ProposalRules) -> Answer:
        kept, held = self.incumbent.schedule, self.subproblem.status
        start = self.on if kept is None else np.where(np.isnan(held).any(axis=1, keepdims=True), kept.on, held > 0.5)
        status, expected = self._proposer.propose(rules, start)
        if new := not any(np.array_equal(status, other, equal_nan=True) for other in self._tried):
            self._tried.append(status)
        self._take_status(status)
        return Answer(np.array([expected, new]))

    def _mend(self, question: questions.Mend) -> Answer:
        assert self.on is not None
        before, relaxed = self.on, self._saved[Slot.RELAXED].price
        # The angles' latest prices show where a neighbour is short of relief.
        price, self.price = np.r_[relaxed[: self.ties], self.price[self.ties :]], relaxed
        slack_price = self.region.settings.slack_price / self.scale.price
        proposer = Proposer(self.model, self.scale, self.settler.aim, price)
        status, _ = proposer.propose(ProposalRules(1, slack_price, question.tolerance, question.seconds), before)
        self._take_status(status)
        return Answer(np.array([float(not np.array_equal(status, before))]))

    def _save(self, slot: Slot) -> None:
        self._saved[slot] = _Position(self.subproblem, self.aim, self.price, self.penalty_factor, self.evaluations[-1])

    def _recall(self, slot: Slot) -> None:
        position = self._saved[slot]
        self.aim, self.price, self.penalty_factor = position.aim, position.price, position.penalty_factor
        self.evaluations.clear()
        self.evaluations.append(position.evaluation)
        self.follow(position.subproblem)

    def _optimum(self) -> Optimum:
        return self.subproblem.optimise(self.aim, self.price, self.penalty_factor)

    def _cost(self) -> float:
        return self._optimum().objective

    def _smooth_noise(self) -> Floats:
        spacing = _PERTURBATION_HOURS / self.region.settings.period_h
        knots = np.arange(0, self.region.periods + spacing, spacing)
        return np.interp(np.arange(self.region.periods), knots, self._random.normal(size=len(knots)))
