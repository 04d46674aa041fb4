"""Rule 8, for stores."""

from collections.abc import Iterator

import numpy as np

from pqray._case.types import Region
from pqray._results.verify.files import Written
from pqray._results.verify.findings import Violation, exceeding


def check_storage(region: Region, written: Written) -> Iterator[Violation]:
    stores, hours, level = region.storage, region.settings.period_h, written.level_mwh
    for check, mw, most in (
        ("charge", written.charge_mw, stores.charge_mw[:, None]),
        ("discharge", written.discharge_mw, stores.discharge_mw[:, None]),
        ("spill", written.spill_mw, np.maximum(stores.inflow_mw, 0)),
    ):
        message = f"the {check} of store {{}} is outside its range"
        yield from exceeding(check, message, stores.name, np.maximum(mw - most, -mw))

    first = np.where(np.isnan(stores.initial_mwh), level[:, -1], stores.initial_mwh)
    left = np.column_stack([first, level[:, :-1]]) * (1 - stores.loss_per_h[:, None]) ** hours
    taken_in = written.charge_mw * stores.charge_efficiency[:, None] + stores.inflow_mw
    given_out = written.discharge_mw / stores.discharge_efficiency[:, None] + written.spill_mw
    outside = np.maximum(level - stores.max_mwh[:, None], stores.min_mwh[:, None] - level)
    unexplained = np.abs(left + hours * (taken_in - given_out) - level)
    short = np.zeros_like(level)
    short[:, -1] = stores.final_mwh - np.maximum(level[:, -1], 0)
    for check, message, excess in (
        ("level", "the level of store {} differs from what its flows leave", unexplained),
        ("level-limit", "the level of store {} is outside its limits", outside),
        ("final-level", "store {} ends below its final level", short),
    ):
        yield from exceeding(check, message, stores.name, excess, unit="MWh")
