"""`pqray serve`."""

import argparse
from pathlib import Path

from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.run import add_options, given_options
from pqray._cli.terminal import say, tell
from pqray._errors import InputError
from pqray._options import Options
from pqray._runtime.operators import PATIENCE, WAIT

_EXAMPLES = """\
  pqray serve --key coordinator.key --roster roster.toml --out day
  pqray serve north --key north.key --roster roster.toml --out day-north
  pqray serve --key monitor.key --roster roster.toml --out day-monitor      a witness, if the roster says so

  Between machines, the coordinator adds --listen 0.0.0.0:7447, and each other party --connect HOST:7447.

Parties start in any order, and must give the same options. After a crash, give the same command again.
Ctrl-C ends the run for everybody, with the best schedule so far.
SIGTERM ends only this party, which can come back.
"""


def register(commands: Commands) -> None:
    summary = "run one region, witness or coordinator, with the others elsewhere"
    parser = add_command(commands, "serve", execute, summary=summary, examples=_EXAMPLES)
    add = parser.add_argument
    add(
        "folder",
        type=Path,
        nargs="?",
        metavar="FOLDER",
        help="the region's own folder or workbook; other parties have none",
    )
    add("--key", type=Path, required=True, metavar="FILE", help="this party's secret key")
    add("--roster", type=Path, required=True, metavar="PATH", help="a file or a folder with every party's entry")
    add("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder for this party's results")
    add("--listen", metavar="HOST:PORT", help="the coordinator's port (default: 127.0.0.1:7447)")
    add("--connect", metavar="HOST:PORT", help="where the others find the coordinator (default: 127.0.0.1:7447)")
    add("--wait", type=float, default=WAIT, metavar="SECONDS", help="for all to turn up (default: %(default)g)")
    add("--patience", type=float, default=PATIENCE, metavar="SECONDS", help="for a silent one (default: %(default)g)")
    add("--checkpoint", type=Path, metavar="FILE", help="what to come back from (default: DIR.checkpoint)")
    add("--threads", type=int, metavar="N", help="for Gurobi (default: one for each core); HiGHS always uses one")
    add("--alone", action="store_true", help="also schedule this region by itself; no other party need do so")
    add("--record", action="store_true", help="changes nothing: with privacy on, the coordinator always records")
    for flag in ("--step", "--lookahead"):  # So that they can be refused by name.
        add(flag, help=argparse.SUPPRESS)
    add_options(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from pqray._cli.closing import closing_lines
    from pqray._cli.progress import LogLines
    from pqray._runtime.publish import history_row
    from pqray._runtime.serve.serve import ServeConfig, place, serve
    from pqray._runtime.serve.served_run import AbsenceError, Observer

    if (arguments.step, arguments.lookahead) != (None, None):
        remedy = "serve each step by itself, and start the next with `pqray next --period`"
        raise InputError(f"--step and --lookahead are for `pqray run`; operators that are apart {remedy}")
    own = ("folder", "key", "roster", "out", "wait", "patience", "checkpoint", "threads", "alone")
    where = place(arguments.folder, arguments.listen, arguments.connect)
    config = ServeConfig(**where, **{name: getattr(arguments, name) for name in own})
    options = Options(**given_options(arguments))
    lines = LogLines(options)
    observer = Observer(tell, lambda progress: lines.show(history_row(progress)))
    try:
        result = serve(config, options, observer)
    except AbsenceError as error:
        tell(f"pqray: error: {error}")
        return Exit.ABORTED
    say(*closing_lines(result))
    if result.cost is not None:
        say("Note: the cost is that of all regions together. `pqray gather` joins the parties' results.")
    return Exit.of_status(result.status)
