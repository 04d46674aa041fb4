"""How near a cost is proved to be to the optimum."""

# Solvers and the secure sum may round by this share of a cost, and a cent. A small cost has a share for the cent.
_ROUNDING, _CENT, _MOST_ROUNDING, _DUST = 1e-6, 0.01, 1e-3, 1e-6


def relative_gap(cost: float, bound: float) -> float:
    """The distance down to the bound, as a fraction of the size of the cost, or of the bound if the cost is zero."""
    if bound >= cost:
        return 0.0
    return (cost - bound) / abs(cost or bound)


def refutes(cost: float, bound: float, leeway: float = 0.0) -> bool:
    """Whether a schedule of this cost shows the bound to be false. The rules let it save `leeway` on an exact one."""
    return bound - cost > _ROUNDING * abs(cost) + min(_CENT, _MOST_ROUNDING * abs(cost) + _DUST) + leeway
