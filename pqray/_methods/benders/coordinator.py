"""The coordinator's half of the default method."""

import math
import os
from dataclasses import replace
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from pqray._dialogue import Asking, CoordinatorSetup
from pqray._methods.benders.dispatch import Cut, Dispatch
from pqray._methods.steps import agree_on_scale, ask, certify, settle

E = lambda k, v: float(os.environ.get(k, v))
LOG = E("LOG", 0)


class Slot(IntEnum):
    RELAXED = 0
    BEST = 1
    BASE = 2
    TURN = 3


def coordinate(setup: CoordinatorSetup) -> Asking[None]:
    scale = yield from agree_on_scale()
    yield from _Run(setup, scale).stages()


class _Run:
    def __init__(self, setup: CoordinatorSetup, scale) -> None:
        self.setup, self.score, self.scale = setup, setup.score, scale
        self.accuracy = max(setup.options.gap, 1e-4) / 10
        self.random = np.random.default_rng(setup.options.seed)
        self.everyone = list(range(setup.regions))

    def log(self, *a):
        if LOG >= 1:
            ref = E("REF", 1)
            print("   ", *[f"{(x / ref - 1) * 100:+.4f}%" if isinstance(x, float) else x for x in a], self.setup.seconds_left.tag(), flush=True)

    def flags(self, chosen: Sequence[int]) -> list[float]:
        return [float(region in chosen) for region in self.everyone]

    def done(self):
        return self.setup.seconds_left() < 2 or (self.score.gap is not None and self.score.gap <= self.setup.options.gap)

    def stages(self) -> Asking[None]:
        score = self.score
        score.stage = "relax"
        yield from ask("relax", 0, self.setup.periods, *self.flags(self.everyone))
        self.relaxed = yield from self.dispatch(np.zeros(self.setup.ties * self.setup.periods), self.accuracy)
        self.log("relaxed", self.relaxed.cost)
        yield from ask("save", Slot.RELAXED)
        yield from certify(score)
        self.log("bound", score.lower_bound)
        self.tolerance = self.accuracy * abs(self.relaxed.cost)

        score.stage = "commit"
        yield from ask("propose", 0, E("H0", 10), self.tolerance, 20, *self.flags(self.everyone))
        self.log("proposed")
        yield from self.dispatch(self.relaxed.point, self.accuracy)
        yield from self.keep()
        score.stage = "improve"
        stale = 0
        for order in self.plan():
            if self.done() or stale >= E("STALE", 60):
                break
            before = score.cost
            yield from self.trial(order)
            stale = 0 if score.cost < before - self.tolerance else stale + 1
            if LOG == 0.5:
                self.log(order, score.cost)

    def plan(self):
        while True:
            ring = [int(r) for r in self.random.permutation(self.everyone)]
            for k in range(len(ring)):
                order = ring[k:] + ring[:k]
                yield order
                yield order[:1]
                if len(ring) > 2:
                    yield order[1::-1]

    def dispatch(self, point, accuracy, cutoff=math.inf, hardness=1):
        self.run = Dispatch(self.score, self.scale.stiffness, lambda: self.setup.seconds_left() < 1)
        yield from self.run.start(point, hardness)
        yield from self.run.converge(accuracy, cutoff)
        return self.run.here

    def keep(self):
        before, run = self.score.cost or math.inf, self.run
        yield from run.converge(self.accuracy, before)
        self.log("dispatched", run.here.cost)
        misses = [3e-3, 1e-4, 1e-5, 5e-7]
        for miss in misses:
            yield from run.close(miss * self.scale.mw, before)
            if run.here.cost >= before:
                return run.here
            cost = yield from settle(self.score, insist=miss == misses[-1])
            if cost is not None and cost < run.here.cost + 3 * self.tolerance:
                break
        self.log("SETTLED", cost, str(miss), '')
        cut = replace(run.here, cost=self.score.cost if self.score.cost < before else cost)
        if cut.cost < before:
            yield from ask("save", Slot.BEST)
            self.best = run.here
        return cut

    def free(self, regions, cut, window):
        yield from ask("relax", *window, *self.flags(regions))
        cut = yield from self.dispatch(cut.point, self.accuracy * E("COARSE", 5), self.best.cost)
        self.log("  freed", regions, window, cut.cost)
        return cut

    def trial(self, order):
        T = self.setup.periods
        window = (0, T)
        hardness = float(np.exp(self.random.uniform(np.log(E("HA", 0.1)), np.log(E("HB", 1.5)))))
        if len(order) > 1 and self.random.random() < E("WIN", 0.3):
            mid = int(self.random.integers(T))
            window = (max(mid - 6, 0), mid + 6)
        self.log("trial", order, str(hardness))
        if len(order) == len(self.everyone) and window == (0, T):
            yield from ask("recall", Slot.RELAXED)
            cut = self.relaxed
        else:
            yield from ask("recall", Slot.BEST)
            cut = self.best
            if len(order) > 1:
                cut = yield from self.free(order, cut, window)
        best = self.best
        for region in order:
            if cut.cost > best.cost - self.tolerance and cut is not best:
                return
            cut = yield from self.turn(region, cut, hardness, last=region == order[-1])
            if cut is None:
                return
        for _ in range(int(E("CHAIN", 2))):
            if self.best is not best or len(self.everyone) < 2 or self.done():
                return
            region = int(self.random.choice([r for r in self.everyone if r != region]))
            cut = yield from self.free([region], cut, (0, T))
            if cut.cost > best.cost - self.tolerance:
                return
            cut = yield from self.turn(region, cut, hardness, last=True)
            if cut is None:
                return

    def turn(self, region, base, hardness, last):
        flags = self.flags([region])
        yield from ask("save", Slot.BASE)
        best = None
        for attempt in range(int(E("TRIES", 4))):
            cutoff = min((best or self.best).cost, self.best.cost) - self.tolerance
            yield from ask("recall", Slot.BASE)
            expected, new = yield from ask("propose", attempt, hardness, self.tolerance * E("MT", 2), 10, *flags)
            self.log("  proposed", region, expected, round(new))
            if not round(new) or (expected > cutoff and (attempt or base is self.best)) or self.done():
                break
            cut = yield from self.dispatch(base.point, self.accuracy * E("COARSE", 5), cutoff, E("TH", 4))
            self.log("     got", cut.cost, '')
            if cut.cost < cutoff and last:
                cut = yield from self.keep()
            if best is None or cut.cost < best.cost:
                best = cut
                yield from ask("save", Slot.TURN)
            if cut.cost - expected < max(self.tolerance, E("ENOUGH", 0.25) * (self.best.cost - expected)):
                break
            yield from ask("learn", cut.cost - base.cost, *flags)
        if best:
            yield from ask("recall", Slot.TURN)
        return best
