"""Checks a run's record: its signatures, its sums, and that every question followed from them."""
