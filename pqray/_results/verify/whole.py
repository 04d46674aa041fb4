"""Runs every check, and compares the summary's claims with the schedule."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from pqray._case.types import Case
from pqray._results.region import region_folders
from pqray._results.summary import read_summary_document
from pqray._results.verify.files import Written, read_written
from pqray._results.verify.findings import Verification, Violation
from pqray._results.verify.network import check_buses, check_flows, check_ties, reserve_shortfall_mwh, worst_loading
from pqray._results.verify.units import check_minimum_times, check_output, check_ramps, unit_cost

_COST_TOLERANCE = 1e-5
_CENT = 0.01
_LARGEST_CLAIM = 1e300


def verify(case: Case, result_folder: str | Path) -> Verification:
    """Raises InputError if the folder is not a result at all. Anything else that is wrong with it is a violation."""
    summary = read_summary_document(Path(result_folder))
    violations: list[Violation] = []
    sharing = _number(summary.get("sharing"))
    if summary.get("sharing") is not None and (sharing is None or not 0 <= sharing <= 1):
        return Verification(violations=(Violation("files", "sharing in summary.json is not a fraction from 0 to 1"),))
    case = case.with_sharing(sharing)
    written = _read(case, Path(result_folder), violations)
    if written is None:
        return Verification(violations=tuple(violations))

    cost = unserved = surplus = shortfall = 0.0
    for region, own in zip(case.regions, written, strict=True):
        for unit_check in (check_output, check_ramps, check_minimum_times):
            violations += unit_check(region.units, own)
        for region_check in (check_buses, check_flows):
            violations += region_check(region, own)
        cost += unit_cost(region.units, own)
        unserved += float(own.unserved_mw.sum())
        surplus += float(own.surplus_mw.sum())
        shortfall += reserve_shortfall_mwh(region, own)
    cost += case.settings.energy_penalty * (unserved + surplus) + case.settings.reserve_penalty * shortfall
    return Verification(
        violations=(*violations, *check_ties(case.regions, written), *_check_claims(summary, cost)),
        cost=cost,
        unserved_mwh=unserved,
        surplus_mwh=surplus,
        reserve_shortfall_mwh=shortfall,
        worst_loading=worst_loading(case, written),
    )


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


def _check_claims(summary: Mapping[str, object], cost: float) -> Iterator[Violation]:
    claimed, bound, gap = (_number(summary.get(key)) for key in ("cost", "lower_bound", "gap"))
    tolerance = _COST_TOLERANCE * abs(cost) + _CENT
    if claimed is None or abs(claimed - cost) > tolerance:
        stated = "no cost" if claimed is None else f"a cost of {claimed:,.2f}"
        yield Violation("cost", f"the schedule costs {cost:,.2f}, but summary.json gives {stated}")
    elif bound is not None and bound > claimed + tolerance:
        yield Violation("bound", f"the lower bound, {bound:,.2f}, is above the cost of this very schedule")
    elif bound is not None and gap is not None:
        expected = max(claimed - bound, 0.0) / max(abs(claimed), 1.0)
        if abs(gap - expected) > _COST_TOLERANCE:
            yield Violation("gap", f"cost and bound make a gap of {expected:.4%}, but summary.json gives {gap:.4%}")


def _number(value: object) -> float | None:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST_CLAIM:
        return float(value)
    return None
