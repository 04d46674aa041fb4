"""A run's rounds, in `history.parquet`."""

from pqray._results.summary import Round

__all__ = ["Round"]
