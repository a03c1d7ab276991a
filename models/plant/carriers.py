"""Which buses carry electric power, where the plant file does not state their `carrier`."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.equipment.base import Custom, Lowered
from plantdispatch.models.spec.buses import Bus

_POWER = re.compile("power(?!house)|elec(?!troly)", re.IGNORECASE)
_NETWORK = re.compile("grid|island|powerhouse|electroly", re.IGNORECASE)
_OTHER = re.compile(
    "gas|fuel|steam|heat|therm|cool|chill|water|diesel|hydrogen|biomass|exhaust|condensate|shaft"
    "|(?<![a-z])(?:oil|coal|air|hot|cold|h2|co2|ng|lng|lpg|dh|hw|chw|hp|mp|lp)(?![a-z])",
    re.IGNORECASE,
)
_MASS_OR_VOLUME = re.compile(r"(?:t|kg|k?lb|[NS]?m\^?[3³]|[lL])/(?:h|hr|s|min)")


class Carrier(NamedTuple):
    is_electric: bool
    is_doubtful: bool = False  # only the name decided, and it points both ways


def carrier_of(name: str, bus: Bus, forms: Iterable[Custom]) -> Carrier:
    """Decide by the bus's own keys, then by the variables that flow on it, and last by its name."""
    if bus.carrier:
        return Carrier(bus.carrier == "power")
    if bus.pressure or bus.heating_value or _MASS_OR_VOLUME.fullmatch(bus.unit):
        return Carrier(False)
    flows = [(form, _variable_on(name, side)) for form in forms for side in (form.produces, form.consumes)]
    power, other = ([word.start() for word in words.finditer(name)] for words in (_POWER, _OTHER))
    if not other and any(key == "power" and isinstance(form, Lowered) for form, key in flows):
        return Carrier(True)
    named_electric = bool(power or _NETWORK.search(name))
    if not named_electric:
        return Carrier(False)
    keys = {key for _, key in flows}
    if "power" in keys or (power and not other):
        return Carrier(True)
    if not other:  # such as "grid", which may also be a gas or heating grid
        return Carrier(True, bool(keys & {"fuel", "heat", "steam", "cooling"}))
    # The last word of a compound names the thing: heat_pump_power, but power_plant_gas.
    is_electric = max(power, default=-1) > max(other)
    return Carrier(is_electric, is_electric or not keys & {"fuel", "heat", "steam", "cooling"})


def _variable_on(bus: str, flows: Mapping[str, object]) -> str:
    return sig.key(flow.name) if isinstance(flow := flows.get(bus), Name) else ""
