"""What every command is made of."""

import argparse
from collections.abc import Callable
from enum import IntEnum
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


class Exit(IntEnum):
    DONE = 0
    VIOLATION = 1
    BAD_INPUT = 2
    ABORTED = 3
    NO_SCHEDULE = 4
    INTERRUPTED = 130
    TERMINATED = 143

    @classmethod
    def of_status(cls, status: str) -> "Exit":
        return {"aborted": cls.ABORTED, "no-schedule": cls.NO_SCHEDULE}.get(status, cls.DONE)


def add_command(
    commands: Commands, name: str, execute: Callable[[argparse.Namespace], Exit], *, summary: str, examples: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:\n{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or a new option could break a script that shortened an old one
    )
    parser.set_defaults(execute=execute)
    return parser
