"""Small random networks, and PyPSA's optimum of each.

A network is a dictionary of tables, in which each component has a dictionary of attributes. An array is a series, and a
dictionary is piecewise. Some networks have no solution.
"""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

PERIODS = 5


class Draw:
    def __init__(self, seed):
        self.seed, self.random, self.tables = seed, np.random.default_rng(seed), defaultdict(dict)

    def add(self, kind, **attributes):
        name = f"s{self.seed} {kind}{len(self.tables[kind])}"
        self.tables[kind][name] = attributes if kind == "buses" else {"active": True} | attributes
        return name

    def chance(self, share):
        return self.random.random() < share

    def one_of(self, *values):
        return values[self.random.integers(len(values))]

    def series(self, *values):
        return self.random.choice(np.array(values, dtype=float), PERIODS)

    def either(self, *values):
        return self.series(*values) if self.chance(0.4) else self.one_of(*values)

    def some(self, share, **attributes):
        return {key: value for key, value in attributes.items() if self.chance(share)}

    def network(self):
        carriers = ("AC", "AC", "AC", "DC", "low voltage")
        buses = [
            self.add("buses", v_nom=self.one_of(100, 110), carrier=self.one_of(*carriers), zone=self.one_of("N", "S"))
            for _ in range(self.one_of(2, 3, 4))
        ]
        for bus in buses:
            self.add("loads", bus=bus, p_set=self.series(20, 45, 70, 100), **self.some(0.1, sign=-0.5, active=False))
            self.add("generators", bus=bus, p_nom=400, marginal_cost=self.one_of(150, 200))
            self.add("generators", bus=bus, p_nom=400, sign=-1, marginal_cost=30)
        for add in (self.line, self.line, self.line, self.transformer, self.link, self.link):
            if self.chance(0.7):
                add(*self.random.permutation(buses)[:2].tolist())
        for add in (self.committable, self.committable, self.modular, self.ramped, self.free, self.store):
            if self.chance(0.8):
                add(self.one_of(*buses))
        return self.tables

    def line(self, start, end):
        more = self.some(0.25, v_ang_max=2.0, s_max_pu=0.7, carrier=self.one_of("AC", "DC"), num_parallel=2)
        more |= self.some(0.15, type="Al/St 240/40 2-bundle 220.0", active=False)
        sizes = {"x": self.one_of(8, 20), "r": self.one_of(1, 3), "s_nom": self.one_of(25, 80), "length": 40}
        self.add("lines", bus0=start, bus1=end, **sizes, **more)

    def transformer(self, start, end):
        more = self.some(0.3, tap_ratio=1.1, b=-0.05) | self.one_of({}, {"phase_shift": 0.1}, {"v_ang_max": 1.5})
        self.add("transformers", bus0=start, bus1=end, x=0.1, r=0.02, s_nom=60, **more)

    def link(self, start, end):
        shares = {"p_min_pu": self.either(-1, -0.4, 0, 0.2), "p_max_pu": self.either(0.2, 0.6, 1)}
        shares = shares if self.chance(0.7) else {"p_min_pu": -shares["p_max_pu"], "p_max_pu": -shares["p_min_pu"]}
        fixed = self.some(0.2, p_set=40 * np.where(self.series(0, 1), shares["p_min_pu"], np.nan))
        self.add("links", bus0=start, bus1=end, p_nom=40, **shares, **fixed)

    def plant(self, bus, low, high, **more):
        """It gives the grid `low` to `high` of its size, whatever its sign."""
        sign, price = self.one_of(1, 1, 1, 0.5, -1), more.pop("marginal_cost", self.one_of(10, 25, 60))
        if sign < 0:
            low, high, price = -high, -low, -price
        more |= {key: np.sign(sign) * more[key] for key in ("p_init", "p_set") if key in more}
        self.add("generators", bus=bus, p_nom=100, sign=sign, p_min_pu=low, p_max_pu=high, marginal_cost=price, **more)

    def switching(self):
        costs = self.some(0.6, start_up_cost=self.one_of(200, 900), shut_down_cost=150, stand_by_cost=300)
        past = self.one_of({}, {"up_time_before": 2}, {"up_time_before": 0}, {"down_time_before": 1})
        return {"committable": True, **costs, **past, **self.some(0.4, min_up_time=self.one_of(2, 3))}

    def committable(self, bus):
        running = self.series(0, 1, 1, 1) if self.chance(0.4) else 1
        low, high = running * self.either(0.3, 0.5), running * self.either(0.4, 0.8, 1, 1.2, 1.2)
        # Other ramps than these would raise the minimum around a switch, which a case cannot state.
        both = {"ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.5, "ramp_limit_up": 0.5, "ramp_limit_down": 0.6}
        ramps = self.one_of({}, both, both, {"ramp_limit_up": 1.0}, {"ramp_limit_shut_down": 0.6})
        more = self.some(0.4, min_down_time=2, p_init=self.one_of(10, 50, 90, 130))
        more |= self.some(0.15, p_set=np.where(self.series(0, 0, 1), self.series(0, 1) * 100 * high, np.nan))
        self.plant(bus, low, high, **self.switching(), **ramps, **more)

    def modular(self, bus):
        self.plant(bus, self.either(0.4, 0.7), self.either(0.8, 1), p_nom_mod=self.one_of(25, 50), **self.switching())

    def ramped(self, bus):
        ramps = self.some(0.6, ramp_limit_up=0.3, ramp_limit_down=0.2, ramp_limit_start_up=0.1)
        more = self.some(0.4, p_init=self.one_of(0, 40, 90), p_set=self.series(np.nan, np.nan, 40))
        self.plant(bus, self.either(0, 0.1, 0.3), self.either(0.6, 1, 1.3), **ramps, **more)

    def free(self, bus):
        if self.chance(0.3):
            more = self.switching() if self.chance(0.5) else {}
            curve = {0.0: 0.0, self.one_of(0.3, 0.7): 15.0, 1.0: 70.0}
            self.add("generators", bus=bus, p_nom=80, p_max_pu=self.either(0.6, 1), marginal_cost=curve, **more)
        else:
            more = self.some(0.5, ramp_limit_up=0.9, p_init=self.one_of(-50, 0))
            self.plant(bus, self.either(-0.2, 0, 0.2), self.either(0.3, 0.7), marginal_cost=self.either(-5, 40), **more)

    def store(self, bus):
        more = self.some(0.5, efficiency_store=0.9, efficiency_dispatch=0.8, standing_loss=0.05, marginal_cost=2)
        more |= self.some(0.4, inflow=self.either(-6, -1, 0, 40), p_min_pu=self.one_of(0, -0.1), p_max_pu=0.5)
        past = self.one_of({"cyclic_state_of_charge": True}, {"state_of_charge_initial": 25})
        self.add("storage_units", bus=bus, p_nom=30, max_hours=2, **more, **past)


def write(folder, networks, hours):
    """All the networks as one, in PyPSA's CSV files. Its own `add` and `export` would take far longer."""
    folder.mkdir()
    weightings = dict.fromkeys(("objective", "stores", "generators"), hours)
    pd.DataFrame({"snapshot": range(PERIODS), **weightings}).to_csv(folder / "snapshots.csv")
    (folder / "network.csv").write_text("name,pypsa_version\ndrawn,1.4.0\n")
    files = defaultdict(dict)
    for kind, table in (each for tables in networks for each in tables.items()):
        for name, attributes in table.items():
            for key, value in attributes.items():
                if isinstance(value, dict):
                    files[f"{kind}-{key}-pw"] |= {(name, "p_pu"): list(value), (name, key): list(value.values())}
                elif np.ndim(value):
                    files[f"{kind}-{key}"][name] = value
                else:
                    files[kind].setdefault(key, {})[name] = value
    for file, columns in files.items():
        frame = pd.DataFrame(columns)
        if file.endswith("-pw"):
            frame = frame.rename_axis(index="breakpoint", columns=["name", "attribute"])
        frame.to_csv(folder / f"{file}.csv", index_label=None if "-" in file else "name")
    return folder


def optima(folder, seeds):
    """By seed, or infinite where there is no solution. PyPSA is slow to build a model, so one holds them all."""
    import pypsa

    with pypsa.option_context("general.allow_network_requests", False):
        model = pypsa.Network(folder).optimize.create_model(include_objective_constant=False)
    owners = {}
    for _, variable in model.variables.items():
        labels = variable.labels.transpose("name", ...)
        for name, own in zip(labels["name"].to_numpy(), labels.to_numpy(), strict=True):
            owners |= dict.fromkeys(own.ravel().tolist(), name.partition(" ")[0])
    whole = model.matrices
    owner, matrix = np.array([owners[label] for label in whole.vlabels]), whole.A.tocsr()
    low, high = np.where(whole.sense == "<", -np.inf, whole.b), np.where(whole.sense == ">", np.inf, whole.b)
    found = {}
    for seed in seeds:
        own = owner == f"s{seed}"
        rows = abs(matrix) @ own > 0
        solved = milp(
            whole.c[own],
            integrality=whole.vtypes[own] != "C",
            bounds=Bounds(whole.lb[own], whole.ub[own]),
            constraints=LinearConstraint(matrix[rows][:, own], low[rows], high[rows]),
            options={"mip_rel_gap": 0},
        )
        assert solved.success or "infeasible" in solved.message, solved.message
        found[seed] = solved.fun if solved.success else np.inf
    return found
