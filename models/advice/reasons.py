"""Why a move is advised, in plain words. Every figure is read from the operations being compared."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.plant_words import plant_words
from plantdispatch.models.advice.results import Change
from plantdispatch.models.advice.sequencing import Leg
from plantdispatch.models.advice.valuation import Valuation, turning_step
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.wording import amount, listed, number
from plantdispatch.models.plant.description import Plant, amount_unit
from plantdispatch.models.plant.equations import Expression, Values, inflow, net_purchase

_NOTABLE = 0.03  # a smaller share of a price, a demand or a saving is not mentioned


def necessity(context: AdviceContext, changes: Sequence[Change]) -> str | None:
    """Why these changes must be made whatever they cost, if anything says so."""
    plant, actual, signals = context.plant, context.actual, [change.signal for change in changes]
    if out := [plant.label(name) for name in actual.unavailable if sig.on(name) in signals]:
        return f"{_are(out)} running but marked unavailable."
    if held := [change for change in changes if change.signal in context.period.holds]:
        return " ".join(_held(plant, change) for change in held)
    if actual.imbalances:
        misses = [
            f"{plant.label(bus, 'buses')} {amount(abs(excess), plant.buses[bus].unit)}"
            f" {'short' if excess < 0 else 'in surplus'}"
            for bus, excess in actual.imbalances.items()
        ]
        return f"The units now running leave {listed(misses)}."
    if actual.misfit:
        misfit = plant_words(plant, actual.misfit.partition(": ")[2])
        return f"The plant cannot stay as it is measured: {misfit}."
    unmet = [plant_words(plant, name) for name in actual.unmet]
    return f"As the plant runs now, {_are(unmet)} not met." if unmet else None


def _held(plant: Plant, change: Change) -> str:
    if change.is_switch:
        return f"{plant.label(sig.owner(change.signal))} is held {'on' if change.target else 'off'}."
    return f"{plant.label(change.signal)} is held at {amount(change.target, change.unit)}."


def benefit(context: AdviceContext, valuation: Valuation, leg: Leg, changes: Sequence[Change]) -> str:
    """What the step gains, and the limit at which it ends."""
    movers = list(dict.fromkeys(sig.owner(change.signal) for change in changes))
    sentences = [
        *_objective(context),
        *_peaks(context, valuation, leg),
        *_trade(context, valuation, leg, movers),
        *_dumping(context, leg),
        *(sentence for name in movers for sentence in _scheduled(context, name, leg)),
    ]
    if leg.ground == "gain" and valuation.score(leg.end) > valuation.score(leg.start):
        sentences = [
            "It loses by itself, and makes room for what follows. Go on to the next step without delay."
        ]
    if not sentences and leg.ground == "scheduled":
        sentences = ["It costs a little now, and the schedule gains it back later."]
    return " ".join([*(sentences or ["It makes room for the next step."]), *_limit(context, changes)])


def what_changes(
    plant: Plant, before: Values, after: Values, buses: Collection[str], then: str = "now"
) -> str:
    """The first price or demand that differs between two sets of inputs, or "" if none stands out.

    Such as "power from grid costs 90 USD/MWh against 40 now". Prices and demands on `buses` come first.
    """
    for name, market in sorted(plant.markets.items(), key=lambda item: item[1].bus not in buses):
        if formula := market.buy_price or market.sell_price:
            was, will = (Expression(name, formula).known_at(inputs) or 0.0 for inputs in (before, after))
            if abs(will - was) > _NOTABLE * abs(was):
                verb = "from {} costs" if market.buy_price else "sold to {} earns"
                trade = f"{plant.label(market.bus, 'buses')} {verb.format(plant.label(name))}"
                return f"{trade} {price(plant, will, market.bus)} against {number(was)} {then}"
    for bus in [*buses, *plant.buses]:
        was, will = (Expression(bus, plant.buses[bus].demand).known_at(v) or 0.0 for v in (before, after))
        if abs(will - was) > _NOTABLE * abs(was):
            demand = amount(will, plant.buses[bus].unit)
            return f"the demand for {plant.label(bus, 'buses')} is {demand} against {number(was)} {then}"
    return ""


def when(context: AdviceContext, time: datetime, inputs: Values, buses: Collection[str]) -> str:
    """A later time, and what is different then: "14:00, when power from grid costs…"."""
    cause = what_changes(context.plant, context.period.inputs, inputs, buses)
    return f"{clock(context.plant, time, context.period.time)}{', when ' * bool(cause)}{cause}"


def _peaks(context: AdviceContext, valuation: Valuation, leg: Leg) -> Iterator[str]:
    plant = context.plant
    for buy, peak in valuation.peaks.items():
        if leg.start.values[buy] - max(leg.end.values[buy], peak.above) > context.noise(buy) / 4:
            flow = amount(context.actual.values[buy], plant.signals[buy].unit)
            yield (
                f"Buying {flow} from {plant.label(sig.owner(buy))} sets a new peak,"
                f" and adds up to {amount(peak.charge, plant.currency)} in demand charges."
            )


def _are(names: Sequence[str]) -> str:
    return f"{listed(names)} {'is' if len(names) == 1 else 'are'}"


def _objective(context: AdviceContext) -> Iterator[str]:
    if (objective := context.advice.objective) != "cost":
        yield f"The plant is run for the least {objective.replace('-', ' ').replace('co2', 'CO2')}."


def _trade(context: AdviceContext, valuation: Valuation, leg: Leg, movers: Collection[str]) -> Iterator[str]:
    """The market's price against the plant's own, or else what is bought less."""
    plant, saving = context.plant, leg.start.cost - leg.end.cost
    now, then = ({**context.period.inputs, **each.values} for each in (leg.start, leg.end))
    if saving <= 0 or abs(valuation.stored(then) - valuation.stored(now)) > saving / 2:
        return
    spent = {
        name: cost.at(then) - cost.at(now) for name, cost in context.cache.equations.market_costs.items()
    }
    bought = {name: net_purchase(then, name) - net_purchase(now, name) for name in plant.markets}
    made = {bus for name in movers if name in plant.units for bus in plant.units[name].form.produces}
    largest = sorted((n for n in spent if abs(spent[n]) > _NOTABLE * saving), key=lambda n: -abs(spent[n]))
    # Where much of the saving arises elsewhere, a cost per unit made would flatter the plant.
    least = saving / 2 if len(largest) == 1 else 1.5 * saving
    if rivals := [name for name in largest if plant.markets[name].bus in made and abs(spent[name]) > least]:
        yield _against_market(plant, rivals[0], now, bought[rivals[0]], spent[rivals[0]], saving)
    elif any(spent[name] < 0 for name in largest):
        flows = [
            f"{amount(abs(bought[n]), plant.buses[plant.markets[n].bus].unit)}"
            f" {'more' if bought[n] > 0 else 'less'} from {plant.label(n)}"
            for n in sorted(largest[:3], key=spent.__getitem__)
        ]
        yield f"The same demands are met with {listed(flows)}."
    else:
        yield "The same demands are met by units that cost less to run."


def _against_market(plant: Plant, name: str, now: Values, bought: float, spent: float, saving: float) -> str:
    bus, market, goods = (
        plant.markets[name].bus,
        plant.label(name),
        plant.label(plant.markets[name].bus, "buses"),
    )
    flow, theirs = amount(abs(bought), plant.buses[bus].unit), price(plant, spent / bought, bus)
    ours = (spent + saving) / bought
    own = price(plant, ours, bus) if ours > 1e-3 * abs(spent / bought) else "nothing"
    least, most = sorted((net_purchase(now, name), net_purchase(now, name) + bought))
    trade = f"Selling {goods} to {market} earns" if least < -1e-6 else f"Buying {goods} from {market} costs"
    if least < -1e-6 and most > 1e-6:
        trade = f"Bought and sold, {goods} at {market} averages"
    if bought > 0:
        return f"{trade} only {theirs}, and the plant's last {flow} costs it {own} to make."
    return f"{trade} {theirs}, and the plant can make {flow} more for {own}."


def _dumping(context: AdviceContext, leg: Leg) -> Iterator[str]:
    plant = context.plant
    for name, bus in plant.buses.items():
        vent = sig.vent(name)
        if bus.vent and (less := leg.start.values[vent] - leg.end.values[vent]) > 0.01 * context.scale(vent):
            yield f"{amount(less, bus.unit)} less {plant.label(name, 'buses')} is dumped."
    for name, unit in plant.units.items():
        if unit.form.kind == "letdown" and (flow := unit.signals[0]):
            less = leg.start.values[flow] - leg.end.values[flow]
            if less > context.noise(flow):
                yield f"{amount(less, plant.signals[flow].unit)} less is throttled in {plant.label(name)}."


def _scheduled(context: AdviceContext, name: str, leg: Leg) -> Iterator[str]:
    plant, now, then = context.plant, leg.start.values, leg.end.values
    if name in plant.stores:
        yield _store_reason(context, name, inflow(plant, name, then) > inflow(plant, name, now))
    elif (unit := plant.units.get(name)) and then[unit.on] != now[unit.on]:
        verb = "stops" if then[unit.on] else "starts"
        if step := next((step for step in context.later if step.values[unit.on] != then[unit.on]), None):
            time = when(context, step.time, step.inputs, unit.form.produces)
            yield f"The schedule {verb} {plant.label(name)} again at {time}."


def _store_reason(context: AdviceContext, name: str, keeps_more: bool) -> str:
    store = context.plant.label(name)
    if step := turning_step(context, name, will_fill=not keeps_more):
        time = when(context, step.time, step.inputs, [context.plant.stores[name].bus])
        return f"The schedule {'draws on' if keeps_more else 'refills'} {store} from {time}."
    if keeps_more:
        return f"The schedule has no use for {store} now, and must leave it as full as it began."
    return f"{store} holds more than the schedule needs."


def _limit(context: AdviceContext, changes: Sequence[Change]) -> Iterator[str]:
    """The first of the changed setpoints that ends on its own limit."""
    for change in (change for change in changes if not change.is_switch and change.target):
        ends = context.cache.equations.bounds(change.signal, context.period.inputs)
        for end, word in zip(ends, ("limit" if change.target < 0 else "minimum", "maximum"), strict=True):
            if end and abs(change.target - end) < 1e-4 * abs(end):
                yield f"{context.plant.label(change.signal)} is then at its {word}."
                return


def price(plant: Plant, value: float, bus: str) -> str:
    """A price with its unit, such as "96 USD/MWh"."""
    per = amount_unit(plant.buses[bus].unit)
    if plant.currency and per:
        return f"{number(value)} {plant.currency}/{per}"
    return f"{amount(value, plant.currency)} per {per or 'unit'}"


def clock(plant: Plant, time: datetime, now: datetime) -> str:
    """The plant's time of day, with the date if it is a day or more away."""
    local = time.astimezone(plant.timezone)
    return f"{local:%H:%M}" if (time - now).days < 1 else f"{local:%H:%M on %Y-%m-%d}"
