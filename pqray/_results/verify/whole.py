"""Runs every check on a result, or those that one region can make with its own data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from pqray._case.types import Case, Region
from pqray._errors import InputError
from pqray._options import Flows
from pqray._results.account import ACCOUNT_FILE
from pqray._results.loading import LEEWAY_OF_LIMIT, Loading
from pqray._results.region import region_folders
from pqray._results.summary import read_summary_document
from pqray._results.verify.accounts import Spending, check_account, check_tie_prices, read_claims, spending
from pqray._results.verify.claims import check_bound, check_claims, check_history, number
from pqray._results.verify.files import Written, read_written
from pqray._results.verify.findings import Verification, Violation
from pqray._results.verify.flowgates import check_flowgates
from pqray._results.verify.network import check_buses, check_flows, check_links, check_ties, injection_mw
from pqray._results.verify.physics import RealFlows, check_real_flows, real_flows
from pqray._results.verify.storage import check_storage
from pqray._results.verify.units import check_minimum_times, check_output, check_ramps, check_status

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


def flows_of(result_folder: Path) -> Flows | None:
    """The rule that a result's case is to be read under. None leaves it to the case."""
    stated = read_summary_document(result_folder).get("flows", "scheduled")
    return next((flows for flows in get_args(Flows) if flows == stated), None)


def verify(source: Case | Region, result_folder: str | Path) -> Verification:
    """Raises InputError if the folder is not a result at all. Anything else that is wrong with it is a violation.

    Given one region, it reads no other region's files.
    """
    folder, whole = Path(result_folder), isinstance(source, Case)
    case = source if isinstance(source, Case) else Case("", (source,))
    summary = read_summary_document(folder)
    if violations := list(_check_terms(case, summary)):
        return Verification(violations=tuple(violations))
    case = case.with_sharing(number(summary.get("sharing"))).with_flows(flows_of(folder))
    written = _read(case, folder, violations, whole=whole)
    if written is None:
        return Verification(violations=tuple(violations))

    spent, unchecked, folders = list(map(spending, case.regions, written)), list[str](), region_folders(folder)
    for region, own, outlay in zip(case.regions, written, spent, strict=True):
        violations += (violation for check in _REGION_CHECKS for violation in check(region, own))
        violations += check_flowgates(region, own, folders[region.name])
        violations += _check_account(region, own, outlay, folders[region.name], summary, unchecked)
    costs = [amount for each in spent for amount in each.amounts]
    found = Verification(
        violations=(*violations, *check_ties(case.regions, written)),
        cost=sum(costs),
        unserved_mwh=sum(each.unserved_mwh for each in spent),
        surplus_mwh=sum(each.surplus_mwh for each in spent),
        reserve_shortfall_mwh=sum(each.reserve_shortfall_mwh for each in spent),
        flows=case.settings.flows,
        minutes=case.settings.minutes,
        unchecked=tuple(dict.fromkeys(unchecked)),
    )
    return _together(found, case, written, costs, summary, folder) if whole else _apart(found, case.regions[0], summary)


def worst_loading(case: Case, result_folder: Path) -> Loading | None:
    """Of the schedule in a result that need not have its summary yet. None if there is no schedule."""
    written = _read(case, result_folder, [], whole=True)
    real = real_flows(case, written) if written else None
    return real.worst if real else None


def _together(
    found: Verification,
    case: Case,
    written: Sequence[Written],
    costs: Sequence[float],
    summary: Mapping[str, Any],
    folder: Path,
) -> Verification:
    """Adds the checks that take every region's data."""
    violations = [*found.violations, *check_tie_prices(case.regions, written)]
    real, below_bound = real_flows(case, written), 0.0
    if case.settings.flows == "physical":
        violations += check_real_flows(case, written, real)
        below_bound = _worth_of_leeway(case, written, real, costs)
    violations += check_claims(summary, costs, below_bound)
    # A bound counts the penalty for slack that is too small for a schedule to keep.
    pairs = zip(case.regions, written, strict=True)
    dust_mw = np.abs([injection_mw(region, own, own.tie_mw).sum(axis=0) for region, own in pairs]).sum()
    violations += check_history(summary, folder, below_bound + case.settings.slack_price * dust_mw)
    return replace(found, violations=tuple(violations), worst_loading=real.worst if real else None)


def _apart(found: Verification, region: Region, summary: Mapping[str, Any]) -> Verification:
    """Says what is left open for want of the others' data."""
    unchecked = ["the other regions' schedules, and so the cost of all regions together"]
    if region.ties.name:
        unchecked.append("that the other end of each tie has the same flow, and the price that it stated")
        unchecked.append("the real flows in the whole grid, which depend on every region's network")
    claims = check_bound(summary, LEEWAY_OF_LIMIT if region.settings.flows == "physical" else 0.0)
    return replace(
        found, violations=(*found.violations, *claims), region=region.name, unchecked=(*unchecked, *found.unchecked)
    )


def _check_account(
    region: Region, written: Written, spent: Spending, folder: Path, summary: Mapping[str, Any], unchecked: list[str]
) -> Iterator[Violation]:
    """A summary with no `ended` is from release 0.1.0, which kept no accounts."""
    withheld = summary.get("withheld_accounts")
    if not (folder / ACCOUNT_FILE).exists():
        if isinstance(withheld, list) and region.name in withheld:
            unchecked.append(f"the account of {region.name}, which was not shared")
        elif summary.get("ended") is not None:
            yield Violation("files", f"{folder / ACCOUNT_FILE} is missing")
        return
    try:
        said = read_claims(folder)
    except InputError as error:
        yield Violation("files", str(error))
        return
    yield from check_account(region, written, spent, said)
    if said.get("alone_cost") is not None:
        unchecked.append("the costs alone, whose schedules are not kept")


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


def _read(case: Case, result_folder: Path, violations: list[Violation], *, whole: bool) -> list[Written] | None:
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
    for name in sorted(folders.keys() - {region.name for region in case.regions}) if whole else ():
        violations.append(Violation("files", f"the case has no region {name!r}; is the result from another case?"))
    return None if violations else written


def _worth_of_leeway(case: Case, written: Sequence[Written], real: RealFlows | None, costs: Sequence[float]) -> float:
    """The bound is for exact physics. Beyond the leeway's own share of the cost, an overload can spare dear power."""
    dearest = np.max([np.abs(own.price).max(axis=0) for own in written], axis=0).clip(max=case.settings.energy_penalty)
    overload_mwh = case.settings.period_h * real.overload_mw.sum(axis=0) if real else np.zeros(case.periods)
    return LEEWAY_OF_LIMIT * abs(sum(costs)) + float(dearest @ overload_mwh)
