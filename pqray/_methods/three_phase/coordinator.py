"""The coordinator's half of `three-phase`: probes, cutting planes, a proximal bundle, and cut saturation."""

import math

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._gap import relative_gap
from pqray._methods.dispatch.steps import close_roughly, dispatch_and_settle, joint_dispatch
from pqray._methods.local_problem import search_seconds
from pqray._methods.scale import Scale
from pqray._methods.steps import agree_on_scale, ask, certify
from pqray._methods.three_phase.limits import Axes, gather_axes
from pqray._methods.three_phase.master import BundleMaster, Floor
from pqray._methods.three_phase.questions import MOST_ITERATIONS, ChooseStatus, RelaxAll, RelaxedCut, Weigh

# The paper's settings.
_STALL = 20
_FIRST_WEIGHT = 5.0
_SERIOUS_RATIO = 0.05
_AFTER_SERIOUS, _AFTER_NULL = 0.5, 1.5
_BLENDS = (0.2, 0.4, 0.6, 0.8)
_MIP_GAPS = {"cutting-plane": 0.01, "bundle": 0.002, "saturation": 0.0005}

# Those that it names without a value.
_PROBES = 8
_PROBE_REACH = 0.5
_FIRST_PHASE_GAP = 0.05
_FIRST_PHASE_ITERATIONS = 20
_WEIGHT_RANGE = (0.01, 100.0)
_PROGRESS = 1e-5
# The cuts are taken to promise at least what this much energy costs.
_LEAST_DEPTH_MW = 0.03

# A joint dispatch makes a schedule cheaper than its MIPs were, so a new status is tried even if they are dearer than
# the cheapest so far by this share of its distance from the relaxation.
_ALLOWANCE = 0.5

# The search ends when time is left for no more than so many iterations, which is then used for the bound.
_ITERATIONS_IN_HAND = 2


def coordinate(setup: CoordinatorSetup) -> Asking[None]:
    scale = yield from agree_on_scale()
    axes = yield from gather_axes(setup)
    yield from _Phases(setup, scale, axes).run()


