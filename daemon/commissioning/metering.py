"""Which decisions a set of meters leaves open, and which one more meter would settle most of them."""

from collections.abc import Collection
from dataclasses import dataclass

from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.reconciliation.observability import analyse_observability

_MOST_TRIALS = 40


@dataclass(frozen=True)
class Metering:
    unsettled: list[str]  # with every unit running, which is the hardest case
    best_meter: str | None
    it_settles: list[str]


def review_metering(plant: Plant, read: Collection[str]) -> Metering:
    """`read` are the signals that have values. Each possible meter is tried by observability analysis."""
    meters = [name for name, signal in plant.decisions.items() if signal.role != "rate" and not signal.closed]
    measured = frozenset(name for name in meters if name in read)
    unsettled = _unsettled(plant, measured)
    trials: dict[tuple[object, ...], str] = {}
    for name in sorted(meters, key=lambda name: _effort(plant, name)):
        signal = plant.signals[name]
        if unsettled and name not in measured and (name in unsettled or signal.role in ("buy", "sell")):
            unit = plant.units.get(signal.owner) if signal.role in ("on", "variable") else None
            own = (
                [
                    each.removeprefix(signal.owner)
                    for each in (name, *sorted(measured.intersection(unit.signals)))
                ]
                if unit
                else [name]
            )
            trials.setdefault((unit and unit.group, *own), name)  # copies that are metered alike gain alike
    gains = {
        name: [each for each in unsettled if each not in left]
        for name in list(trials.values())[:_MOST_TRIALS]
        for left in [set(_unsettled(plant, measured | {name}))]
    }
    best = max(gains, key=lambda name: len(gains[name]), default=None)
    return Metering(unsettled, best, gains[best]) if best and gains[best] else Metering(unsettled, None, [])


def _unsettled(plant: Plant, measured: frozenset[str]) -> list[str]:
    flows = frozenset(name for name in measured if plant.signals[name].role != "on")
    analysis = analyse_observability(plant, flows, frozenset())
    loose, states = set(analysis.unobservable), set[str]()
    for unit in plant.units.values():
        # A flow that the unit's own equations fix, with no meter, does not show whether the unit runs.
        shown = (name for name in unit.signals if name not in loose and name not in analysis.observable)
        if unit.form.switchable and measured.isdisjoint([unit.on, *unit.signals]) and not any(shown):
            states.add(unit.on)
    for relation in plant.constraints.values():  # of a motor and its spare, one tells the other
        named = names_in(relation.difference)
        if relation.sense == "=" and len(named & (states | loose)) == 1:
            states -= named
    loose |= states
    return [name for name in plant.decisions if name in loose]


def _effort(plant: Plant, name: str) -> int:
    """An order among meters that settle as much: a unit's output, then what is billed, then the rest."""
    role, owner = plant.signals[name].role, plant.signals[name].owner
    if role == "variable" and any(
        name in names_in(flow) for flow in plant.units[owner].form.produces.values()
    ):
        return 0
    return 1 if role in ("buy", "sell", "charge", "discharge") else 3 if role == "on" else 2
