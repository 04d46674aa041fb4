"""A region's MIP, against its own estimate of what its neighbours would charge for other flows."""

import math
import time
from dataclasses import replace

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._methods.benders.questions import ProposalRules
from pqray._methods.dispatch.subproblem import staircase
from pqray._methods.scale import Scale
from pqray._model.model import Instance, Model, neighbourhood
from pqray._model.network.border import Border
from pqray._model.solvers.base import Search

# Fewer steps than a subproblem's, to keep the MIP small. They end here, in mean unit sizes.
_STEP_ENDS = np.geomspace(0.03, 3, 5)
# On each of them, this share of a premium is gone.
_PREMIUM_GONE = np.array([0.2, 0.5, 0.8, 1, 1])
# A change of price below this share of the typical price is noise.
_LEAST_JUMP = 1e-4
# A neighbour's unexplained cost is put down to each period's change of flow at no more than this many typical prices.
_MOST_BLAME = 0.5
# The others are short if a price has leapt by this many typical prices, and this many mean unit sizes are still unmet.
# The cut is then made so many times steeper, unless an angle's price has leapt by this share of as much.
_LEAP, _UNMET, _STEEPER = 1.5, 1e-3, 20.0
_ANGLE_LEAP = 0.1


class Proposer:
    """The estimate starts as the border prices at `aim`, worsening with distance, and gains a cut at each rebuff.

    `perturbation` is added to the prices while choosing, so that the same flows can lead to another status. `premium`
    is how far they are from the relaxation's prices. It comes of the neighbours' present status, and lasts few MW.
    """

    def __init__(
        self,
        model: Model,
        scale: Scale,
        aim: Floats,
        price: Floats,
        perturbation: Floats | float = 0,
        premium: Floats | float = 0,
    ) -> None:
        self._model, self._scale, self._aim, self._price = model, scale, aim, price
        self._perturbation, self._premium = perturbation, premium
        self._jumps = np.zeros((0, *aim.shape))
        self._offsets = np.zeros((0, aim.shape[1]))

    def propose(self, rules: ProposalRules, start: Bools | None) -> tuple[Floats, float]:
        """The status that looks best, which is NaN for units that stay relaxed, and the cost that is expected of it."""
        model, deadline = self._model, time.monotonic() + rules.seconds
        units = model.layouts[0].region.units
        within = rules.window.marks(model.on.shape[1]) | (start is None)
        small, free = (self._scale.smaller(units, size) & within for size in (rules.smallest, rules.largest))
        held = np.full(model.on.shape, np.nan) if start is None else np.where(free, np.nan, start)
        relaxed = self._against_estimate(model.relaxation(held), rules).optimise()
        nearby = np.where(small, np.nan, np.where(within, neighbourhood(relaxed.values[model.on], start), held))
        best, least = start, math.inf if start is None else self._cost(np.where(small, np.nan, start), rules)
        for status in [nearby, held] if rules.wide else [nearby]:
            seconds = deadline - time.monotonic()
            if least <= relaxed.objective + rules.tolerance or seconds <= 0:
                break
            search = Search(tolerance=rules.tolerance, seconds=seconds, nodes=rules.nodes)
            if best is not None:
                search = replace(search, start=model.status_columns(best))
            on = self._against_estimate(model.mip(status, np.asarray(small.any(axis=1))), rules).search(search).on
            if on is not None and not (best is not None and ((on == best) | small).all()):
                cost = self._cost(np.where(small, np.nan, on), rules)
                best, least = (on, cost) if cost < least else (best, least)
        status = np.where(small, np.nan, model.any_status() if best is None else best)
        known = least < math.inf and not np.any(self._perturbation)
        return status, least if known else self._cost(status, rules, perturbed=False)

    def choose(self, status: Floats, rules: ProposalRules) -> Bools | None:
        """The best way to settle what is NaN in a status."""
        search = Search(tolerance=rules.tolerance, seconds=rules.seconds, nodes=rules.nodes)
        return self._against_estimate(self._model.mip(status), rules).search(search).on

    def learn(self, asked: Floats, reached: Floats, price: Floats, rise: float) -> None:
        """The others, `asked` for some flows, `reached` these, at this `price` and after this `rise` in their cost.

        That gives one cut on their cost, which is split into one for each period. A period's share lies between what
        the estimate already says and what the new price would make it; the total picks the point between.
        """
        jump, move = price - self._price, reached - self._aim
        jump[np.abs(jump) < _LEAST_JUMP * self._scale.price] = 0
        if not jump.any():
            return
        least = ((self._jumps * move).sum(axis=1) - self._offsets).max(axis=0, initial=0)
        doubt = np.maximum((jump * move).sum(axis=0) - least, 0)
        unexplained = rise - (self._price * move).sum() - (price * (asked - reached)).sum() - least.sum()
        blame = np.minimum(doubt, _MOST_BLAME * self._scale.price * np.abs(move).sum(axis=0))
        share = np.clip(unexplained * blame / blame.sum(), 0, doubt) if blame.any() else 0
        steepness = self._steepness(jump, asked - reached)
        self._jumps = np.r_[self._jumps, [steepness * jump]]
        self._offsets = np.r_[self._offsets, [steepness * (doubt - share)]]

    def _steepness(self, jump: Floats, unmet: Floats) -> Floats:
        """By period. Prices that have leapt and still leave flows unmet were on their way to the price of slack.

        If the angles' prices have leapt too, a line is full, and prices that high may well be the true ones.
        """
        region, leap = self._model.layouts[0].region, np.abs(jump).max(axis=0)
        short = (leap > _LEAP * self._scale.price) & ((jump * unmet).sum(axis=0) > _UNMET * self._scale.mw * leap)
        short &= np.abs(jump[len(region.ties.name) :]).max(axis=0, initial=0) < _ANGLE_LEAP * leap
        steepness = np.divide(region.settings.slack_price, leap, out=np.ones_like(leap), where=short)
        return np.asarray(steepness.clip(1, _STEEPER))

    def _cost(self, status: Floats, rules: ProposalRules, *, perturbed: bool = True) -> float:
        return self._against_estimate(self._model.relaxation(status), rules, perturbed=perturbed).optimise().objective

    def _against_estimate(self, instance: Instance, rules: ProposalRules, *, perturbed: bool = True) -> Instance:
        scale = self._scale
        border = Border(instance, len(_STEP_ENDS))
        widths, slopes = staircase(scale.mw * _STEP_ENDS / max(rules.penalty_factor, 1))
        # Whole units can keep to given flows, but hardly to given angles too.
        is_flow = np.arange(len(self._aim)) < len(self._model.layouts[0].region.ties.name)
        for_flows = rules.linear_penalty * scale.price + _PREMIUM_GONE[:, None, None] * self._premium
        miss_penalty = rules.penalty_factor * scale.stiffness * slopes[:, None, None] + is_flow[:, None] * for_flows
        border.aim(self._aim)
        border.allow(widths)
        border.charge(self._price + perturbed * self._perturbation, miss_penalty)
        if len(self._jumps):
            border.add_cuts(self._jumps, self._offsets)
        return instance