class _Phases:
    """Flows and slopes are held tie by tie.

    Serious steps are judged on the relaxations, which is what the cuts model. Judged on the MIPs, the centre sticks at
    the first lucky point.
    """

    def __init__(self, setup: CoordinatorSetup, scale: Scale, axes: Axes) -> None:
        self._setup, self._score, self._scale, self._axes = setup, setup.score, scale, axes
        self._master = BundleMaster(axes.limit_mw, _LEAST_DEPTH_MW * scale.price)
        self._centre, self._centre_cost = np.zeros(len(axes.limit_mw)), math.inf
        self._outdated, self._least_mip = False, math.inf
        self._weight = _FIRST_WEIGHT
        self._iterations = 0
        self._last_left, self._pace = setup.seconds_left(), 0.0
        self._floor: Floor

    def run(self) -> Asking[None]:
        if not self._setup.rows:
            self._score.stage = "saturation"
            yield from self._visit(self._centre)
            yield from certify(self._score, self._scale)
            return
        yield from self._probe()
        for stage, phase in zip(_MIP_GAPS, (self._cutting_plane, self._bundle, self._saturate), strict=True):
            self._score.stage = stage
            yield from phase()
            yield Weigh(tuple(np.clip(self._floor.weights, 0, 1).tolist()))
            yield from certify(self._score, self._scale)
            if self._over():
                return

    def _probe(self) -> Asking[None]:
        self._score.stage = "probe"
        random, limit_mw = np.random.default_rng(self._setup.options.seed), self._axes.limit_mw
        yield RelaxAll()
        relaxation = yield from joint_dispatch(self._setup, self._scale)
        yield from close_roughly(self._setup, self._scale, relaxation)
        self._centre = np.clip(self._axes.to_ties(relaxation.here.point), -limit_mw, limit_mw)
        for _ in range(_PROBES // 2):
            flows = random.uniform(-_PROBE_REACH, _PROBE_REACH, len(limit_mw)) * limit_mw
            yield from self._cut(flows)
            yield from self._cut(-flows)
        self._centre_cost = yield from self._visit(self._centre)
        self._floor = self._master.floor()

    def _cutting_plane(self) -> Asking[None]:
        while self._iterations < _FIRST_PHASE_ITERATIONS and self._gap() > _FIRST_PHASE_GAP and not self._over():
            flows = self._floor.flows
            cost = yield from self._visit(flows)
            if cost < self._centre_cost:
                self._centre, self._centre_cost = flows, cost
            yield from self._end_iteration()

    def _bundle(self) -> Asking[None]:
        stalled = 0
        while stalled < _STALL and not self._over():
            before = self._centre_cost
            yield from self._proximal_step()
            yield from self._end_iteration()
            stalled = 0 if abs(self._centre_cost - before) > _PROGRESS * abs(before) else stalled + 1

    def _saturate(self) -> Asking[None]:
        stalled = 0
        while stalled < _STALL and not self._over():
            before = self._floor.value
            yield from self._cut(self._floor.flows)
            yield from self._proximal_step()
            yield from self._end_iteration()
            stalled = 0 if self._floor.value > before + _PROGRESS * abs(before) else stalled + 1

    def _proximal_step(self) -> Asking[None]:
        trial = self._master.step(self._centre, self._weight, self._floor)
        promised = self._centre_cost - self._master.value(trial)
        for blend in _BLENDS:
            yield from self._cut(blend * trial + (1 - blend) * self._floor.flows)
        cost = yield from self._visit(trial)
        serious = promised > 0 and self._centre_cost - cost >= _SERIOUS_RATIO * promised
        if serious:
            self._centre, self._centre_cost = trial, cost
        self._weight = float(np.clip(self._weight * (_AFTER_SERIOUS if serious else _AFTER_NULL), *_WEIGHT_RANGE))

    def _visit(self, flows: Floats) -> Asking[float]:
        """Add the cut at `flows` and give its cost. Unless that rules them out, also try for a schedule there."""
        score = self._score
        relaxed = score.estimate = yield from self._cut(flows)
        if score.cost is None or relaxed < score.cost:
            gap = _MIP_GAPS.get(score.stage, max(_MIP_GAPS.values()))
            cost, switched, dearer = yield from ask(ChooseStatus(gap, search_seconds(self._setup.seconds_left())))
            self._outdated |= bool(round(dearer))
            allowance = _ALLOWANCE * (self._least_mip - relaxed) if round(switched) else 0
            if score.cost is None or cost < self._least_mip + allowance:
                yield from dispatch_and_settle(self._setup, self._scale)
            self._least_mip = min(self._least_mip, cost)
        return relaxed

    def _cut(self, flows: Floats) -> Asking[float]:
        answer = yield RelaxedCut(self._axes.to_master(flows))
        assert answer.slopes is not None
        cost = float(answer.numbers[0])
        self._master.add(flows, cost, self._axes.to_ties(answer.slopes[0]))
        return cost

    def _end_iteration(self) -> Asking[None]:
        if self._outdated:  # A miss got dearer, so the centre costs more than was thought.
            self._centre_cost, self._outdated = (yield from self._cut(self._centre)), False
            self._weight = min(self._weight, _FIRST_WEIGHT)
        self._iterations += 1
        self._master.grow_older()
        self._floor = self._master.floor()
        left = self._setup.seconds_left()
        self._last_left, self._pace = left, max(self._last_left - left, self._pace / 2)

    def _gap(self) -> float:
        cost = self._score.cost
        return math.inf if cost is None else relative_gap(cost, self._floor.value)

    def _over(self) -> bool:
        out_of_time = self._setup.seconds_left() < _ITERATIONS_IN_HAND * self._pace
        return out_of_time or self._iterations >= MOST_ITERATIONS or self._gap() <= self._setup.options.gap
