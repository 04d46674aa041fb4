"""`pqray verify`."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pqray
from pqray._case.names import printable
from pqray._cli.command import Commands, Exit, add_command
from pqray._cli.terminal import count, field, say
from pqray._results.loading import CURE, after_text, is_overload, loading_text
from pqray._results.wording import dollars

if TYPE_CHECKING:
    from pqray._results.verify import Verification

_EXAMPLES = """\
  pqray run small-1 --out first
  pqray verify small-1 first
  pqray verify north day-north     one region's own folder, with any result that holds that region
"""
_MOST_LISTED = 50


def register(commands: Commands) -> None:
    summary = "check a result against its case, and recompute its cost"
    parser = add_command(commands, "verify", execute, summary=summary, examples=_EXAMPLES)
    parser.add_argument("case", metavar="CASE", help="a case as for `run`, or one region's folder or workbook")
    parser.add_argument("result", metavar="RESULT", help="the folder that a run wrote")


def execute(arguments: argparse.Namespace) -> Exit:
    found = pqray.verify(arguments.case, arguments.result)
    say(*_verdict(found), *_figures(found), *_unchecked(found))
    return Exit.DONE if found.ok else Exit.VIOLATION


def _verdict(found: "Verification") -> Iterator[str]:
    if found.other_start:
        yield f"{printable(found.other_start[0].upper() + found.other_start[1:])}."
        yield "  If `pqray next` or a change made the case that was run, verify against that one."
    if found.ok:
        if found.region is None:
            yield "Valid: the schedule keeps every rule, and costs what the result says."
        else:
            yield f"Valid for {found.region}: its schedule keeps every rule that its own data can show."
        return
    violations = [each for each in found.violations if each.check != "start"]
    yield f"Not valid: {count(len(violations), 'violation')}."
    yield from (f"  {violation}" for violation in violations[:_MOST_LISTED])
    if len(violations) > _MOST_LISTED:
        yield f"  and {len(violations) - _MOST_LISTED:,} more"


def _figures(found: "Verification") -> Iterator[str]:
    if found.cost is None:
        return
    yield field("Cost" if found.region is None else "Own cost", dollars(found.cost))
    yield field("Unserved", f"{found.unserved_mwh:z,.3f} MWh")
    yield field("Surplus", f"{found.surplus_mwh:z,.3f} MWh")
    yield field("Reserve", f"{found.reserve_shortfall_mwh:z,.3f} MWh short{', backed' if found.backed else ''}")
    yield field("Flows", str(found.flows))
    if worst := found.worst_loading:
        yield field("Loop flows", f"with them counted, the worst loading is {loading_text(worst, found.minutes)}")
        if found.ok and found.flows == "scheduled" and is_overload(worst):
            yield f"Note: ties are scheduled, so this overload breaks no rule. {CURE}"
    if found.contingencies or found.skipped_contingencies:
        skipped = f"{found.skipped_contingencies:,} skipped for splitting an island"
        yield field("Outages", f"{count(found.contingencies, 'contingency')} checked, {skipped}")
        yield field("Overload", f"{found.overload_mwh:z,.3f} MWh")
    if worst := found.worst_after_contingency:
        yield field("Worst case", after_text(worst, str(found.worst_contingency), found.minutes))


def _unchecked(found: "Verification") -> Iterator[str]:
    if found.unchecked:
        yield "Not checked:"
        yield from (f"  {what}" for what in found.unchecked)
