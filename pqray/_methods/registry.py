"""The methods that regions and a coordinator run together, by name."""

from pqray._dialogue import Method
from pqray._methods.benders.coordinator import coordinate
from pqray._methods.benders.region import BendersHalf

METHODS: dict[str, Method] = {
    "benders": Method(coordinate, BendersHalf),
}
