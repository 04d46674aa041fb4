"""The sample with every addition of format 2 and periods of half an hour, and a schedule for it."""

from dataclasses import replace

import numpy as np

from tests.case import sample

FILES = sample.FILES | {
    "case.toml": "format = 2\nminutes = 30\n[reserve]\nsharing = 0.05\n",
    "lines.csv": """\
line,from_bus,to_bus,reactance,limit_mw,min_mw,shift_mw
AB,A,B,0.1,100,,
BC,B,C,0.1,,,
AC,A,C,0.1,60,,-6
DC,A,C,,20,2,
CD,C,D,,50,5,
BD,B,D,0.1,40,,
""",
    "units.csv": sample.FILES["units.csv"].replace("20,20,2,2,", "20,20,1,2,"),
    "startups.csv": "unit,off_h,cost\npeak,2.5,130\npeak,3,170\n",
    "status.csv": "period,base,peak\n1,on,off\n2,,\n3,,on\n4,,\n",
    "renewables.csv": "unit,bus,cost\nwind,B,-2\nmill,B,30\n",
    "availability.csv": "period,wind,mill,base\n1,10,0,\n2,10,0,90\n3,10,-1,\n4,12.5,0,\n",
    "minimum.csv": "period,wind,mill\n1,4,-8\n2,,-8\n3,,-8\n4,,-8\n",
    "storage.csv": """\
unit,bus,charge_mw,discharge_mw,max_mwh,min_mwh,charge_efficiency,discharge_efficiency,loss_per_h,initial_mwh,final_mwh,cost
dam,B,10,12,20,2,0.8,0.5,,10,4,3
""",
    "inflow.csv": "period,dam\n1,2\n2,\n3,0\n4,1.5\n",
    "reserve.csv": "period,region,up_mw,down_mw\n2,west,14,\n1,east,,0\n",
}

# Half an hour each of production, 5800 + 2000, and of reserve, 33 + 5. A start after 2.5 h off, and a stop. The wind
# is paid for 21.25 MWh, the mill pays for 4, and the dam gives 4. The west is 6 + 1 MW short of reserve.
COST = 3900 + 19 + 130 + 10 - 42.5 - 120 + 12 + 3500


def write_case(folder, *edits):
    return sample.write_case(folder, *edits, files=FILES)


def schedules():
    plans = sample.schedules()
    plans["west"] = replace(
        plans["west"],
        renewable_mw=np.array([[0.0, 0, -8, 0], [10, 10, 10, 12.5]]),
        charge_mw=np.array([[0, 0, 0, 2.5]]),
        discharge_mw=np.array([[0.0, 0, 8, 0]]),
        spill_mw=np.array([[0, 0, 0, 0.5]]),
        level_mwh=np.array([[11, 11, 3, 4.5]]),
        link_mw=np.full((1, 4), 5.0),
    )
    return plans
