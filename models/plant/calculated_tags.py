"""Tags that are calculated from other tags, checked and bound when a plant is loaded."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError

from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.amounts import Amount
from plantdispatch.models.spec.names import Scope
from plantdispatch.models.spec.schema import Input, PlantFile
from plantdispatch.models.spec.tags import Tag, TagPart


def part_name(signal: str, part: str) -> str:
    """The input that holds one of a tag's `parts`."""
    return f"{signal.replace('.', '_')}_{part}"


def with_parts_as_inputs(site: PlantFile, faults: list[str]) -> PlantFile:
    """Make each of a tag's `parts` an input with its own tag, so that it is read and logged as any other."""
    inputs, tags = dict(site.inputs), dict(site.tags)
    for signal, tag in site.tags.items():
        for key, part in tag.parts.items():
            place, name = f"tags.{signal}.parts.{key}", part_name(signal, key)
            if name in inputs:
                faults.append(f"{place}: makes the input '{name}', which exists already; rename one")
            inputs[name], tags[name] = _as_input(part), part
    return site.model_copy(update={"inputs": inputs, "tags": tags})


def _as_input(part: TagPart) -> Input:
    unit = f"{part.unit}/h" if part.unit and part.counter else part.unit or ""
    keys = {key: getattr(part, key) for key in ("default", "min", "max", "label", "area")}
    return Input.model_construct(unit=unit, **keys)


def with_bound_formulas(plant: Plant, signals: Scope) -> Plant:
    """The plant with each tag's formula in full signal names and in its signal's unit."""
    tags = dict(plant.tags)
    for signal, tag in plant.tags.items():
        if tag.formula and signal in plant.signals:
            tags[signal] = tag.model_copy(update={"formula": _bound(plant, signal, tag, signals)})
    plant = replace(plant, tags=tags)
    signals.faults.extend(_faults(plant))
    return plant


def _bound(plant: Plant, signal: str, tag: Tag, signals: Scope) -> Amount:
    assert tag.formula
    place, parts = f"tags.{signal}.formula", {key: part_name(signal, key) for key in tag.parts}
    # Readings are all known before the solve, so a curve or a steam function may take any of them.
    scope = replace(
        signals.allowing(parts, "a part of this tag or a signal"),
        inputs=frozenset(plant.signals),
        units={name: signal.unit for name, signal in plant.signals.items()},
    )
    units = {name: plant.signals[meant].unit for name, meant in scope.signals.items()}
    formula, unit = tag.formula.formula, plant.signals[signal].unit
    try:
        tag.formula.check_magnitude(unit, units)
        if tag.on_above is None:
            formula = tag.formula.in_unit(unit, units)
    except ValueError as error:
        signals.faults.append(f"{place}: {error}")
    if unused := parts.keys() - names_in(formula):
        signals.faults.append(f"{place}: does not use the part '{min(unused)}'; use it or remove it")
    return Amount(scope.bind(formula, place))


def _faults(plant: Plant) -> Iterator[str]:
    try:
        list(plant.calculated)
    except CycleError as error:
        yield f"tags.{error.args[1][0]}.formula: is circular: {' needs '.join(reversed(error.args[1]))}"
    for signal, tag in _with_known_signals(plant).items():
        is_switch = plant.signals[signal].role in ("on", "available")
        if not is_switch and any(each and each.on_above is not None for each in (tag, tag.backup)):
            yield f"tags.{signal}.on_above: is only for a signal that ends in .on or .available"
        if tag.formula and not names_in(tag.formula.formula):
            yield f"tags.{signal}.formula: names no part or signal; a constant is an input's default"


def _with_known_signals(plant: Plant) -> Mapping[str, Tag]:
    return {signal: tag for signal, tag in plant.tags.items() if signal in plant.signals}
