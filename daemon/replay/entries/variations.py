"""Replaying with an input or a price other than it was."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.formula.tree import Call, Formula, Number
from plantdispatch.models.cycle.billing_period import SO_FAR
from plantdispatch.models.cycle.readings import NO_READING, Reading, checked
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant, amount_unit
from plantdispatch.models.plant.inputs import reading_fault
from plantdispatch.models.spec.schema import Input

Mode = Literal["value", "scale", "shift"]
_MODE_WORDS = {"value": "=", "scale": "times", "shift": "plus"}


@dataclass(frozen=True)
class Variation:
    """A value that replaces, multiplies or is added to an input or a price."""

    name: str  # an input, `UNIT.available`, `MARKET.buy_price`, `MARKET.sell_price` or `EMISSION.price`
    amount: float
    mode: Mode = "value"

    def __str__(self) -> str:
        return f"{self.name} {_MODE_WORDS[self.mode]} {self.amount:g}"

    def of(self, usual: float) -> float:
        return {"value": self.amount, "scale": usual * self.amount, "shift": usual + self.amount}[self.mode]

    def of_formula(self, usual: Formula | None) -> Formula:
        if self.mode == "value":
            return Number(self.amount)
        if usual is None:
            raise InputError(f"cannot {self.mode} '{self.name}': the plant file gives no such price")
        return Call("*" if self.mode == "scale" else "+", (usual, Number(self.amount)))


def variable_units(plant: Plant) -> dict[str, str]:
    """All that can be varied, with its unit."""
    units = {
        name: signal.unit
        for name, signal in plant.signals.items()
        if signal.role in ("input", "available", *SO_FAR)
    }
    prices = {f"{name}.price": tally.unit for name, tally in plant.tallies.items()}
    for name, market in plant.markets.items():
        prices |= dict.fromkeys((f"{name}.buy_price", f"{name}.sell_price"), plant.buses[market.bus].unit)
    return units | {name: f"{plant.currency}/{amount_unit(flow)}".strip("/") for name, flow in prices.items()}


def check_variations(plant: Plant, variations: Sequence[Variation]) -> None:
    known = variable_units(plant)
    for change in variations:
        if change.name not in known:
            remedy = suggestion(change.name, known)
            raise InputError(f"cannot vary '{change.name}': it is no input, availability or price; {remedy}")
        fault = None if abs(change.amount) < 1e13 else f"{change.amount:g} is not a usable number"
        if change.name in plant.signals and change.mode == "value":
            fault = reading_fault(plant, change.name, change.amount)
        elif change.name in plant.signals and change.name not in plant.inputs:
            fault = (
                "it can only be set to 0 or 1"
                if sig.key(change.name) == "available"
                else "it can only be set"
            )
        if fault:
            raise InputError(f"cannot vary '{change.name}': {fault}")


def without_sources(plant: Plant, variations: Sequence[Variation]) -> Plant:
    """The plant to read files for: an input that is given a value needs no column."""
    given = {change.name: change.amount for change in variations if change.mode == "value"}
    inputs = {n: Input(unit=s.unit, default=given[n]) if n in given else s for n, s in plant.inputs.items()}
    return replace(plant, inputs=inputs, tags={n: tag for n, tag in plant.tags.items() if n not in given})


def varied_plant(plant: Plant, variations: Sequence[Variation]) -> Plant:
    """The plant at the varied prices. A varied input loses its limits, so that no more hours are skipped."""
    inputs, markets, tallies = dict(plant.inputs), dict(plant.markets), dict(plant.tallies)
    for change in variations:
        owner, key = sig.split(change.name)
        if change.name in inputs:
            inputs[owner] = Input(unit=inputs[owner].unit, default=inputs[owner].default)
        elif key == "price":
            tallies[owner] = tallies[owner].model_copy(update={key: change.of_formula(tallies[owner].price)})
        elif change.name not in plant.signals:
            price = change.of_formula(getattr(markets[owner], key))
            markets[owner] = markets[owner].model_copy(update={key: price})
    return replace(plant, inputs=inputs, markets=markets, tallies=tallies) if variations else plant


def varied_snapshot(plant: Plant, snapshot: Snapshot, variations: Sequence[Variation]) -> Snapshot:
    for change in variations:
        if change.name in plant.signals:
            snapshot = _with_input(plant, snapshot, change)
    return snapshot


def _with_input(plant: Plant, snapshot: Snapshot, change: Variation) -> Snapshot:
    name, own = change.name, snapshot.reading(change.name)
    if change.mode == "value":
        varied = own.replaced_by(change.amount, "set")
    else:
        own = checked(plant, name, Reading(plant.inputs[name].default, "set") if own is NO_READING else own)
        if own.value is None:
            return snapshot.with_readings({name: own} if own.fault else {})
        varied = own.replaced_by(change.of(own.value), own.origin, own.note)  # a stand-in stays one
    outlook = [
        replace(later, inputs=later.inputs | {name: change.of(later.inputs[name])})
        if name in later.inputs
        else later
        for later in snapshot.outlook
    ]
    return replace(snapshot.with_readings({name: varied}), outlook=outlook)
