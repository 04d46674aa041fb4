"""Checks a result against its case. Nothing here comes from the model, so a mistake there cannot hide itself."""

from pqray._results.loading import Loading
from pqray._results.verify.findings import Verification, Violation
from pqray._results.verify.whole import terms_of, verify, worst_loading

__all__ = ["Loading", "Verification", "Violation", "terms_of", "verify", "worst_loading"]
