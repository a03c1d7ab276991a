"""Why the achieved savings of a stretch of time are below zero, in words."""

from plantdispatch.models.base.wording import amount, listed
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.totals import Totals

_NOTABLE = 0.1  # of the loss
# Kinds of cost that are booked at once: what each is, and why it need not be lost.
_BOOKED_AT_ONCE = {
    "starts": (
        "starts and stops",
        "A start is booked when it is made, and earns its cost back while the unit runs.",
    ),
    "demand_charges": (
        "demand charges",
        "A higher peak is booked when it is set, though it serves the whole month.",
    ),
    "stores": ("stored energy", "What was drawn from a store counts as a cost until it is refilled."),
}
_OTHERS = {
    "fuel": "fuel",
    "power": "power",
    "other": "other running costs",
    "contracts": "contracted amounts",
    "hindsight": "a baseline that proved cheaper than was booked",
    "peak_in_doubt": "a peak that no reading accounts for",
}


def why_negative(plant: Plant, totals: Totals) -> list[str]:
    """Sentences for an operator. There are none unless the achieved savings are negative."""
    if (saved := totals.achieved_savings) is None or saved > -0.005:
        return []
    opening = f"The plant cost {amount(-saved, plant.currency)} more than it would have without advice"
    parts = {kind: part.achieved or 0.0 for kind, part in totals.parts.items()}
    lumps = [kind for kind in _BOOKED_AT_ONCE if parts.get(kind, 0.0) < _NOTABLE * saved]
    if not lumps and -saved <= (totals.uncertainty or 0.0):
        return [f"{opening}, which is within what the meters can tell."]
    names = _OTHERS | {kind: name for kind, (name, _) in _BOOKED_AT_ONCE.items()}
    sums = [
        f"{amount(abs(money), plant.currency)} {'more' if money < 0 else 'less'} for {names.get(kind, kind)}"
        for kind, money in sorted(parts.items(), key=lambda part: part[1])
        if abs(money) > -_NOTABLE * saved
    ]
    return [
        f"{opening}: {listed(sums)}." if sums else f"{opening}.",
        *(_BOOKED_AT_ONCE[kind][1] for kind in lumps),
    ]
