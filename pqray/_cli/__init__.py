"""The command line. Nothing slow is imported until Ctrl-C can be caught."""

from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        from pqray._cli.signals import ending_on_signals

        with ending_on_signals():
            from pqray._cli.parser import execute

            return execute(argv)
    except KeyboardInterrupt as interrupt:
        from pqray._cli.command import Exit
        from pqray._cli.terminal import tell
        from pqray._errors import TerminatedError

        status = Exit.TERMINATED if isinstance(interrupt, TerminatedError) else Exit.INTERRUPTED
        tell(f"pqray: {status.name.lower()}")
        return int(status)
