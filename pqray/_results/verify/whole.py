"""Runs every check on a result."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from pqray._case.types import Case, Region
from pqray._options import Flows
from pqray._results.loading import Loading
from pqray._results.region import region_folders
from pqray._results.summary import read_summary_document
from pqray._results.verify.claims import check_claims, number
from pqray._results.verify.files import Written, read_written
from pqray._results.verify.findings import Verification, Violation
from pqray._results.verify.network import check_buses, check_flows, check_links, check_ties, reserve_shortfall_mwh
from pqray._results.verify.physics import LEEWAY_OF_LIMIT, RealFlows, check_real_flows, real_flows
from pqray._results.verify.storage import check_storage
from pqray._results.verify.units import check_minimum_times, check_output, check_ramps, check_status, unit_costs

_REGION_CHECKS = (
    check_output,
    check_status,
    check_ramps,
    check_minimum_times,
    check_storage,
    check_buses,
    check_links,
    check_flows,
)


def verify(case: Case, result_folder: str | Path) -> Verification:
    """Raises InputError if the folder is not a result at all. Anything else that is wrong with it is a violation."""
    summary = read_summary_document(Path(result_folder))
    if violations := list(_check_terms(case, summary)):
        return Verification(violations=tuple(violations))
    case = case.with_sharing(number(summary.get("sharing"))).with_flows(summary.get("flows", "scheduled"))
    written = _read(case, Path(result_folder), violations)
    if written is None:
        return Verification(violations=tuple(violations))

    settings, costs = case.settings, []
    unserved = surplus = shortfall = 0.0
    for region, own in zip(case.regions, written, strict=True):
        violations += (violation for check in _REGION_CHECKS for violation in check(region, own))
        costs += _running_costs(region, own)
        unserved += settings.period_h * float(own.unserved_mw.sum())
        surplus += settings.period_h * float(own.surplus_mw.sum())
        shortfall += reserve_shortfall_mwh(region, own)
    costs += [settings.energy_penalty * (unserved + surplus), settings.reserve_penalty * shortfall]
    violations += check_ties(case.regions, written)
    real, below_bound = real_flows(case, written), 0.0
    if settings.flows == "physical":
        violations += check_real_flows(case, written, real)
        below_bound = _worth_of_leeway(case, written, real, costs)
    return Verification(
        violations=(*violations, *check_claims(summary, costs, below_bound)),
        cost=sum(costs),
        unserved_mwh=unserved,
        surplus_mwh=surplus,
        reserve_shortfall_mwh=shortfall,
        worst_loading=real.worst if real else None,
        flows=settings.flows,
        minutes=settings.minutes,
    )


def worst_loading(case: Case, result_folder: Path) -> Loading | None:
    """Of the schedule in a result that need not have its summary yet. None if there is no schedule."""
    written = _read(case, result_folder, [])
    real = real_flows(case, written) if written else None
    return real.worst if real else None


def _check_terms(case: Case, summary: Mapping[str, Any]) -> Iterator[Violation]:
    """Null leaves each to the case."""
    sharing = number(summary.get("sharing"))
    if summary.get("sharing") is not None and (sharing is None or not 0 <= sharing <= 1):
        yield Violation("files", "sharing in summary.json is not a fraction from 0 to 1")
    if summary.get("flows") not in (None, *get_args(Flows)):
        yield Violation("files", f"flows in summary.json is neither {' nor '.join(get_args(Flows))}")
    if (minutes := summary.get("minutes", 60)) not in (None, case.settings.minutes):
        periods = f"the result has periods of {str(minutes)[:40]} minutes, and the case of {case.settings.minutes}"
        yield Violation("files", f"{periods}; is the result from another case?")


def _read(case: Case, result_folder: Path, violations: list[Violation]) -> list[Written] | None:
    folders = region_folders(result_folder)
    if not folders:
        violations.append(Violation("files", f"{result_folder} holds no schedule"))
        return None
    written = []
    for region in case.regions:
        if region.name not in folders:
            violations.append(Violation("files", f"there are no files for region {region.name!r}"))
        elif own := read_written(folders.pop(region.name), region, violations):
            written.append(own)
    for name in sorted(folders.keys() - {region.name for region in case.regions}):
        violations.append(Violation("files", f"the case has no region {name!r}; is the result from another case?"))
    return None if violations else written


def _running_costs(region: Region, written: Written) -> list[float]:
    """Of each unit and store."""
    renewables = region.renewables.cost * written.renewable_mw.sum(axis=1)
    stores = region.storage.cost * written.discharge_mw.sum(axis=1)
    return [*unit_costs(region, written), *(region.settings.period_h * np.concatenate([renewables, stores])).tolist()]


def _worth_of_leeway(case: Case, written: Sequence[Written], real: RealFlows | None, costs: Sequence[float]) -> float:
    """The bound is for exact physics. Beyond the leeway's own share of the cost, an overload can spare dear power."""
    dearest = np.max([np.abs(own.price).max(axis=0) for own in written], axis=0).clip(max=case.settings.energy_penalty)
    overload_mwh = case.settings.period_h * real.overload_mw.sum(axis=0) if real else np.zeros(case.periods)
    return LEEWAY_OF_LIMIT * abs(sum(costs)) + float(dearest @ overload_mwh)
