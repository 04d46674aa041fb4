"""Runs a method's two halves against each other, with plain sums and no protocol."""

import csv
from dataclasses import replace

import numpy as np

from pqray._case.load import case_folder
from pqray._dialogue import CoordinatorSetup, Incumbent, RegionSetup, Score, first_order, notice_at
from pqray._methods.registry import METHODS
from pqray._questions import Answer, AnswerShape, AtPoint, pack_fields, parse_question
from pqray._results.region import write_region
from pqray._results.summary import Seconds, Summary, write_summary
from pqray._results.verify import verify
from pqray._talk import Exchange, Extend, confer, heard

with (case_folder("small-1").parent / "optima.csv").open() as file:
    KNOWN = {row["case"]: row for row in csv.DictReader(file)}
SMALL = [f"small-{number}" for number in range(1, 10)]  # The later ones, which are secure, take longer.


def optimum(name):
    return float(KNOWN[name]["best"])


def check(case, schedules, folder):
    """What the product's independent checker makes of the schedules."""
    for region, schedule in zip(case.regions, schedules, strict=True):
        write_region(folder, region, schedule)
    cost = sum(schedule.cost for schedule in schedules)
    facts = {"status": "stopped", "method": "test", "privacy": False, "rounds": 0, "sharing": case.settings.sharing}
    facts |= {"flows": case.settings.flows, "minutes": case.settings.minutes}
    facts |= {name: getattr(case.settings, name) for name in ("backed", "contingencies", "emergency")}
    write_summary(folder, Summary(**facts, cost=cost, lower_bound=None, seconds=Seconds(0)))
    return verify(case, folder)


class PlainRun:
    """Time is counted in rounds, so that a run is the same on any machine."""

    def __init__(self, case, options, incumbents=None, score=None, method=None):
        options = replace(options, privacy=False)
        self.case, self.options, self.score = case, options, score or Score()
        self.method = method or METHODS[options.method]
        incumbents = incumbents or [Incumbent()] * len(case.regions)
        own = [[region.ties.name[tie] for tie in self.method.ties_in_vectors(region)] for region in case.regions]
        ties, periods = sorted({name for names in own for name in names}), case.periods
        self.rows = [
            np.array([ties.index(name) * periods + t for name in names for t in range(periods)], int) for names in own
        ]
        self.size, roster = len(ties) * periods, tuple(region.name for region in case.regions)
        self.halves = [
            self.method.region_half(RegionSetup(region, options, roster, incumbent, len(ties)))
            for region, incumbent in zip(case.regions, incumbents, strict=True)
        ]
        self.order = first_order(len(roster), len(ties), periods, scheduled=bool(incumbents[0].schedule))
        self.setup = CoordinatorSetup(options, len(roster), len(ties), periods, self.score)
        self.asked = []

    @property
    def schedules(self):
        return [half.incumbent.schedule for half in self.halves]

    def run(self, most_rounds=3000, until=lambda score: False):
        def stop():
            self.setup.notice = max(self.setup.notice, notice_at(len(self.asked), most_rounds))
            return len(self.asked) >= most_rounds or until(self.score)

        self.follow(self.method.coordinate(self.setup), stop)
        return self

    def follow(self, script, stop=lambda: False):
        answer = None
        try:
            while True:
                question = script.send(answer)
                if stop():
                    return None
                answer = self.ask(question)
        except StopIteration as end:
            return end.value

    def ask(self, question):
        self.asked.append((self.score.stage, question.kind))
        points = [question.point[rows] if isinstance(question, AtPoint) else None for rows in self.rows]
        own = [parse_question(self.method.questions, question.kind, pack_fields(question), point) for point in points]
        declared = self.order.admit(own[0])
        answers = self._talk([half.answer(each) for half, each in zip(self.halves, own, strict=True)], question)
        numbers = sum(answer.numbers for answer in answers)
        assert declared == AnswerShape(len(numbers), 0 if answers[0].slopes is None else len(answers[0].slopes))
        for half in self.halves if question.announced else ():
            half.take_sum(question, numbers)
        if answers[0].slopes is None:
            return Answer(numbers)
        slopes = np.zeros((len(answers[0].slopes), self.size))
        for answer, rows in zip(answers, self.rows, strict=True):
            slopes[:, rows] += answer.slopes
        return Answer(numbers, slopes)

    def _talk(self, scripts, question):
        def hear(said, place):
            assert question.exchange
            return self._hear(place, said)

        return confer(scripts, hear)

    def _hear(self, place, said):
        if isinstance(said[place], Extend):
            added = len(said[place].members)
            self.size += added * (place == 0)
            self.rows[place] = np.r_[self.rows[place], self.size - added + np.arange(added)]
            return None
        if not isinstance(said[place], Exchange):
            return heard(said, place)
        told = {
            region.name: dict(zip(region.ties.name, each.rows, strict=True))
            for region, each in zip(self.case.regions, said, strict=True)
        }
        ties = self.case.regions[place].ties
        return np.reshape(
            [told[end][name] for end, name in zip(ties.neighbour, ties.name, strict=True)], said[place].rows.shape
        )
