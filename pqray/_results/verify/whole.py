"""Runs every check on a result, or those that one region can make with its own data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pqray._case import security
from pqray._case.types import Case, Region
from pqray._errors import InputError
from pqray._options import Options
from pqray._results.account import ACCOUNT_FILE
from pqray._results.leeway import LEEWAY_OF_LIMIT
from pqray._results.loading import Loading
from pqray._results.region import region_folders
from pqray._results.summary import read_summary_document
from pqray._results.verify.accounts import Spending, check_account, check_tie_prices, read_claims, spending
from pqray._results.verify.claims import check_bound, check_claims, check_history, check_steps, number
from pqray._results.verify.contingencies import Screening, check_security_table, screen_grid, screen_region
from pqray._results.verify.files import Written, read_written
from pqray._results.verify.findings import SCHEDULE_TOLERANCE_MW, Verification, Violation
from pqray._results.verify.flowgates import check_flowgates
from pqray._results.verify.network import check_buses, check_flows, check_links, check_ties, injection_mw
from pqray._results.verify.physics import RealFlows, check_real_flows, real_flows
from pqray._results.verify.reserve import check_help, check_reserve, unheld_help_mwh
from pqray._results.verify.start import other_start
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
    check_reserve,
    check_security_table,
    check_flowgates,
)
_LONGEST_CAUSE = 200


class _UnusableTermsError(Exception):
    pass


def terms_of(result_folder: Path) -> Options:
    """What a result's case is to be read under. Terms that make no sense are left for `verify` to report."""
    try:
        return _terms(read_summary_document(result_folder))
    except _UnusableTermsError:
        return Options()


def verify(source: Case | Region, result_folder: str | Path) -> Verification:
    """Raises InputError if the folder is not a result at all. Anything else that is wrong with it is a violation.

    Given one region, it reads no other region's files.
    """
    folder, whole = Path(result_folder), isinstance(source, Case)
    case = source if isinstance(source, Case) else Case("", (source,))
    summary = read_summary_document(folder)
    try:
        case = case.under(_terms(summary))
    except _UnusableTermsError as error:
        return Verification(violations=(Violation("files", f"summary.json: {error}"),))
    violations = list(_check_minutes(case, summary))
    written = None if violations else _read(case, folder, violations, whole=whole)
    if written is None:
        return Verification(violations=tuple(violations))

    spent, unchecked, folders = list(map(spending, case.regions, written)), list[str](), region_folders(folder)
    for region, own, outlay in zip(case.regions, written, spent, strict=True):
        violations += (violation for check in _REGION_CHECKS for violation in check(region, own))
        violations += _check_account(region, own, outlay, folders[region.name], summary, unchecked)
    costs = [amount for each in spent for amount in each.amounts]
    found = Verification(
        violations=(*violations, *check_ties(case.regions, written)),
        cost=sum(costs),
        unserved_mwh=sum(each.unserved_mwh for each in spent),
        surplus_mwh=sum(each.surplus_mwh for each in spent),
        reserve_shortfall_mwh=sum(each.reserve_shortfall_mwh for each in spent),
        overload_mwh=sum(each.overload_mwh for each in spent),
        flows=case.settings.flows,
        backed=case.settings.backed,
        minutes=case.settings.minutes,
        unchecked=tuple(dict.fromkeys(unchecked)),
        other_start=other_start(case.regions, folders),
    )
    if whole:
        found = _together(found, case, written, costs, summary, folder)
    else:
        found = _apart(found, case.regions[0], written[0], summary)
    if found.violations and found.other_start:  # It is the likely cause of the others.
        return replace(found, violations=(Violation("start", found.other_start), *found.violations))
    return found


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
    settings = case.settings
    violations = [*found.violations, *check_tie_prices(case.regions, written)]
    real, screening = real_flows(case, written), Screening()
    below_bound = 0.0
    if settings.backed:
        violations += check_help(case.regions, written)
        below_bound += settings.reserve_penalty * unheld_help_mwh(case.regions, written)
    if settings.flows == "physical":
        screening = screen_grid(case, written, real) if real else screening
        violations += (*check_real_flows(real), *screening.violations)
        below_bound += _worth_of_leeway(case, written, real, costs)
        below_bound += settings.overload_penalty * settings.period_h * screening.excess_mw
    found = _with_screening(found, screening)
    violations += (*check_claims(summary, costs, below_bound), *_check_totals(found, summary))
    violations += check_steps(summary, folder, case.periods)
    # A bound counts the penalty for slack that is too small for a schedule to keep.
    pairs = zip(case.regions, written, strict=True)
    dust_mw = np.abs([injection_mw(region, own, own.tie_mw).sum(axis=0) for region, own in pairs]).sum()
    violations += check_history(summary, folder, below_bound + settings.slack_price * dust_mw)
    return replace(found, violations=tuple(violations), worst_loading=real.worst if real else None)


