"""How near a cost is proved to be to the optimum."""


def relative_gap(cost: float, bound: float) -> float:
    """The distance down to the bound, as a fraction of the size of the cost, or of the bound if the cost is zero."""
    if bound >= cost:
        return 0.0
    return (cost - bound) / abs(cost or bound)
