"""What every method's region half can do: settle a schedule, keep it, and bound the pooled optimum."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.schedule import Schedule
from pqray._dialogue import Answer, Bound, Question, RegionSetup
from pqray._methods.scale import Scale, own_sizes
from pqray._methods.settling import Settler
from pqray._model.border import Border
from pqray._model.model import Instance, Model
from pqray._model.solvers.base import Search, SolverSetup

# Slack this small comes of flows that are not quite settled, and not of a real shortage.
_RESIDUAL_MW = 0.1


class Half:
    """A question of kind `x` is answered by `on_x`, after `tell_x` if it is an exchange.

    A method adds its own questions, and keeps `on`, `flows` and `price` at what it would settle or certify next.
    `price` is what a MW more on each tie is thought to cost the other end.
    """

    def __init__(self, setup: RegionSetup) -> None:
        self.setup, self.region, self.incumbent = setup, setup.region, setup.incumbent
        solver = SolverSetup(setup.options.solver, setup.threads, setup.options.seed, setup.halt)
        self.model = Model([setup.region], solver)
        kept = setup.incumbent.schedule
        self.on: Bools | None = kept.on if kept else None
        self.flows: Floats = kept.tie_mw if kept else np.zeros((len(self.region.ties.name), self.region.periods))
        self.price: Floats = np.zeros_like(self.flows)
        self.scale = Scale.from_sums(own_sizes(self.region))
        self.settler: Settler
        self._schedule: Schedule
        self._bound: Bound

    def tell(self, question: Question) -> Floats:
        told: Floats = self._handler("tell", question)(question)
        return told

    def answer(self, question: Question, heard: Floats | None) -> Answer:
        answer: Answer = self._handler("on", question)(question, *([] if heard is None else [heard]))
        return answer

    def _handler(self, prefix: str, question: Question) -> Callable[..., Any]:
        handler: Callable[..., Any] | None = getattr(self, f"{prefix}_{question.kind}", None)
        if handler is None:
            raise ValueError(f"the method has no question {question.kind!r}")
        return handler

    def on_sizes(self, question: Question) -> Answer:
        return Answer(own_sizes(self.region))

    def on_scale(self, question: Question) -> Answer:
        self.scale = Scale(*question.numbers)
        return Answer()

    def tell_open(self, question: Question) -> Floats:
        return self.flows

    def on_open(self, question: Question, heard: Floats) -> Answer:
        """Begin to settle, from flows that are the same to the last bit at both ends."""
        assert self.on is not None
        self.settler = Settler(self.model, self.on, (self.flows + heard) / 2, self.price, self.scale)
        return Answer()

    def tell_settle(self, question: Question) -> Floats:
        return self.settler.offer()

    def on_settle(self, question: Question, heard: Floats) -> Answer:
        return Answer(np.array([self.settler.meet(heard)]))

    def on_cost(self, question: Question) -> Answer:
        """What the settled schedule costs, and how many residues of slack the settling left in it."""
        self._schedule = self.settler.schedule()
        slack = self._schedule.unserved_mw + self._schedule.surplus_mw
        return Answer(np.array([self._schedule.cost, np.count_nonzero((slack > 0) & (slack < _RESIDUAL_MW))]))

    def on_keep_schedule(self, question: Question) -> Answer:
        self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, schedule=self._schedule)
        return Answer()

    def tell_bound(self, question: Question) -> Floats:
        return self.price

    def on_bound(self, question: Question, heard: Floats) -> Answer:
        """The least that the region could pay with its ties free at the mean of both ends' prices.

        What one end pays the other earns, so the sum over the regions is a bound on the pooled optimum. With no
        seconds to search, it is the relaxation's.
        """
        seconds, tolerance = question.numbers
        price = (self.price - heard) / 2
        share = -math.inf
        if seconds > 0:
            kept = self.incumbent.schedule
            start = self.model.status_columns(kept.on) if kept else None
            search = Search(tolerance=tolerance, seconds=seconds, thorough=True, start=start)
            mip = self.model.mip()
            self._free_ties(mip).charge(price, np.zeros(1))
            share = mip.search(search).bound
        if share == -math.inf:
            relaxation, border = self._free_relaxation
            border.charge(price, np.zeros(1))
            share = relaxation.optimise().objective
        self._bound = Bound(self.region.ties.sign[:, None] * price, share)
        return Answer(np.array([share]))

    def on_keep_bound(self, question: Question) -> Answer:
        self.incumbent = replace(self.incumbent, serial=self.incumbent.serial + 1, bound=self._bound)
        return Answer()

    @cached_property
    def _free_relaxation(self) -> tuple[Instance, Border]:
        relaxation = self.model.relaxation()
        return relaxation, self._free_ties(relaxation)

    def _free_ties(self, instance: Instance) -> Border:
        border = Border(instance.problem, self.model.layouts[0], steps=1)
        border.allow(np.array([np.inf]))
        return border
