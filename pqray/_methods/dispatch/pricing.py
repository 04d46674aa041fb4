"""The joint dispatches that give the kept schedule its prices.

Where the marginal unit sits exactly on a limit, a dispatch may end at any price between the saving from one MWh less
and the cost of one more. The margin of a settlement leaves only the former, and a little more demand only the latter.
But it takes a hard penalty to feel so little.
"""

from pqray._dialogue import Asking
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.questions import Forgive, KeepPrices, RaiseDemand
from pqray._methods.steps import Steps

# Among more rows than this, single corners hardly count, and a hard penalty gives more noise than it removes.
_FEW_ROWS = 100
# Rows that are this near to closed have felt the margin.
_FELT_MW = 0.005

# The settlement stays at each hardness until its prices are at rest, or for so many cycles, or half as many when time
# is short. To harden while they are still on their way would throw them far off.
_RUNGS = ((3e3, 6), (1e5, 12), (3e3, 2), (100, 2))
_PENALISED_RUNGS = ((30, 8), (300, 12), (3e3, 12), (1e5, 12), (3e3, 2), (300, 4), (30, 4))
# From this hardness on, a rung serves only to feel the margins, once the rows are this near to closed.
_FEELING, _NEARLY_CLOSED_MW = 1e5, 0.1
# Prices are kept after so many soft cycles, in case time runs out, and again after so many more.
_SOFT_CYCLES = (8, 24)
# At rest, two cycles move them by less than this share of the typical price. It is larger where the regions renew
# their own, which the staircase keeps astir.
_NAMED_AT_REST, _RENEWED_AT_REST = 0.001, 0.004

# For the cost of one more MWh, the hardness of each cycle on the way up. Where penalties were at work it starts hard,
# and stays so a while, or the aims would drift off while the prices are still far out.
_CLIMB = (4, 16, 64, 256, 1e3, 4e3, 16e3, 1e5, 1e5)
_PENALISED_CLIMB = (300, 300, 300, 300, 1e3, 1e3, 3e3, 1e4, 1e4, 1e5, 1e5)
# It may have to go all the way to the penalty.
_TOP = (1e6,) * 8
_SOFTENING, _LAST_CYCLES = 10, 3


def find_prices(steps: Steps) -> Asking[None]:
    """Those for payments, and then the cost of one more MWh."""
    settled = yield from find_settlement(steps)
    if steps.score.cost is not None and steps.size:
        position, _ = yield from steps.make(RaiseDemand(steps.kept if settled is None else settled))
        yield from _find_marginal_prices(steps, position, penalised=settled is None)


def find_settlement(steps: Steps) -> Asking[int | None]:
    """The prices that payments rest on, if there is a schedule. Gives their position, unless penalties set others."""
    if steps.score.cost is None:
        return None
    steps.score.stage = "price"
    position, answer = yield from steps.make(Forgive(steps.kept))
    penalised = bool(round(answer.numbers[0]))
    rungs = _PENALISED_RUNGS if penalised else _RUNGS if steps.size <= _FEW_ROWS else ()
    at_rest = steps.scale.price * (_NAMED_AT_REST if steps.balances else _RENEWED_AT_REST)
    dispatch = Dispatch(steps, rungs[0][0] if rungs else 1)
    yield from dispatch.start(position)
    for hardness, cycles in rungs:
        if hardness < _FEELING or dispatch.miss_mw < _NEARLY_CLOSED_MW:
            yield from dispatch.rest(hardness, cycles // 2 if steps.setup.late else cycles, at_rest, _FELT_MW)
        if penalised:  # With its overloads forgiven, it may break flowgates that the search never came near.
            yield from dispatch.screen()
    for cycles in _SOFT_CYCLES:
        rested = yield from dispatch.rest(1, cycles, at_rest, _FELT_MW)
        yield KeepPrices(dispatch.here.position)
        if rested:
            break
    return None if penalised else dispatch.here.position


def _find_marginal_prices(steps: Steps, position: int, *, penalised: bool) -> Asking[None]:
    few = steps.size <= _FEW_ROWS
    first, *climb = _PENALISED_CLIMB if penalised else _CLIMB if few else (1,)
    dispatch = Dispatch(steps, first)
    yield from dispatch.start(position)
    for rung, hardness in enumerate((*climb, *_TOP * few)):
        if dispatch.miss_mw > _FELT_MW or (penalised and rung < len(climb)):
            yield from dispatch.advance(hardness)
    while dispatch.hardness > 1:
        yield from dispatch.advance(max(dispatch.hardness / _SOFTENING, 1))
    for _ in range(_LAST_CYCLES):
        yield from dispatch.advance(1)
    yield KeepPrices(dispatch.here.position)
