"""The readings of calculated tags. Each is only as good as the worst of its parts."""

from collections.abc import Mapping

from plantdispatch.models.cycle.readings import NO_READING, Reading, checked
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant


def calculated_reading(plant: Plant, signal: str, readings: Mapping[str, Reading]) -> Reading:
    """The signal by its tag's formula. Where no part has a source, as in an export of results, its own."""
    calculation = plant.calculated[signal]
    if not any(name in readings for name in calculation.parts):
        return readings.get(signal, NO_READING)
    parts = {name: _part(plant, name, readings) for name in calculation.parts}
    if bad := [f"its part {name}: {part.fault}" for name, part in parts.items() if part.value is None]:
        return Reading.bad("; ".join(bad))
    value = calculation.at({name: part.value for name, part in parts.items()})
    if value is None:
        given = ", ".join(f"{name} = {part.value:g}" for name, part in parts.items())
        return Reading.bad(f"its formula is undefined at {given}")
    name, worst = max(parts.items(), key=lambda x: (x[1].quality != "good", x[1].origin != "meter"))
    measured = calculation.at({name: part.measured for name, part in parts.items()})
    if worst.origin == "meter":
        return checked(plant, signal, Reading(value, raw=None if measured == value else measured))
    fault, note = (text and f"its part {name}: {text}" for text in (worst.fault, worst.note))
    return checked(plant, signal, Reading(value, worst.origin, fault, note, measured))


def recalculated(plant: Plant, before: Snapshot, after: Snapshot) -> Snapshot:
    """`after`, with each tag worked out again of which a part, and not the tag itself, was given a value."""
    for signal, calculation in plant.calculated.items():
        changed = [n for n in (signal, *calculation.parts) if after.reading(n) != before.reading(n)]
        if changed and signal not in changed:
            reading = calculated_reading(plant, signal, after.readings)
            after = after if reading.value is None else after.with_readings({signal: reading})
    return after


def _part(plant: Plant, name: str, readings: Mapping[str, Reading]) -> Reading:
    if name in readings:
        reading = checked(plant, name, readings[name])
        return reading if reading.value is not None or reading.fault else Reading.bad("has no value")
    default = plant.inputs[name].default if name in plant.inputs else None
    if default is None or name in plant.tags:
        return Reading.bad("has no tag or column")
    return Reading(default, "fallback", note=f"has no tag or column; its default of {default:g} is used")
