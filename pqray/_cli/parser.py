"""From words to a command. A command is a module with `register` and `execute`, and a line in `COMMANDS`.

Commands import what is heavy inside `execute`, so that `--help` answers at once.
"""

import argparse
from collections.abc import Sequence

from pqray._cli import (
    audit,
    cases,
    check,
    compare,
    export,
    gather,
    importing,
    keygen,
    next,
    report,
    run,
    serve,
    split,
    verify,
)
from pqray._cli.command import Exit
from pqray._cli.terminal import showing_warnings, tell
from pqray._errors import InputError, PqrayError
from pqray._release import RELEASE

COMMANDS = (
    cases,
    check,
    run,
    verify,
    report,
    compare,
    export,
    next,
    importing,
    split,
    keygen,
    serve,
    gather,
    audit,
)

_EPILOG = """\
examples:
  pqray run example                     a first run, on a built-in case
  pqray cases example --out study       a copy to edit; study.xlsx gives a workbook
  pqray check study
  pqray run study --out day
  pqray verify study day
  pqray report day --out day.html
  pqray compare day other-day
  pqray export day --out day.xlsx
  pqray next study day --out tomorrow
  pqray import case300.m --out grid --regions 3
  pqray split ieee118 --out operators   then keygen, serve and gather, to run apart
  pqray run --help                      every command has its own help

exit status:
  0 done, 1 verify or audit found a fault, 2 bad input or usage,
  3 the protocol aborted, 4 no schedule was found,
  130 or 143 ended by Ctrl-C or SIGTERM with no result
"""


def execute(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        with showing_warnings():
            return int(arguments.execute(arguments))
    except (PqrayError, OSError) as error:
        tell(f"pqray: error: {error}")
        return Exit.BAD_INPUT if isinstance(error, InputError | OSError) else Exit.NO_SCHEDULE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pqray",
        description="Multi-region unit commitment in which no operator shows its data.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pqray {RELEASE}", help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands)
    return parser
