"""Runs a method's two halves against each other, with plain sums and no protocol."""

import csv

import numpy as np

from pqray._case.border_rows import border_rows
from pqray._case.load import case_folder
from pqray._dialogue import CoordinatorSetup, Incumbent, RegionSetup, Score, first_order
from pqray._methods.registry import METHODS
from pqray._questions import Answer, AnswerShape, AtPoint, pack_fields, parse_question
from pqray._results.region import write_region
from pqray._results.summary import Seconds, Summary, write_summary
from pqray._results.verify import verify

with (case_folder("small-1").parent / "optima.csv").open() as file:
    KNOWN = {row["case"]: row for row in csv.DictReader(file)}
SMALL = [name for name in KNOWN if name.startswith("small")]


def optimum(name):
    return float(KNOWN[name]["best"])


def check(case, schedules, folder):
    """What the product's independent checker makes of the schedules."""
    for region, schedule in zip(case.regions, schedules, strict=True):
        write_region(folder, region, schedule)
    cost = sum(schedule.cost for schedule in schedules)
    facts = {"status": "stopped", "method": "test", "privacy": False, "rounds": 0, "sharing": case.settings.sharing}
    facts |= {"flows": case.settings.flows, "minutes": case.settings.minutes}
    write_summary(folder, Summary(**facts, cost=cost, lower_bound=None, seconds=Seconds(0)))
    return verify(case, folder)


class PlainRun:
    """Time is counted in rounds, so that a run is the same on any machine."""

    def __init__(self, case, options, incumbents=None, score=None):
        self.case, self.options, self.score = case, options, score or Score()
        self.method = METHODS[options.method]
        incumbents = incumbents or [Incumbent()] * len(case.regions)
        self.ties = sorted({name for region in case.regions for name in border_rows(region).name})
        self.rows = [[self.ties.index(name) for name in border_rows(region).name] for region in case.regions]
        sizes = len(case.regions), len(self.ties)
        self.halves = [
            self.method.region_half(RegionSetup(region, options, incumbent, position, *sizes))
            for position, (region, incumbent) in enumerate(zip(case.regions, incumbents, strict=True))
        ]
        self.order = first_order(*sizes, case.periods, scheduled=bool(incumbents[0].schedule))
        self.asked = []

    @property
    def schedules(self):
        return [half.incumbent.schedule for half in self.halves]

    def run(self, most_rounds=3000, until=lambda score: False):
        def seconds_left():
            return 10.0 * (most_rounds - len(self.asked))

        sizes = (len(self.halves), len(self.ties), self.case.periods)
        script = self.method.coordinate(CoordinatorSetup(self.options, *sizes, self.score, seconds_left))
        self.follow(script, lambda: seconds_left() <= 0 or until(self.score))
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
        shape = (len(self.ties), self.case.periods)
        points = [question.point.reshape(shape)[rows] if isinstance(question, AtPoint) else None for rows in self.rows]
        own = [parse_question(self.method.questions, question.kind, pack_fields(question), point) for point in points]
        declared = self.order.admit(own[0])
        heard = self._exchange(own) if question.exchange else [None] * len(own)
        answers = [half.answer(*given) for half, *given in zip(self.halves, own, heard, strict=True)]
        numbers = sum(answer.numbers for answer in answers)
        assert declared == AnswerShape(len(numbers), 0 if answers[0].slopes is None else len(answers[0].slopes))
        for half in self.halves if question.announced else ():
            half.take_sum(question, numbers)
        if answers[0].slopes is None:
            return Answer(numbers)
        slopes = np.zeros((len(answers[0].slopes), *shape))
        for answer, rows in zip(answers, self.rows, strict=True):
            slopes[:, rows] += answer.slopes
        return Answer(numbers, slopes.reshape(len(slopes), -1))

    def _exchange(self, questions):
        regions = self.case.regions
        told = [half.tell(question) for half, question in zip(self.halves, questions, strict=True)]
        ends = {
            (region.name, tie): row
            for region, rows in zip(regions, told, strict=True)
            for tie, row in zip(border_rows(region).name, rows, strict=True)
        }
        return [
            np.array(
                [ends[end] for end in zip(border_rows(region).neighbour, border_rows(region).name, strict=True)]
            ).reshape(own.shape)
            for region, own in zip(regions, told, strict=True)
        ]
