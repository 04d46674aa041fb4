"""The joint dispatches that give the kept schedule its prices.

Where the marginal unit sits exactly on a limit, a dispatch may end at any price between the saving from one MWh less
and the cost of one more. The margin of a settlement leaves only the former, and a little more demand only the latter.
But it takes a hard penalty to feel so little.
"""

from pqray._dialogue import Asking
from pqray._methods.dispatch.dispatch import Dispatch
from pqray._methods.questions import Forgive, KeepPrices, RaiseDemand
from pqray._methods.steps import Steps

# The hardness of each cycle on the way up. Where penalties were at work it starts hard, and stays so a while, or the
# aims would drift off while the prices are still far out.
_CLIMB = (4, 16, 64, 256, 1e3, 4e3, 16e3, 1e5, 1e5)
_PENALISED_CLIMB = (300, 300, 300, 300, 1e3, 1e3, 3e3, 1e4, 1e4, 1e5, 1e5)
# Only the cost of one more MWh may have to go all the way to the penalty.
_TOP = (1e6,) * 8
_SOFTENING = 10
# The climb ends once the rows are this near to closed, which is less than the margin.
_FELT_MW = 0.005
# Among more rows than this, single corners hardly count, and a hard penalty gives more noise than it removes.
_FEW_ROWS = 100
# Prices come to rest in so many soft cycles, or so many if they start from others that have.
_RESTING_CYCLES, _FEW_CYCLES = 8, 3


def find_settlement(steps: Steps) -> Asking[int | None]:
    """The prices that payments rest on, if there is a schedule. Gives their position, unless penalties set others."""
    if steps.score.cost is None:
        return None
    steps.score.stage = "price"
    position, answer = yield from steps.make(Forgive(steps.kept))
    penalised = bool(round(answer.numbers[0]))
    position = yield from _keep_prices(steps, position, _RESTING_CYCLES, (), penalised=penalised)
    return None if penalised else position


def find_prices(steps: Steps) -> Asking[None]:
    """Those for payments, and then the cost of one more MWh."""
    settled = yield from find_settlement(steps)
    if steps.score.cost is not None and steps.size:
        position, _ = yield from steps.make(RaiseDemand(steps.kept if settled is None else settled))
        yield from _keep_prices(steps, position, _FEW_CYCLES, _TOP, penalised=settled is None)


def _keep_prices(steps: Steps, position: int, cycles: int, top: tuple[float, ...], *, penalised: bool) -> Asking[int]:
    first, *climb = _PENALISED_CLIMB if penalised else _CLIMB if steps.size <= _FEW_ROWS else (1,)
    dispatch = Dispatch(steps, first)
    yield from dispatch.start(position)
    for hardness in climb:
        if penalised or dispatch.miss_mw > _FELT_MW:
            yield from dispatch.advance(hardness)
    for hardness in top if steps.size <= _FEW_ROWS else ():
        if dispatch.miss_mw > _FELT_MW:
            yield from dispatch.advance(hardness)
    while dispatch.hardness > 1:
        yield from dispatch.advance(max(dispatch.hardness / _SOFTENING, 1))
    for _ in range(_FEW_CYCLES if climb and not steps.balances else cycles):
        yield from dispatch.advance(1)
    yield KeepPrices(dispatch.here.position)
    return dispatch.here.position
