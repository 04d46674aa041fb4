"""Every number that steers the default method's search. Sizes are in mean unit sizes and typical prices.

`scripts/benchmark.py devices` leaves out each device in turn.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Dispatches aim at this share of the gap that was asked for, but at no more than the second share of the cost.
    accuracy: float = 0.1
    coarsest: float = 3e-4
    # The first relaxation is no finer than this.
    first_accuracy: float = 1e-4
    # They are so many times finer once the run is known to be a long one.
    refinement: float = 5

    # The first schedule: its proposals, its dispatch, and how often it is mended and settled before that is given up.
    first_neighbours: float = 0.5
    first_nodes: int = 50
    first_hardness: float = 6
    most_settlings: int = 6

    # Mending. All regions choose at once, so each takes its neighbours to be hard, and any miss costs extra.
    most_mendings: int = 40
    mending_neighbours: float = 3
    mending_wariness: float = 1
    # The dispatch hardens at least at this rate, and this far. Rounding moves the flows, and at more than the last
    # hardness that would throw the prices far off.
    hardening: float = 2.5
    hard_mending: float = 1000
    after_rounding: float = 64
    # A unit is needed where its energy and reserve fetch this many times its own cost, the typical price, and
    # what they fetch in the relaxation.
    needed: float = 2
    # Each time that a unit is reopened, it takes a price this many times further out to reopen it again, and that
    # price weighs so many times more in the choice.
    escalation: float = 3
    # A price of the relaxation that is more than this below zero is put down to the grid.
    ordinary: float = 2

    # The bound. Ever softer penalties make the prices exact: first a few, and more if the gap is still not proved.
    first_softening: tuple[float, ...] = (0.05, 0.02, 0.01, 0.003, 0.003, 0.003)
    full_softening: tuple[float, ...] = (0.3, 0.1, 0.03, 0.03, 0.01, 0.01, 0.003, 0.003, 0.001, 0.001, 0.001)
    # The bound is as good as the relaxation's once it is within this share of the gap that was asked for.
    exact_bound: float = 0.02
    bound_nodes: int = 10

    # Branching across regions is tried if the relaxation is short of the gap by at most so many gaps. It must keep the
    # pace to make that up in so many divisions.
    most_missing: float = 3
    most_divisions: int = 8
    # A branch's cost is estimated to this share of the gap, at the first hardnesses. The second make its prices exact.
    branch_accuracy: float = 0.05
    branch_hardness: tuple[float, ...] = (2, 2, 1, 1, 1)
    branch_softening: tuple[float, ...] = (0.3, 0.1, 0.1, 0.05, 0.03, 0.02, 0.01)

    # Trials. The search ends after so many fruitless ones for each region: more when the gap asked for is smaller,
    # and up to so many when the gap that is proved is that many times too wide. Only so many regions count.
    patience_by_gap: tuple[tuple[float, float], tuple[float, float]] = ((1e-4, 1e-3), (20, 0.3))
    most_at_stake: float = 3
    most_patient_regions: int = 5
    # A gain counts once it is this share of the gap that was asked for.
    clear_gain: float = 0.1
    # The kinds of trial, and whether a stuck one is made again with the stuck regions first.
    trials: tuple[str, ...] = ("all", "drop", "window", "some")
    retries: bool = True
    # Whether the regions get turns at a new best schedule, with all others' status held.
    polishing: bool = True
    # What counts as a small unit, and the length of a window as a share of the horizon, are drawn from these ranges.
    small: tuple[float, float] = (0.25, 2.0)
    window: tuple[float, float] = (0.2, 0.45)

    # Proposals. How hard a proposer takes its neighbours to be is drawn for each trial from this range.
    neighbours: tuple[float, float] = (0.1, 2)
    most_proposals: int = 6
    # A proposal keeps within the others' room up and down. Beyond it, a MW costs this much.
    beyond_room: float = 20
    # On each step of a miss, this share of a price's premium over the relaxation's is gone.
    premium_gone: tuple[float, ...] = (0.2, 0.5, 0.8, 1, 1)
    # A proposal takes prices to be no further than this from the relaxation's.
    furthest_start: float = 5
    # A flowgate with no price resists a miss by this share of what other rows do.
    unpriced: float = 0.1
    # Early turns see prices off by up to this much, drawn for every so many hours.
    perturbation: float = 0.04
    perturbation_h: float = 4
    # A proposal's search may stop within this many tolerances, or this share of what the trial could gain. It gets so
    # many more nodes each time that an order comes round.
    search_tolerances: float = 4
    search_room: float = 0.05
    nodes: int = 50
    # Proposals are judged by a dispatch that is this much coarser and harder, so that a bad one shows quickly. It
    # need be no finer than the first share of what the proposal promises, or for a winner the second of its gain.
    coarseness: float = 5
    trial_hardness: float = 4
    dispatch_room: float = 0.02
    winner_room: float = 0.1
    # A turn ends when a proposal turns out within this share of the gain that it promised.
    as_promised: float = 0.2
    # A neighbour's unexplained cost is put down to each period's change at no more than this price.
    most_blame: float = 0.5
    # The others are short if a price has leapt by this much while so much is unmet. The cut is then made steeper.
    leap: float = 1.5
    unmet: float = 1e-3
    steeper: float = 20


TUNING = Tuning()
