"""A case small enough to work by hand, and a schedule for it."""

import dataclasses

import numpy as np

from pqray._case.schedule import Schedule

FILES = {
    "case.toml": "format = 1\n[reserve]\nsharing = 0.05\n",
    "buses.csv": "bus,region\nA,west\nB,west\nC,west\nD,east\n",
    "lines.csv": """\
line,from_bus,to_bus,reactance,limit_mw
AB,A,B,0.1,100
BC,B,C,0.1,
AC,A,C,0.1,60
CD,C,D,0.1,50
BD,B,D,0.1,40
""",
    "units.csv": """\
unit,bus,min_mw,max_mw,ramp_up_mw,ramp_down_mw,startup_mw,shutdown_mw,min_up_h,min_down_h,\
startup_cost,shutdown_cost,reserve_up_cost,reserve_down_cost,initial_h,initial_mw
base,A,20,120,45,45,,,,,500,,3,0.5,5,60
peak,D,10,50,15,15,20,20,2,2,100,10,2,1,-2,
""",
    "costs.csv": "unit,mw,cost\nbase,20,400\nbase,70,1400\nbase,120,2900\npeak,10,500\npeak,50,2500\n",
    "demand.csv": "period,C,D\n1,60,10\n2,80,30\n3,80,30\n4,60,10\n",
    "renewables.csv": "unit,bus\nwind,B\n",
    "availability.csv": "period,wind\n1,10\n2,10\n3,10\n4,12.5\n",
}

# Production 5800 + 2000, a start and a stop 110, reserve 33 + 5, and 1 MWh of reserve short in the west.
COST = 8948.0


def write_case(folder, *edits, files=FILES):
    """Each edit is (file, old text, new text)."""
    files = dict(files)
    for name, old, new in edits:
        assert old in files[name]
        files[name] = files[name].replace(old, new)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def schedules():
    """By region. Ties are in the order BD, CD."""

    def schedule(buses, on, mw, up, down, wind):
        return Schedule(
            on=np.array([on], dtype=bool),
            mw=np.array([mw], dtype=float),
            reserve_up_mw=np.array([up], dtype=float),
            reserve_down_mw=np.array([down], dtype=float),
            renewable_mw=np.array(wind, dtype=float).reshape(-1, 4),
            tie_mw=np.array([[0.0] * 4, [10.0] * 4]),
            unserved_mw=np.zeros((buses, 4)),
            surplus_mw=np.zeros((buses, 4)),
            price=np.full((buses, 4), 20.0),
            cost=0.0,
        )

    return {
        "west": schedule(3, [1, 1, 1, 1], [60, 80, 80, 60], [2, 4, 3, 2], [0, 0, 0, 0], [10] * 4),
        "east": schedule(1, [0, 1, 1, 0], [0, 20, 20, 0], [0, 0, 0, 0], [0, 5, 0, 0], []),
    }


def assert_same(found, expected):
    """Compare regions, or tuples of them, down to every number."""
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)
