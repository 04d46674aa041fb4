"""A method that solves in microseconds. Each end of a tie pays the square of its import's distance from a target."""

from functools import cache

import numpy as np

from pqray._case.load import load_case
from pqray._case.schedule import Schedule
from pqray._dialogue import Bound, Incumbent, Method
from pqray._questions import Answer, AnswerShape, AtPoint, Question
from pqray._talk import Exchange

STEPS = 3
SET_UP = 2
ROUNDS = SET_UP + 2 * STEPS + 1  # Each step is evaluated and then kept, and the certificate comes last.

case = cache(load_case)


class Evaluate(AtPoint):
    kind = "evaluate"
    answer = AnswerShape(1, slopes=1)


class Keep(AtPoint):
    kind = "keep"
    answer = AnswerShape(2)
    exchange = decisive = keeps = True


class KeepOwn(Question):
    kind = "keep-own"
    decisive = keeps = True


QUESTIONS = (Evaluate, Keep, KeepOwn)


def targets(region):
    """Imports that differ by region, tie and period."""
    ties = np.arange(1, len(region.ties.name) + 1)[:, None]
    return 3.0 * ties * len(region.name) + np.arange(region.periods) + region.demand_mw.sum(axis=0) / 10


def cost(region, flows):
    return 100.0 + float(((region.ties.sign[:, None] * flows - targets(region)) ** 2).sum())


def optimum(case):
    """The two ends of a tie meet halfway, and each is then half the sum of their targets away."""
    wanted = {}
    for region in case.regions:
        for name, row in zip(region.ties.name, targets(region), strict=True):
            wanted[name] = wanted.get(name, 0) + row
    return 100.0 * len(case.regions) + sum(float((row**2).sum()) / 2 for row in wanted.values())


class ToyRegion:
    def __init__(self, setup):
        self.region, self.incumbent = setup.region, setup.incumbent
        self.sign = setup.region.ties.sign[:, None]

    def answer(self, question):
        heard = (yield Exchange(targets(self.region))) if question.exchange else None
        return self.work_out(question, heard)

    def work_out(self, question, heard):
        region, flows = self.region, question.point.reshape(-1, self.region.periods)
        if question.kind == "keep":
            price = targets(region) + heard
            share = 100.0 + float((price * targets(region) - price**2 / 4).sum())
            self.incumbent = Incumbent(self.incumbent.serial + 1, self.schedule(flows), Bound(price, share))
            return Answer(np.array([cost(region, flows), share]))
        slopes = 2 * self.sign * (self.sign * flows - targets(region))
        return Answer(np.array([cost(region, flows)]), slopes.reshape(1, -1))

    def schedule(self, flows):
        region = self.region
        units, renewables, buses = (
            np.zeros((len(names), region.periods))
            for names in (region.units.name, region.renewables.name, region.buses)
        )
        return Schedule(units > 0, units, units, units, renewables, flows, buses, buses, buses, cost(region, flows))


def descend(setup, steps=STEPS):
    """The total's curvature is 4 in an orthonormal basis, and only there does a step of 1/4 land on the optimum."""
    point = np.zeros(setup.rows * setup.periods)
    for step in range(steps):
        setup.score.stage = "descend"
        total = yield Evaluate(point)
        point = point - total.slopes[0] / (4 if step == steps - 1 else 8)
        kept = yield Keep(point)
        setup.score.cost, setup.score.lower_bound = kept.numbers


def descend_for_ever(setup):
    return descend(setup, steps=10**9)


TOY = Method(descend, ToyRegion, QUESTIONS)
ENDLESS = Method(descend_for_ever, ToyRegion, QUESTIONS)
