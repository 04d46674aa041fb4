"""Multi-region unit commitment in which no operator shows its data.

result = pqray.run("example")
pqray.verify("example", result)
"""

from importlib import import_module

from pqray._errors import InputError, PqrayError, SolverError

TYPE_CHECKING = False  # `typing` is slow to import, and Ctrl-C cannot be caught until this module has loaded.
if TYPE_CHECKING:
    from pqray._api import audit, report, run, verify
    from pqray._audit.findings import Audit
    from pqray._case.contents import Contents, RegionContents, cases, check
    from pqray._case.load import read_case
    from pqray._case.tables import CaseTables
    from pqray._importing.convert import import_case
    from pqray._results.account import Account
    from pqray._results.compare import Change, compare
    from pqray._results.export import export
    from pqray._results.history import Round
    from pqray._results.result import Imbalance, Result
    from pqray._results.rolling import next_case
    from pqray._results.steps import Step
    from pqray._results.summary import Abort, Seconds, Summary
    from pqray._results.verify import Loading, Verification, Violation
    from pqray._runtime.operators import KeyFiles, gather, keygen, serve, split

__all__ = [
    "Abort",
    "Account",
    "Audit",
    "CaseTables",
    "Change",
    "Contents",
    "Imbalance",
    "InputError",
    "KeyFiles",
    "Loading",
    "PqrayError",
    "RegionContents",
    "Result",
    "Round",
    "Seconds",
    "SolverError",
    "Step",
    "Summary",
    "Verification",
    "Violation",
    "audit",
    "cases",
    "check",
    "compare",
    "export",
    "gather",
    "import_case",
    "keygen",
    "next_case",
    "read_case",
    "report",
    "run",
    "serve",
    "split",
    "verify",
]

# These are imported on first use, so that `pqray --help` does not wait for numpy and Arrow.
_HOMES = {
    "pqray._api": ("audit", "report", "run", "verify"),
    "pqray._audit.findings": ("Audit",),
    "pqray._case.contents": ("Contents", "RegionContents", "cases", "check"),
    "pqray._case.load": ("read_case",),
    "pqray._case.tables": ("CaseTables",),
    "pqray._importing.convert": ("import_case",),
    "pqray._results.account": ("Account",),
    "pqray._results.compare": ("Change", "compare"),
    "pqray._results.export": ("export",),
    "pqray._results.history": ("Round",),
    "pqray._results.result": ("Imbalance", "Result"),
    "pqray._results.rolling": ("next_case",),
    "pqray._results.steps": ("Step",),
    "pqray._results.summary": ("Abort", "Seconds", "Summary"),
    "pqray._results.verify": ("Loading", "Verification", "Violation"),
    "pqray._runtime.operators": ("KeyFiles", "gather", "keygen", "serve", "split"),
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'pqray' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
