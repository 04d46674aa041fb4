"""Why a run ended, in plain words."""

from pqray._results.summary import Abort, Summary
from pqray._results.wording import dollars

FALSE_BOUND_REMEDY = "Check the schedule with `pqray verify`, and run again with another --method or --solver."
_CAUSES = {
    "no-progress": "the method could make no more progress",
    "time-limit": "its time ran out",
    "interrupted": "it was interrupted",
}
_LINE = "See that the party named is running and can reach the coordinator, then run again."
_SUSPECT = (
    "Do not use anything from this run. Ask the parties named to check their software, keys and machines, "
    "and run again once the cause is known."
)
_ABORTS = {
    "identity": (
        "Somebody used a party's name without the key that the roster has for it.",
        "Compare the roster's fingerprints with each operator by telephone, then run again.",
    ),
    "timeout": ("A party was silent for too long.", f"{_LINE} On a slow line, raise --patience."),
    "restarts": ("A party made everybody start over too often.", _LINE),
    "message": ("A party sent a message that made no sense at that point of the run.", _SUSPECT),
    "question": ("The regions were asked something that the method does not allow.", _SUSPECT),
    "signature": ("A question or an answer did not carry its sender's signature.", _SUSPECT),
    "transcript": ("The regions could not confirm that they were all asked the same questions.", _SUSPECT),
    "pair": ("Two regions hid their answers with masks that would not have cancelled in the sum.", _SUSPECT),
    "opening": ("A region could not prove that its answer was the one that it had sealed beforehand.", _SUSPECT),
    "announcement": ("A total that was announced to the regions was not the sum of their answers.", _SUSPECT),
    "frame": ("The regions' shares of the map that hides the ties did not fit together.", _SUSPECT),
    "witness": (
        "A witness did not countersign a question of the coordinator's, so no region answered it.",
        "Give `pqray audit` the coordinator's record and the others' folders, to see which of the two was wrong.",
    ),
    "certificate": ("The final flows, prices or totals were not those that the regions held.", _SUSPECT),
    "failure": (
        "A party stopped on a fault in its own input or solver.",
        "Ask that party's operator for the error that it was shown, and run again once that is mended.",
    ),
}


def ending_text(summary: Summary) -> str:
    if summary.status == "aborted":
        return "The run ended because a check between the parties failed, and no schedule was written."
    if summary.false_bound is not None:
        return (
            f"The method gave a lower bound of {dollars(summary.false_bound)}, which is above the cost of its own "
            "schedule and so is false. Nothing is proved of how near that cost is to the least possible."
        )
    gap = summary.options.get("gap")
    aim = f"{100 * gap:g}%" if isinstance(gap, int | float) else ""
    cause = _CAUSES.get(summary.ended or "", "time or progress ran out")
    if summary.step:
        return _ending_of_steps(summary, aim or "the gap", cause)
    if summary.status == "converged":
        return f"The run ended because its cost was proved to be within {aim or 'the gap'} of the least possible."
    if summary.cost is None:
        return f"The run ended because {cause}, before there was a schedule."
    if summary.gap is None:
        return f"The run ended because {cause}. Nothing is proved of how near its cost is to the least possible."
    proved = f"Its cost is proved to be within {summary.gap:.3%} of the least possible"
    return f"The run ended because {cause}. {proved}{f'; the aim was {aim}' if aim else ''}."


def _ending_of_steps(summary: Summary, aim: str, cause: str) -> str:
    if summary.cost is None:
        return f"A step did not finish, because {cause}. The same command goes on from the last step that did."
    whole = "Nothing is proved of the horizon as a whole."
    if summary.status == "converged":
        return f"Each step was proved to be within {aim} of the least possible from where it began. {whole}"
    return f"Some steps were not proved to be within {aim}, the first because {cause}: see steps.parquet. {whole}"


def abort_text(abort: Abort) -> tuple[str, str]:
    """What happened, and what to do next."""
    if abort.check in _ABORTS:
        return _ABORTS[abort.check]
    return f"The {abort.check} check failed{f': {abort.detail}' if abort.detail else ''}.", _SUSPECT
