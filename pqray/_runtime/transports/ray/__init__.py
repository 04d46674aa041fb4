"""A Ray actor for each party."""
