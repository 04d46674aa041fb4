"""How a round's answers are summed, which every party works out for itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SumPlan:
    """A sum of `count` values. With privacy on it is masked and signed, and has a check word.

    If it is `vouched`, no region reveals or keeps anything before all have vouched for the same transcript.
    """

    count: int
    masked: bool = False
    proved: bool = False
    vouched: bool = False

    @property
    def revealed(self) -> int:
        """The values in a reveal."""
        return self.count + 1
