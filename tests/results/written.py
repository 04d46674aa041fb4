"""Writes the hand-made schedule as a result."""

from pqray._results.region import write_region
from pqray._results.summary import Seconds, Summary, write_summary
from tests.case.sample import COST, schedules


def summary(**changes):
    usual = {"status": "stopped", "method": "benders", "privacy": True, "rounds": 7, "sharing": 0.05}
    return Summary(**usual | {"cost": COST, "lower_bound": None, "seconds": Seconds(1.5)} | changes)


def write_result(folder, case, plans=None, **changes):
    folder.mkdir(exist_ok=True)
    for region in case.regions:
        write_region(folder, region, (plans or schedules())[region.name])
    write_summary(folder, summary(**changes))
    return folder
