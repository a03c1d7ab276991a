"""What was bought and sold in an interval, whether or not the interval counts."""

import math
from collections.abc import Mapping

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import Name, Number
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import BusFlow, Expression, PlantEquations, Values, purchase_values
from plantdispatch.models.savings.results import Trade


def trades_of(
    equations: PlantEquations, known: Values, measured: Values, modelled: Values | None
) -> dict[str, Trade]:
    """Each side of each market: by its own meter, or else by the rest of its bus, or else as `modelled`.

    `known` holds the inputs and readings that can be relied on.
    """
    trades = {}
    for name, market in equations.plant.markets.items():
        prices = {sig.join(name, side): price for side, _, price, _ in market.sides if price}
        is_read = all(signal in measured for signal in prices)
        by_bus, is_by_meters = ({}, False) if is_read else _by_balance(equations, name, known)
        for signal, formula in prices.items():
            price = Expression(signal, formula).known_at(known)
            if signal in measured:
                trades[signal] = Trade(max(measured[signal], 0.0), price)
            elif is_by_meters or (by_bus and not modelled):
                trades[signal] = Trade(by_bus[signal], price, is_by_meters)
            elif modelled:
                trades[signal] = Trade(modelled[signal], price, is_metered=False)
    return trades


def with_peak_purchases(equations: PlantEquations, known: Values, modelled: Values) -> dict[str, float]:
    """The `modelled` operation, with each purchase under a demand charge raised to what the readings show.

    The model lifts a mean that a trip has left below a unit's minimum, but the supplier bills the real flow.
    A market's meter alone raises nothing: a load that the model lacks would be the baseline's too.
    """
    plant, values = equations.plant, dict(modelled)
    for market in {charge.market for charge in billing_of(plant).charges}:
        buy = sig.buy(market)
        flow = min(_by_balance(equations, market, known)[0].get(buy, 0.0), known.get(buy, math.inf))
        if flow > values[buy] * (1 + plant.savings.accuracy_of(buy)):
            values[buy] = flow
    return values


def flows_of(trades: Mapping[str, Trade]) -> dict[str, float]:
    return {signal: trade.flow for signal, trade in trades.items()}


def _by_balance(equations: PlantEquations, market: str, known: Values) -> tuple[dict[str, float], bool]:
    """The market's flows if all else on its bus is known, and whether no curve was needed for that."""
    bus = equations.plant.markets[market].bus
    others = [f for f in equations.flows if f.bus == bus and (f.kind, f.device) != ("market", market)]
    if any(_is_open(equations.plant, flow, known) for flow in others):
        return {}, False
    amounts = [equations.amount(flow, known) for flow in others]
    is_by_meters = None not in amounts and all(
        flow.kind != "unit" or isinstance(flow.amount.formula, Name | Number) for flow in others
    )
    if None in amounts:
        completed = equations.completed(known)
        amounts = [equations.amount(flow, completed) for flow in others]
    if None in amounts:
        return {}, False
    net = -sum(flow.sign * (amount or 0.0) for flow, amount in zip(others, amounts, strict=True))
    return purchase_values(market, net), is_by_meters


def _is_open(plant: Plant, flow: BusFlow, known: Values) -> bool:
    """Whether the flow is one that no equation could give, which spares trying them all."""
    if flow.kind == "unit":
        unit = plant.units[flow.device]
        return unit.form.switchable and not any(name in known for name in (unit.on, *unit.signals))
    return flow.kind == "vent" and flow.amount.label not in known
