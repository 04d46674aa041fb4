"""Prove the gap by branching across regions, where a few large units are partly on.

No prices can show what it costs to make such a unit whole, since each region's share of the bound takes the others to
make up for it at those prices. With the unit held on, and again held off, the prices move, and the weaker bound holds.
"""

import math
from dataclasses import dataclass

from pqray._dialogue import Asking
from pqray._methods.benders.questions import BoundBranch, Divide
from pqray._methods.benders.search import Search
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.questions import KeepBound
from pqray._methods.steps import ask

# The size of the unit to hold is found by halving this range, in mean unit sizes, at most so many times.
_DOUBT, _MOST_HALVINGS = (0.05, 10.0), 10


@dataclass(frozen=True, order=True)
class _Leaf:
    """The `cost` that is expected of a branch at a position, and the `bound` that has been proved for it."""

    cost: float
    position: int
    bound: float = -math.inf


def branch(search: Search) -> Asking[None]:
    """Divide the cheapest leaf while that keeps the pace that the gap needs. Bounds are sought once all look enough."""
    steps, tuning, root, enough = search.steps, search.tuning, search.relaxed, search.enough
    missing, leaves = enough - root.cost, [_Leaf(root.cost, root.position)]
    if search.over or not 0 < missing < tuning.most_missing * search.gap:
        return
    search.score.stage = "certify"
    while unproved := [leaf for leaf in leaves if leaf.bound < enough]:
        leaf, share = min(unproved), (len(leaves) - 1) / tuning.most_divisions
        leaves.remove(leaf)
        if leaf.cost > enough + tuning.branch_accuracy * search.gap:
            leaves.append((yield from _bound(search, leaf)))
        elif share < 1 and leaf.cost >= root.cost + share * missing and (halves := (yield from _divide(search, leaf))):
            leaves += halves
        else:
            break
        if search.setup.late:
            break
        yield from steps.pin(leaves=[leaf.position for leaf in leaves], half=[])
    else:
        yield KeepBound()
        search.score.lower_bound = min(leaf.bound for leaf in leaves)
    yield from steps.pin(leaves=[], half=[])


def _divide(search: Search, leaf: _Leaf) -> Asking[list[_Leaf]]:
    """No halves, unless a size is found beyond which just one region has a unit in doubt."""
    steps, (low, high) = search.steps, _DOUBT
    for _ in range(_MOST_HALVINGS):
        least = math.sqrt(low * high)
        position, answer = yield from steps.make(Divide(leaf.position, least, on=False))
        if (count := round(answer.numbers[0])) == 1:
            off = yield from _estimate(search, position, leaf.cost)
            yield from steps.pin(half=off.position)
            position, _ = yield from steps.make(Divide(leaf.position, least, on=True))
            return [off, (yield from _estimate(search, position, leaf.cost))]
        low, high = (least, high) if count else (low, least)
    return []


def _estimate(search: Search, position: int, least: float) -> Asking[_Leaf]:
    """Dispatch a half until its cost is about known, or plainly enough."""
    first, *softer = search.tuning.branch_hardness
    dispatch, before = Dispatch(search.steps, first), math.inf
    yield from dispatch.start(position)
    for hardness in softer:
        yield from dispatch.advance(hardness)
        cost = dispatch.here.cost
        if abs(cost - before) < search.tuning.branch_accuracy * search.gap or cost > search.enough + search.gap:
            break
        before = cost
    return _Leaf(max(dispatch.here.cost, least), dispatch.here.position)


def _bound(search: Search, leaf: _Leaf) -> Asking[_Leaf]:
    """If ever softer penalties do not prove enough, no more is expected of the leaf than they do prove."""
    steps, (first, *softer), position, bound = search.steps, search.tuning.branch_softening, leaf.position, leaf.bound
    enough = search.enough
    if leaf.cost > enough + search.gap:  # Rough prices may do.
        bound = max(bound, *(yield from ask(BoundBranch(position))))
    if bound < enough:
        dispatch = Dispatch(steps, first)
        yield from dispatch.start(position)
        for hardness in softer:
            yield from dispatch.advance(hardness)
            position = dispatch.here.position
            bound = max(bound, *(yield from ask(BoundBranch(position))))
            if bound >= enough or search.setup.late:
                break
    return _Leaf(bound, position, bound)
