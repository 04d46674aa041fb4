"""Compile the Pyomo model once, to matrices and a layout for each region."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, LinearStandardFormInfo, StandardFormFormat
from scipy import sparse

from pqray._arrays import Ints
from pqray._case.types import Region
from pqray._model.ceilings import Ceilings
from pqray._model.formulation import formulate
from pqray._model.layout import Layout
from pqray._model.network.equivalent import Equivalent
from pqray._model.network.power_flow import PowerFlow
from pqray._model.solvers.program import Program


def compile_model(regions: Sequence[Region], ceilings: Sequence[Ceilings]) -> tuple[Program, list[Layout]]:
    power_flows = [PowerFlow(region) for region in regions]
    with PauseGC():
        model = formulate(regions, power_flows, ceilings)
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        index = _Index(form)
        return _program(form), list(map(index.layout, model.region.values(), regions, power_flows, ceilings))


def _program(form: LinearStandardFormInfo) -> Program:
    sense = np.array([int(row[1]) for row in form.rows])  # -1 for >=, 0 for ==, 1 for <=
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    rhs = np.asarray(form.rhs, dtype=float)
    return Program(
        cost=form.c.toarray()[0].astype(float),
        offset=float(form.c_offset[0]),
        lower=np.nan_to_num(bounds[:, 0], nan=-np.inf),
        upper=np.nan_to_num(bounds[:, 1], nan=np.inf),
        integer=np.array([variable.is_integer() for variable in form.columns]),
        matrix=sparse.csr_array(form.A, dtype=float),
        row_lower=np.where(sense <= 0, rhs, -np.inf),
        row_upper=np.where(sense >= 0, rhs, np.inf),
    )


class _Index:
    """Finds Pyomo components in the compiled form."""

    def __init__(self, form: LinearStandardFormInfo) -> None:
        self._width = len(form.columns)
        self._place = {id(variable): j for j, variable in enumerate(form.columns)}
        self._place |= {id(row[0]): i for i, row in enumerate(form.rows)}

    def layout(self, block: pyo.Block, region: Region, power_flow: PowerFlow, ceilings: Ceilings) -> Layout:
        def places(*components: pyo.Component) -> Ints:
            found = [self._place[id(item)] for component in components for item in component.values()]
            return np.array(found, dtype=np.int64).reshape(-1, region.periods)

        units = list(block.unit.values())
        matches = [
            (row, *pair, self._place[id(match)]) for row, unit in enumerate(units) for pair, match in unit.match.items()
        ]
        return Layout(
            region=region,
            power_flow=power_flow,
            equivalent=Equivalent(region, power_flow),
            ceilings=ceilings,
            on=places(*(unit.on for unit in units)),
            start=places(*(unit.start for unit in units)),
            stop=places(*(unit.stop for unit in units)),
            matches=np.array(matches, dtype=np.int64).reshape(-1, 4).T,
            reserve_up=places(*(unit.reserve_up for unit in units)),
            reserve_down=places(*(unit.reserve_down for unit in units)),
            short=places(block.short),
            help=places(block.help).reshape(-1, 2, 2, region.periods),
            renewable=places(block.renewable),
            charge=places(block.charge),
            discharge=places(block.discharge),
            spill=places(block.spill),
            level=places(block.level),
            link=places(block.link),
            forward=places(block.forward),
            backward=places(block.backward),
            unserved=places(block.unserved),
            surplus=places(block.surplus),
            balance_rows=places(block.balance),
            reserve_rows=places(block.holding),
            giving_rows=places(block.giving).reshape(-1, 2, region.periods),
            sources=np.array(list(block.injection), dtype=np.int64),
            mw=self._matrix(unit.mw for unit in units),
            flow=(flow := self._matrix(block.flow)),
            usage=abs(flow),
            injection=self._matrix(block.injection.values()),
        )

    def _matrix(self, table: Iterable[Sequence[pyo.Expression]]) -> sparse.csr_array:
        """A row for each of the linear expressions in `table`."""
        starts, columns, factors = [0], [], []
        for series in table:
            for expression in series:
                terms = generate_standard_repn(expression, quadratic=False)
                columns += [self._place[id(variable)] for variable in terms.linear_vars]
                factors += terms.linear_coefs
                starts.append(len(columns))
        return sparse.csr_array((factors, columns, starts), shape=(len(starts) - 1, self._width), dtype=float)
