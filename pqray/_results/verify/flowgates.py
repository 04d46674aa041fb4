"""That the limits which a region lists as binding are its own, and are reached."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pqray._case.types import Region
from pqray._errors import InputError
from pqray._results.loading import leeway_mw
from pqray._results.region import read_flowgates
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding


def check_flowgates(region: Region, written: Written, folder: Path) -> Iterator[Violation]:
    lines, ties = region.lines, region.ties
    leaving = np.flatnonzero((ties.sign < 0) & ~np.isnan(ties.reactance))
    rated, line_mw = (
        (lines.rated[:0], written.tie_mw[:0]) if written.line_mw is None else (lines.rated, written.line_mw)
    )
    names = [*(lines.name[row] for row in rated), *(ties.name[row] for row in leaving)]
    mw, limit_mw = np.vstack([line_mw, written.tie_mw[leaving]]), np.r_[lines.limit_mw[rated], ties.limit_mw[leaving]]
    try:
        listed_mw, listed_limit_mw, price = read_flowgates(folder, names, region.periods)
    except InputError as error:
        yield Violation("files", str(error))
        return
    limit_mw = limit_mw[:, None]
    for message, excess in (
        ("the flow written for flowgate {} differs from the recorded one", np.abs(listed_mw - mw)),
        ("the limit written for flowgate {} differs from the case's", np.abs(listed_limit_mw - limit_mw)),
        ("flowgate {} is short of its limit, beyond the leeway,", limit_mw - leeway_mw(limit_mw) - np.abs(mw)),
    ):
        yield from exceeding("flowgate", message, names, np.where(price > 0, excess, 0))
