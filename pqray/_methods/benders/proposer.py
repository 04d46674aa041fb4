"""A region's choice of status, against its estimate of what the others would charge for other contributions."""

import time
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._case.types import Region
from pqray._methods.benders.questions import ProposalRules
from pqray._methods.benders.tuning import Tuning
from pqray._methods.dispatch.subproblem import staircase
from pqray._methods.positions import Position
from pqray._methods.scale import Scale
from pqray._model.model import Instance, Model
from pqray._model.network.border import DIRECTIONS, Border
from pqray._model.network.coupling import Coupling
from pqray._model.tree import Node, Tree

# Fewer steps than a subproblem's, to keep the search quick. They end here, in mean unit sizes.
_STEP_ENDS = np.geomspace(0.03, 3, 5)
# A price, or a change of one, below this share of the typical price is noise.
_NOISE = 1e-4
# Within the range of a sum, however many unlimited units a region has.
_MOST_ROOM_MW = 1e9


def room_mw(region: Region, status: Floats, imports: Floats) -> Floats:
    """The most that a region could add to its exports and to its imports in each period, with no regard to ramps."""
    units, ties_mw = region.units, region.ties.period_limit_mw(region.periods).sum(axis=0)
    available = np.minimum(units.max_mw[:, None], units.available_mw) * (status != 0) * (units.status != 0)
    most = available.sum(axis=0) + region.renewables.available_mw.sum(axis=0) + region.storage.discharge_mw.sum()
    least = units.min_mw @ (status == 1) + region.renewables.minimum_mw.sum(axis=0) - region.storage.charge_mw.sum()
    demand, reserve = (
        region.demand_mw.sum(axis=0),
        (region.required_reserve_mw - region.settings.sharing * ties_mw).clip(0),
    )
    ends = np.minimum(np.array([most - demand, demand - least]) - reserve, ties_mw)
    return np.asarray(
        (ends + np.outer(DIRECTIONS, imports.reshape(-1, region.periods).sum(axis=0))).clip(
            -_MOST_ROOM_MW, _MOST_ROOM_MW
        )
    )


@dataclass(frozen=True, eq=False)
class Lessons:
    """The statuses that have been `tried` from one position, and cuts on the others' cost: see `Border.add_cuts`."""

    jumps: Floats
    offsets: Floats
    tried: tuple[Floats, ...]

    @classmethod
    def none(cls, coupling: Coupling, *tried: Floats) -> Self:
        return cls(np.zeros((0, len(coupling))), np.zeros((0, coupling.periods)), tried)

    def with_rows_of(self, coupling: Coupling) -> Self:
        return replace(self, jumps=np.pad(self.jumps, ((0, 0), (0, len(coupling) - self.jumps.shape[1]))))

    def with_cuts(self, jumps: Floats, offsets: Floats) -> Self:
        return replace(self, jumps=np.vstack([self.jumps, jumps]), offsets=np.vstack([self.offsets, offsets]))


