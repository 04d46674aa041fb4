"""The errors that callers may catch."""


class PqrayError(Exception):
    """Base of every error that pqray raises on purpose."""


class InputError(PqrayError):
    """A file or an option cannot be used. The message names the cause, and where it is."""


class SolverError(PqrayError):
    """The solver failed on a problem that has a solution."""
