"""A region's MIP, against its own picture of what its neighbours would charge for other flows."""

import time

import numpy as np

from pqray._arrays import Bools, Floats
from pqray._methods.benders.follower import staircase
from pqray._methods.scale import Scale
from pqray._model.border import Border
from pqray._model.model import Instance, Model
from pqray._model.solvers.base import Search

_STEP_ENDS = np.geomspace(0.04, 3, 5)
# A neighbour's price is taken to have jumped this far along the way to the flows where the jump was seen.
_JUMP_AT = 0.6
import os
_JUMP_AT = float(os.environ.get("JUMP", 0.3))
_NODES = int(os.environ.get("NODES", 500))


class Proposer:
    """The picture starts as the border prices at `flows`, worsening with distance, and gains a kink at each rebuff."""

    def __init__(self, model: Model, scale: Scale, flows: Floats, price: Floats) -> None:
        self._model, self._scale, self._flows, self._price = model, scale, flows, price
        self._jumps: list[Floats] = []
        self._offsets: list[Floats] = []

    def propose(self, hardness: float, start: Bools | None, tolerance: float, seconds: float) -> tuple[Bools, float]:
        """The status that looks best, and the cost that the region expects of it."""
        model = self._model
        relaxed = self._picture(model.relaxation(), hardness).optimise().values[model.on]
        whole = np.abs(relaxed - np.round(relaxed)) < 1e-6
        if start is not None:
            whole &= (relaxed > 0.5) == start
        if os.environ.get("WIDE", "1") == "1":
            whole[:] = whole.all(axis=1, keepdims=True)
        if os.environ.get("WIDE") == "2":
            whole[:] = False
        instance = self._picture(model.commitment(np.where(whole, np.round(relaxed), np.nan)), hardness)
        search = Search(tolerance=tolerance, seconds=seconds, nodes=_NODES, start=None if start is None else model.status_columns(start))
        on = instance.search(search, exact=False).on
        if on is None:
            on = start if start is not None else model.commitment().search(Search(gap=1)).on
        return on, self._picture(model.dispatch(on), hardness).optimise().objective

    def learn(self, asked: Floats, reached: Floats, price: Floats, rise: float) -> None:
        """Asked for some flows, the neighbours reached others, where their price was `price` and their cost had risen."""
        jump = price - self._price
        jump[np.abs(jump) < 1e-4 * self._scale.price] = 0
        if not jump.any():
            return
        move = reached - self._flows
        most = (jump * move).sum(axis=0)
        least = np.max([np.zeros_like(most), *((j * move).sum(axis=0) - o for j, o in zip(self._jumps, self._offsets))], axis=0)
        doubt = np.maximum(most - least, 0)
        unexplained = rise - (self._price * move).sum() - (price * (asked - reached)).sum() - least.sum()
        weight = np.minimum(doubt, float(os.environ.get("CAP", 0.5)) * self._scale.price * np.abs(move).sum(axis=0))
        extra = np.clip(unexplained * weight / max(weight.sum(), 1e-9), 0, doubt)
        self._jumps.append(jump)
        self._offsets.append(doubt - extra)

    def _picture(self, instance: Instance, hardness: float) -> Instance:
        border = Border(instance.problem, self._model.layouts[0], len(_STEP_ENDS))
        widths, slopes = staircase(self._scale.mw * _STEP_ENDS)
        border.aim(self._flows)
        border.allow(widths)
        border.charge(self._price, (hardness * self._scale.stiffness * slopes + (hardness >= 10) * hardness * self._scale.price)[:, None, None])
        if self._jumps:
            border.add_kinks(np.array(self._jumps), np.array(self._offsets))
        return instance
