"""The coordinator's half of `three-phase`: probes, cutting planes, a proximal bundle, and cut saturation."""

import math

import numpy as np

from pqray._arrays import Floats
from pqray._dialogue import Asking, CoordinatorSetup
from pqray._gap import relative_gap
from pqray._methods.dispatch.pricing import find_settlement
from pqray._methods.dispatch.steps import USUAL, close_and_settle, close_roughly, joint_dispatch
from pqray._methods.local_problem import held_dispatch
from pqray._methods.questions import FIRST
from pqray._methods.steps import Steps, ask
from pqray._methods.three_phase.limits import Axes, gather_axes
from pqray._methods.three_phase.master import BundleMaster, Floor
from pqray._methods.three_phase.questions import MOST_ITERATIONS, Centre, ChooseStatus, RelaxedCut, Weigh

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


def coordinate(setup: CoordinatorSetup) -> Asking[None]:
    steps = yield from Steps.begin(setup)
    yield from _Phases(steps, (yield from gather_axes(setup))).run()
    yield from find_settlement(steps)


class _Phases:
    """Flows and slopes are held tie by tie.

    Serious steps are judged on the relaxations, which is what the cuts model. Judged on the MIPs, the centre sticks at
    the first lucky point.
    """

    def __init__(self, steps: Steps, axes: Axes) -> None:
        self._steps, self._setup, self._score, self._axes = steps, steps.setup, steps.score, axes
        self._master = BundleMaster(axes.limit_mw, _LEAST_DEPTH_MW * steps.scale.price)
        self._relaxed = FIRST  # The joint relaxation's position.
        self._centre, self._centre_cost = np.zeros(len(axes.limit_mw)), math.inf
        self._outdated, self._least_mip = False, math.inf
        self._weight = _FIRST_WEIGHT
        self._iterations = 0
        self._floor: Floor

    def run(self) -> Asking[None]:
        if not self._setup.rows:
            self._score.stage = "saturation"
            yield from self._steps.pin(relaxed=FIRST)
            yield from self._visit(self._centre)
            yield from self._steps.certify(FIRST)
            return
        yield from self._probe()
        for stage, phase in zip(_MIP_GAPS, (self._cutting_plane, self._bundle, self._saturate), strict=True):
            self._score.stage = stage
            yield from phase()
            weigh = Weigh(self._relaxed, tuple(np.clip(self._floor.weights, 0, 1).tolist()))
            yield from self._steps.certify((yield from self._steps.make(weigh))[0])
            if self._over():
                return

    def _probe(self) -> Asking[None]:
        self._score.stage = "probe"
        random, limit_mw = np.random.default_rng(self._setup.options.seed), self._axes.limit_mw
        relaxation = yield from joint_dispatch(self._steps, FIRST, USUAL)
        yield from close_roughly(self._steps, relaxation)
        self._relaxed = relaxation.here.position
        yield from self._steps.pin(relaxed=self._relaxed)
        centre = (yield Centre(self._relaxed)).slopes
        assert centre is not None
        self._centre = np.clip(self._axes.to_ties(centre[0]), -limit_mw, limit_mw)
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
            cost, switched, dearer = yield from ask(ChooseStatus(gap))
            self._outdated |= bool(round(dearer))
            allowance = _ALLOWANCE * (self._least_mip - relaxed) if round(switched) else 0
            if score.cost is None or cost < self._least_mip + allowance:
                dispatch = yield from held_dispatch(self._steps, self._relaxed)
                yield from close_and_settle(self._steps, dispatch, USUAL)
            self._least_mip = min(self._least_mip, cost)
        return relaxed

    def _cut(self, flows: Floats) -> Asking[float]:
        answer = yield RelaxedCut(self._axes.to_master(flows, self._steps.size))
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

    def _gap(self) -> float:
        cost = self._score.cost
        return math.inf if cost is None else relative_gap(cost, self._floor.value)

    def _over(self) -> bool:
        return self._setup.late or self._iterations >= MOST_ITERATIONS or self._gap() <= self._setup.options.gap
