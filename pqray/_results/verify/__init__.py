"""Checks a result against its case. Nothing here comes from the model, so a mistake there cannot hide itself."""

from pqray._results.verify.findings import Loading, Verification, Violation
from pqray._results.verify.whole import verify

__all__ = ["Loading", "Verification", "Violation", "verify"]
