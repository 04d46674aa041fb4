"""The methods that regions and a coordinator run together, by name."""

from collections.abc import Iterable

from pqray._case.security import outages
from pqray._case.types import Region
from pqray._dialogue import Method
from pqray._errors import InputError
from pqray._methods.admm import coordinator as admm
from pqray._methods.admm.questions import QUESTIONS as ADMM_QUESTIONS
from pqray._methods.admm.region import AdmmHalf
from pqray._methods.benders import coordinator as benders
from pqray._methods.benders.questions import QUESTIONS as BENDERS_QUESTIONS
from pqray._methods.benders.region import BendersHalf
from pqray._methods.three_phase import coordinator as three_phase
from pqray._methods.three_phase.questions import QUESTIONS as THREE_PHASE_QUESTIONS
from pqray._methods.three_phase.region import ThreePhaseHalf

_MAP_IS_UNDONE = (
    "three-phase gives the tie limits to the coordinator, which can then undo the map and read every tie's flow and"
    " price difference. The default method, benders, keeps the limits in the regions."
)
_FLOWS_ARE_SEEN = (
    "in ADMM, neighbours see the flows that each other would like in every round, which reveal their border prices."
)
_NOISE_HIDES_NOTHING = " The noise follows from --seed: it shows what noise costs, and hides nothing."

METHODS: dict[str, Method] = {
    "benders": Method(benders.coordinate, BendersHalf, BENDERS_QUESTIONS, secure=True),
    "three-phase": Method(
        three_phase.coordinate, ThreePhaseHalf, THREE_PHASE_QUESTIONS, _MAP_IS_UNDONE, names_flows=True
    ),
    "admm": Method(admm.coordinate, AdmmHalf, ADMM_QUESTIONS, _FLOWS_ARE_SEEN),
    "noisy-admm": Method(admm.coordinate, AdmmHalf, ADMM_QUESTIONS, _FLOWS_ARE_SEEN + _NOISE_HIDES_NOTHING),
}


def require_rules(name: str, regions: Iterable[Region]) -> None:
    """Refuse regions whose rules the method does not know."""
    for region in () if METHODS[name].secure else regions:
        unknown = {"backed reserve": "--reserve credit"} if region.settings.backed else {}
        unknown |= {"contingencies": "--contingencies none"} if outages(region) else {}
        if unknown:
            raise InputError(
                f"{name} is one of the paper's methods, which know no {' and no '.join(unknown)}."
                f" Use benders or central, or add {' '.join(unknown.values())}"
            )
