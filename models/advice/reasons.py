"""Why a move is advised, in plain words. Every figure is read from the operations being compared."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.effects import Effect
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.base.wording import amount, listed, number
from plantdispatch.models.plant.description import Plant, amount_unit
from plantdispatch.models.plant.equations import net_purchase
from plantdispatch.models.plant.results import Step

_NOTABLE = 0.03  # a smaller share of a price, a demand or a saving is not mentioned


def necessity(context: AdviceContext, movers: Collection[str]) -> str | None:
    """Why these must move whatever it costs, if they must."""
    plant, actual = context.plant, context.actual
    if out := [name for name in actual.unavailable if name in movers]:
        return f"{_are(out)} running but marked unavailable."
    if actual.imbalances:
        misses = [
            f"{bus} {amount(abs(excess), plant.buses[bus].unit)} {'short' if excess < 0 else 'in surplus'}"
            for bus, excess in actual.imbalances.items()
        ]
        return f"The units now running leave {listed(misses)}."
    if actual.misfit:
        return f"The plant cannot stay as it is measured: {actual.misfit.partition(': ')[2]}."
    return f"As the plant runs now, {_are(actual.unmet)} not met." if actual.unmet else None


def benefit(context: AdviceContext, movers: Collection[str], effect: Effect) -> str:
    sentences = [
        *_objective(context),
        *peak_savings(context, effect),
        *_trade(context, movers, effect),
        *_dumping(context, effect),
        *(sentence for name in movers for sentence in _scheduled(context, name, effect)),
    ] or ["It costs a little now, and the schedule gains it back later."]
    return " ".join([*sentences, *_limit(context, movers)])


def what_changes(context: AdviceContext, step: Step, buses: Collection[str]) -> str:
    """Such as ", when power from grid costs 90 USD/MWh against 40 now"; empty if nothing stands out."""
    plant, now = context.plant, context.period.inputs
    for name, market in sorted(plant.markets.items(), key=lambda item: item[1].bus not in buses):
        before, after = (
            evaluate(market.buy_price or market.sell_price or ZERO, v) for v in (now, step.inputs)
        )
        if abs(after - before) > _NOTABLE * abs(before):
            verb = f"from {name} costs" if market.buy_price else f"sold to {name} earns"
            return (
                f", when {market.bus} {verb} {price(plant, after, market.bus)} against {number(before)} now"
            )
    for bus in buses:
        before, after = (context.demands[bus].at(v) for v in (now, step.inputs))
        if abs(after - before) > _NOTABLE * abs(before):
            demand = amount(after, plant.buses[bus].unit)
            return f", when the demand for {bus} is {demand} against {number(before)} now"
    return ""


def peak_savings(context: AdviceContext, effect: Effect) -> Iterator[str]:
    plant = context.plant
    for name, market in plant.markets.items():
        if not market.demand_charge:
            continue
        now, then = context.actual.values[sig.buy(name)], effect.values[sig.buy(name)]
        billed = max(context.plant_state.billed_peak(plant, name), then)
        if now - billed > plant.savings.accuracy_of(sig.buy(name)) * now:
            charge = amount(market.demand_charge * (now - billed), plant.currency)
            flow = amount(now, plant.buses[market.bus].unit)
            yield f"Buying {flow} from {name} sets a new peak, and adds up to {charge} in demand charges."


def _are(names: Sequence[str]) -> str:
    return f"{listed(names)} {'is' if len(names) == 1 else 'are'}"


def _objective(context: AdviceContext) -> Iterator[str]:
    if (objective := context.advice.objective) != "cost":
        yield f"The plant is run for the least {objective.replace('-', ' ').replace('co2', 'CO2')}."


def _trade(context: AdviceContext, movers: Collection[str], effect: Effect) -> Iterator[str]:
    """The market's price against the plant's own, or else what is bought less."""
    plant, now, saving = context.plant, context.actual.values, effect.running_saving
    saving += effect.stored
    if saving <= 0 or abs(effect.stored) > saving:
        return
    spent = effect.spent
    bought = {name: net_purchase(effect.values, name) - net_purchase(now, name) for name in plant.markets}
    made = {bus for name in movers if name in plant.units for bus in plant.units[name].form.produces}
    largest = sorted(
        (n for n in plant.markets if abs(spent[n]) > _NOTABLE * saving), key=lambda n: -abs(spent[n])
    )
    # Where much of the saving arises elsewhere, a cost per unit made would flatter the plant.
    least = saving / 2 if len(largest) == 1 else 1.5 * saving
    if rivals := [name for name in largest if plant.markets[name].bus in made and abs(spent[name]) > least]:
        yield _against_market(plant, rivals[0], now, bought[rivals[0]], spent[rivals[0]], saving)
    elif effect.stored:
        return  # the purchases alone would not tell the whole story
    elif any(spent[name] < 0 for name in largest):
        flows = [
            f"{amount(abs(bought[n]), plant.buses[plant.markets[n].bus].unit)}"
            f" {'more' if bought[n] > 0 else 'less'} {plant.markets[n].bus} from {n}"
            for n in sorted(largest[:3], key=spent.__getitem__)
        ]
        yield f"The same demands are met with {listed(flows)}."
    else:
        yield f"The same demands are met for {amount(saving, plant.currency)} an hour less in running costs."


def _against_market(
    plant: Plant, name: str, now: Mapping[str, float], bought: float, spent: float, saving: float
) -> str:
    bus = plant.markets[name].bus
    flow, theirs = amount(abs(bought), plant.buses[bus].unit), price(plant, spent / bought, bus)
    ours = (spent + saving) / bought
    own = price(plant, ours, bus) if ours > 1e-9 * abs(spent / bought) else "nothing"
    least, most = sorted((net_purchase(now, name), net_purchase(now, name) + bought))
    trade = f"Selling {bus} to {name} earns" if least < -1e-6 else f"Buying {bus} from {name} costs"
    if least < -1e-6 and most > 1e-6:
        trade = f"Bought and sold, {bus} at {name} averages"
    if bought > 0:
        return f"{trade} only {theirs}, and the plant's last {flow} costs it {own} to make."
    return f"{trade} {theirs}, and the plant can make {flow} more for {own}."


def _dumping(context: AdviceContext, effect: Effect) -> Iterator[str]:
    actual = context.actual
    for name, bus in context.plant.buses.items():
        vent = sig.vent(name)
        if (
            bus.vent
            and (less := actual.values[vent] - effect.values[vent]) > 0.01 * actual.readings.scales[vent]
        ):
            yield f"{amount(less, bus.unit)} less {name} is dumped."


def _scheduled(context: AdviceContext, name: str, effect: Effect) -> Iterator[str]:
    plant, now = context.plant, context.actual.values
    if name in plant.stores:
        yield _store_reason(context, name, effect)
        return
    on = effect.values[sig.on(name)]
    step = next((step for step in context.later if step.values[sig.on(name)] != on), None)
    if step and on != now[sig.on(name)]:
        time = clock(plant, step.time, context.period.time)
        cause = what_changes(context, step, plant.units[name].form.produces)
        yield f"The schedule {'stops' if on else 'starts'} {name} again at {time}{cause}."


def _store_reason(context: AdviceContext, name: str, effect: Effect) -> str:
    plant, bus = context.plant, context.plant.stores[name].bus
    now, then = (v[sig.charge(name)] - v[sig.discharge(name)] for v in (context.actual.values, effect.values))
    side, verb = ("discharge", "draws on") if then > now else ("charge", "refills")
    step = next((step for step in context.later if step.values[sig.join(name, side)] > 1e-6), None)
    if step is None:
        return (
            f"The schedule has no use for {name} now, and must leave it as full as it began."
            if then > now
            else f"{name} holds more than the schedule needs."
        )
    time = clock(plant, step.time, context.period.time)
    return f"The schedule {verb} {name} from {time}{what_changes(context, step, [bus])}."


def _limit(context: AdviceContext, movers: Collection[str]) -> Iterator[str]:
    """The most valuable limit that one of the movers ends on."""
    for limit in context.advice.limits:
        signal, _, end = limit.name.rpartition(" ")
        if end in ("min", "max") and signal in context.plant.signals and sig.owner(signal) in movers:
            yield f"{signal} is then at its {'maximum' if end == 'max' else 'minimum'}."
            return


def price(plant: Plant, value: float, bus: str) -> str:
    per = amount_unit(plant.buses[bus].unit)
    if plant.currency and per:
        return f"{number(value)} {plant.currency}/{per}"
    return f"{amount(value, plant.currency)} per {per or 'unit'}"


def clock(plant: Plant, time: datetime, now: datetime) -> str:
    local = time.astimezone(plant.timezone)
    return f"{local:%H:%M}" if (time - now).days < 1 else f"{local:%H:%M on %Y-%m-%d}"
