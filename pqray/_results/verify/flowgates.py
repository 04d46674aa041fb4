"""That the limits which a region lists as binding are its own, and are reached."""

from collections.abc import Iterator

import numpy as np

from pqray._case.types import Region
from pqray._results.leeway import leeway_mw
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding


def check_flowgates(region: Region, written: Written) -> Iterator[Violation]:
    """A flow after a contingency takes more than the region's own data to work out, so it is not compared here."""
    lines, ties, security = region.lines, region.ties, written.security
    intact = dict(zip(ties.name, zip(ties.limit_mw, written.tie_mw, strict=True), strict=True))
    if written.line_mw is not None:
        intact |= {
            lines.name[row]: (lines.limit_mw[row], mw) for row, mw in zip(lines.rated, written.line_mw, strict=True)
        }
    emergency_mw = dict(zip(security.lines, security.case_limit_mw, strict=True)) if security else {}
    places = {name: place for place, name in enumerate(dict.fromkeys(each.line for each in written.flowgates))}
    excess = np.zeros((3, len(places), region.periods))
    for each in written.flowgates:
        if each.line not in (intact if each.contingency is None else emergency_mw):
            yield Violation(
                "files", f"line {each.line!r} in period {each.period} has no such limit in flowgates.parquet"
            )
            continue
        if each.contingency is None:
            limit_mw, mw = intact[each.line][0], intact[each.line][1][each.period - 1]
        else:
            limit_mw, mw = emergency_mw[each.line], each.mw
        found = abs(each.mw - mw), abs(each.limit_mw - limit_mw), limit_mw - leeway_mw(limit_mw) - abs(mw)
        cell = np.s_[:, places[each.line], each.period - 1]
        excess[cell] = np.maximum(excess[cell], found)
    messages = (
        "the flow written for flowgate {} differs from the recorded one",
        "the limit written for flowgate {} differs from the case's",
        "flowgate {} is short of its limit, beyond the leeway,",
    )
    for message, amounts in zip(messages, excess, strict=True):
        yield from exceeding("flowgate", message, list(places), amounts)
