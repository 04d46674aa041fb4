"""The result that callers get."""

from pqray._results.summary import Imbalance, Result

__all__ = ["Imbalance", "Result"]