@dataclass(frozen=True, eq=False)
class Proposer:
    """The estimate starts as the prices `at` a position, worsening with distance, and has a cut for each rebuff.

    `premium` is how far those prices are from the relaxation's. It comes of the neighbours' present status, and lasts
    few MW. `room` is how much more the others could send and take. No search takes more than `seconds`.
    """

    model: Model
    coupling: Coupling
    scale: Scale
    tuning: Tuning
    seconds: float
    at: Position
    lessons: Lessons
    premium: Floats | float
    room: Floats | None

    def propose(self, rules: ProposalRules, start: Bools) -> tuple[Floats, float]:
        """The status that looks best, which is NaN for units that stay relaxed, and the cost that is expected of it."""
        units, within = self.model.layouts[0].region.units, rules.window.marks(self.coupling.periods)
        small, free = (self.scale.smaller(units, size) & within for size in (rules.smallest, rules.largest))
        best = self._search(np.where(free, np.nan, start), start, rules, small)
        status = np.where(small, np.nan, best.status > 0.5)
        if not rules.perturbation:
            return status, best.cost
        return status, self._against_estimate(status, replace(rules, perturbation=0)).optimise().objective

    def choose(self, held: Floats, start: Bools, rules: ProposalRules) -> Bools:
        """The best way to settle what is NaN in a status. `start` is one way."""
        return self._search(held, start, rules).status > 0.5

    def learn(self, outcome: Position, rise: float) -> Lessons:
        """A proposal led to this `outcome`, after this `rise` in the others' cost.

        That gives one cut on their cost, which is split into one for each period. A period's share lies between what
        the estimate already says and what the new price would make it; the total picks the point between.
        """
        scale, tuning, lessons, period = self.scale, self.tuning, self.lessons, self.coupling.period
        by_period = 1.0 * (period[:, None] == np.arange(self.coupling.periods))
        unmet = np.zeros(len(period)) if outcome.unmet is None else outcome.unmet
        jump, move = outcome.price - self.at.price, outcome.aim - unmet - self.at.aim
        jump[np.abs(jump) < _NOISE * scale.price] = 0
        if not jump.any():
            return lessons
        least = ((lessons.jumps * move) @ by_period - lessons.offsets).max(axis=0, initial=0)
        doubt = np.maximum((jump * move) @ by_period - least, 0)
        unexplained = rise - self.at.price @ move - outcome.price @ unmet - least.sum()
        blame = np.minimum(doubt, tuning.most_blame * scale.price * np.abs(move) @ by_period)
        share = np.clip(unexplained * blame / blame.sum(), 0, doubt) if blame.any() else 0

        # Prices that have leapt and still leave flows unmet were on their way to the price of slack.
        leap = (np.abs(jump)[:, None] * by_period).max(axis=0)
        short = (leap > tuning.leap * scale.price) & ((jump * unmet) @ by_period > tuning.unmet * scale.mw * leap)
        steepness = np.divide(scale.slack_price, leap, out=np.ones_like(leap), where=short).clip(1, tuning.steeper)
        return lessons.with_cuts(steepness[period] * jump, steepness * (doubt - share))

    def _search(self, held: Floats, start: Bools, rules: ProposalRules, relaxed: Bools | bool = False) -> Node:
        tree, deadline = Tree(self._against_estimate(held, rules), relaxed), time.monotonic() + self.seconds
        return tree.search(start, rules.tolerance, rules.nodes, lambda: time.monotonic() > deadline)

    def _against_estimate(self, held: Floats, rules: ProposalRules) -> Instance:
        instance = self.model.relaxation(held)
        scale, tuning, coupling, lessons = self.scale, self.tuning, self.coupling, self.lessons
        energy = np.arange(len(coupling)) < coupling.energy_rows
        # A row that stands for several ties is as soft as they would be side by side.
        resistance = np.where(self.at.price > _NOISE * scale.price, 1.0, tuning.unpriced)
        resistance[coupling.help_rows] = 1.0  # Help resists in full, whatever its price.
        resistance[energy] = 1 / coupling.ties_in_row.clip(1)
        widths, slopes = staircase(scale.mw * _STEP_ENDS / max(rules.neighbours, 1))
        miss_penalty = np.outer(rules.neighbours * scale.stiffness * slopes, resistance)
        miss_penalty += energy * rules.wariness * scale.price + np.outer(tuning.premium_gone, self.premium)
        border = Border(instance, len(_STEP_ENDS), coupling)
        border.aim(self.at.aim)
        border.allow(widths)
        border.charge(self.at.price + energy * self._perturbation(rules)[coupling.period], miss_penalty)
        if self.room is not None and tuning.beyond_room:
            price = min(tuning.beyond_room * scale.price, scale.slack_price)
            lessons = lessons.with_cuts(np.outer(DIRECTIONS, price * energy), price * self.room)
        if lessons.jumps.any():
            border.add_cuts(lessons.jumps, lessons.offsets, coupling.period)
        return instance

    def _perturbation(self, rules: ProposalRules) -> Floats:
        """By period. It lets the same flows lead to another status."""
        region = self.model.layouts[0].region
        spacing = self.tuning.perturbation_h / region.settings.period_h
        knots = np.arange(0, region.periods + spacing, spacing)
        noise = np.random.default_rng(rules.draw).normal(size=len(knots))
        return rules.perturbation * self.scale.price * np.interp(np.arange(region.periods), knots, noise)