def _apart(found: Verification, region: Region, written: Written, summary: Mapping[str, Any]) -> Verification:
    """Says what is left open for want of the others' data."""
    settings, screening = region.settings, screen_region(region, written)
    unchecked = ["the other regions' schedules, and so the cost of all regions together"]
    if region.ties.name:
        unchecked.append("that the other end of each tie has the same flow, and the price that it stated")
        unchecked.append("the real flows in the whole grid, which depend on every region's network")
        if settings.backed:
            unchecked.append("that the neighbours hold the help that it counts on, and state the same help and prices")
    if written.security and len(region.physical_ties):
        left = len(security.outages(region)) - screening.checked - len(written.skipped)
        which = f"{left:,} of its own contingencies, and after any abroad" if left > 0 else "any contingency abroad"
        unchecked.append(f"the flows after {which}, beyond what its own table states")
        unchecked += ["that the contingencies which it skipped do split an island"] if written.skipped else []
        screening = replace(screening, worst=None, worst_cause=None)  # It is only the worst of some.
    claims = check_bound(summary, LEEWAY_OF_LIMIT if settings.flows == "physical" or settings.backed else 0.0)
    violations = (*found.violations, *screening.violations, *claims)
    found = replace(_with_screening(found, screening), skipped_contingencies=len(written.skipped))
    return replace(found, violations=violations, region=region.name, unchecked=(*unchecked, *found.unchecked))


def _with_screening(found: Verification, screening: Screening) -> Verification:
    return replace(
        found,
        contingencies=screening.checked,
        skipped_contingencies=len(screening.split),
        worst_after_contingency=screening.worst,
        worst_contingency=screening.worst_cause,
    )


def _check_totals(found: Verification, summary: Mapping[str, Any]) -> Iterator[Violation]:
    for check, key in (("cost", "overload_mwh"), ("skipped", "skipped_contingencies")):
        said, due = number(summary.get(key)), getattr(found, key)
        if summary.get(key) is not None and (said is None or abs(said - due) > SCHEDULE_TOLERANCE_MW):
            yield Violation(check, f"{key} in summary.json should be {round(due, 3):,}")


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


def _terms(summary: Mapping[str, Any]) -> Options:
    """The settings that were in force. Null leaves each to the case."""
    if not isinstance(backed := summary["backed"], bool | None):
        raise _UnusableTermsError("backed must be true or false")
    terms: dict[str, Any] = {key: summary.get(key) for key in ("sharing", "contingencies", "emergency")}
    terms |= {
        "flows": summary.get("flows", "scheduled"),
        "reserve": {True: "backed", False: "credit", None: None}[backed],
    }
    try:
        return Options(**terms)
    except InputError as error:
        raise _UnusableTermsError(str(error)[:_LONGEST_CAUSE]) from None


def _check_minutes(case: Case, summary: Mapping[str, Any]) -> Iterator[Violation]:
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
