"""The errors that callers may catch."""


class PqrayError(Exception):
    """Base of every error that pqray raises on purpose."""


class InputError(PqrayError):
    """A file or an option cannot be used. The message names the cause, and where it is."""


class SolverError(PqrayError):
    """The solver failed on a problem that has a solution."""


class TerminatedError(KeyboardInterrupt):
    """SIGTERM has come, and nothing more is to be done. Whatever clears up after Ctrl-C does so after this."""


class HaltedError(Exception):
    """A solve was told to stop before it had an answer. It never reaches a caller of the public API."""
