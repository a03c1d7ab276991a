"""Keeps the ledgers' peaks and amounts true through intervals that do not count, which are billed too.

Where the plant's purchase is unknown, the cautious ledger takes it to have lost what it had gained on the
baseline's peak. A reading or an entry of the peak ends that doubt.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.rules.amounts import AmountContracts, so_far
from plantdispatch.models.formulation.rules.demand_charge import DEMAND_CHARGES, DemandCharges, after_buying
from plantdispatch.models.plant.billing import Charge, billing_month, billing_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression, Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.savings.baseline_adjustment import with_lead
from plantdispatch.models.savings.ledgers import ACTUAL, BASELINE, CAUTIOUS, OBEDIENT, OPTIMAL, Ledgers
from plantdispatch.models.savings.results import Amounts, Savings
from plantdispatch.models.savings.totals import counted_per_hour

_LONGEST_PAUSE = timedelta(seconds=1)  # between intervals, that is no gap
# Each figure's ledgers, with their signs. "doubt" is the cautious ledger less the actual one, and "hindsight"
# is what the obedient ledger takes off the baseline.
_SIGNS = {
    "optimal_cost": {OPTIMAL: 1},
    "actual_cost": {ACTUAL: 1, "doubt": 1},
    "baseline_cost": {BASELINE: 1, "hindsight": -1},
    "achieved_savings": {BASELINE: 1, "hindsight": -1, ACTUAL: -1, "doubt": -1},
    "remaining_savings": {ACTUAL: 1, OPTIMAL: -1},
    "modelled_savings": {BASELINE: 1, "hindsight": -1, OPTIMAL: -1},
}
PEAKS = "demand_charges"
_UNCOUNTED_PARTS = {
    BASELINE: (PEAKS, BASELINE, 1),
    ACTUAL: (PEAKS, ACTUAL, 1),
    "hindsight": ("hindsight", BASELINE, -1),
    "doubt": ("peak_in_doubt", ACTUAL, 1),
}


@dataclass(frozen=True)
class Evidence:
    """What an interval's readings say without the model."""

    known: Mapping[str, float] = field(default_factory=dict)  # inputs and readings, but no stand-ins
    measured: Mapping[str, float] = field(default_factory=dict)  # as the meters read
    entered: Mapping[str, float] = field(default_factory=dict)  # peaks and amounts so far, newly entered

    def peaks(self, plant: Plant) -> dict[str, float]:
        """The peaks so far that are read or newly entered."""
        stated = {**self.known, **self.entered}
        return {c.signal: stated[c.signal] for c in billing_of(plant).charges if c.signal in stated}


def opened(plant: Plant, ledgers: Ledgers, real: PlantState, evidence: Evidence) -> Ledgers:
    """The ledgers at the start of an interval, after any gap before it, with the amounts so far as read."""
    assert real.time
    after = _with_gap(plant, ledgers, real.time)
    doubt = peak_money(plant, ledgers, after).get(CAUTIOUS, 0.0)
    after = _with_unseen_start(plant, ledgers, after.opened(plant, real, evidence.known))
    after = _with_amount_readings(plant, after, {**evidence.known, **evidence.entered})
    return _owing(after, {name: {"doubt": doubt} for name, signs in _SIGNS.items() if "doubt" in signs})


def with_peaks(
    plant: Plant,
    before: Ledgers,
    ledgers: Ledgers,
    evidence: Evidence,
    unbilled: Sequence[str],
    hours: float,
    real: Values,
    modelled: Values,
) -> Ledgers:
    """Bills the `unbilled` ledgers and takes in the peaks' readings. `before` is where the interval began."""
    is_unknown = any(sig.buy(charge.market) not in real for charge in billing_of(plant).charges)
    if is_unknown:  # the reading must not end the doubt that this interval raises
        ledgers = _with_peak_readings(plant, ledgers, evidence.known, evidence.entered)
    after = _with_unbilled_interval(plant, ledgers, unbilled, hours, real, modelled)
    after = _with_shared_rises(plant, before, after, unbilled)
    after = after if is_unknown else _with_peak_readings(plant, after, evidence.known, evidence.entered)
    time = after.books[ACTUAL].plant_state.time
    assert time
    # What an unknown interval covers of the next month is left for that month to doubt, as a gap.
    ends = [charge.month(time).end for charge in billing_of(plant).charges if is_unknown]
    return replace(after, until=min([time + hours * HOUR, *ends]))


def charges_due(
    money: Mapping[str, float], ledgers: Ledgers, gained: float | None = None
) -> tuple[Ledgers, dict[str, float]]:
    """The `peak_money` with "doubt" and "hindsight" added.

    `gained` is the obedient ledger's gain on the baseline's. Without it, only their peaks are compared.
    """
    ledgers, credit = with_lead(ledgers, money[BASELINE] - money[OBEDIENT] if gained is None else gained)
    return ledgers, {**money, "doubt": money[CAUTIOUS] - money[ACTUAL], "hindsight": credit}


def with_uncounted(
    plant: Plant, savings: Savings, ledgers: Ledgers, due: Mapping[str, float], hours: float
) -> tuple[Savings, Ledgers]:
    """Adds the demand charges that the rates leave out, to each figure that has ever been known."""
    known = [name for name, rate in counted_per_hour(savings).items() if rate is not None and name in _SIGNS]
    left_out = {
        name: {side: due[side] for side in signs if side == "doubt" or name not in known}
        for name, signs in _SIGNS.items()
    }
    if due[ACTUAL] > due[OPTIMAL]:  # perhaps by a trip, which following the advice would not have spared
        del left_out["remaining_savings"]
    ledgers, counted = _owing(ledgers, left_out), sorted({*ledgers.counted, *known})
    paid = {name: sides for name, sides in ledgers.owed.items() if name in counted}
    rates = {name: sum(_SIGNS[name][s] * x for s, x in sides.items()) / hours for name, sides in paid.items()}
    parts = dict(savings.parts)
    for side, money in paid.get("achieved_savings", {}).items():
        kind, scenario, sign = _UNCOUNTED_PARTS[side]
        part = parts.get(kind, Amounts(actual=0.0, baseline=0.0))
        parts[kind] = replace(part, **{scenario: getattr(part, scenario) + sign * money / hours})
    notes = [*savings.notes, *(_doubts(plant, ledgers) if "actual_cost" in counted else ())]
    owed = {name: sides for name, sides in ledgers.owed.items() if name not in paid}
    savings = replace(savings, uncounted={n: x for n, x in rates.items() if x}, parts=parts, notes=notes)
    return savings, replace(ledgers, counted=counted, owed=owed)


def peak_money(plant: Plant, before: Ledgers, after: Ledgers) -> dict[str, float]:
    """The demand charges that have fallen due on each ledger within one billing month."""
    rule = DemandCharges(plant)
    return {
        name: rule.charges(before.books[name].plant_state, book.plant_state)[DEMAND_CHARGES]
        for name, book in after.books.items()
    }


def _with_peak_readings(plant: Plant, ledgers: Ledgers, read: Values, entered: Values) -> Ledgers:
    """The ledgers, corrected by each peak that is read or newly entered.

    A rise that no interval explains befalls every scenario. A reading that has not changed shows no rise: it
    may still be last month's. Only an entry lowers the plant's own peak.
    """
    for charge in billing_of(plant).charges:
        if (peak := entered.get(charge.signal, read.get(charge.signal))) is None:
            continue
        was, peak = _peak(ledgers, ACTUAL, charge), max(peak, 0.0)
        if charge.signal in entered or peak != ledgers.peak_readings.get(charge.key):
            ledgers = _raised(ledgers, charge, ledgers.books, peak - was, peak)
        for name in ledgers.books if charge.signal in entered and peak < was else ():
            if name == ACTUAL or _peak(ledgers, name, charge) == was:
                ledgers = _with_peak(ledgers, name, charge, peak, ends_window=True)
        if _peak(ledgers, CAUTIOUS, charge) > (most := max(peak, _peak(ledgers, ACTUAL, charge))):
            ledgers = _with_peak(ledgers, CAUTIOUS, charge, most, ends_window=True)
        ledgers = _unseen(ledgers, charge, 0.0)
        if charge.signal not in entered:
            ledgers = replace(ledgers, peak_readings=ledgers.peak_readings | {charge.key: peak})
    return ledgers


def _with_amount_readings(plant: Plant, ledgers: Ledgers, values: Values) -> Ledgers:
    """Whatever the plant has bought beyond its own ledger is taken to have been bought in every scenario."""
    rule, real = AmountContracts(plant), ledgers.books[ACTUAL].plant_state
    assert real.time
    for contract in (each for each in billing_of(plant).contracts if each.signal in values):
        span = contract.span(real.time)
        more = values[contract.signal] - so_far(real, contract, span).bought
        for name, book in ledgers.books.items():
            own = {contract.signal: so_far(book.plant_state, contract, span).bought + more}
            ledgers = ledgers.with_state(name, rule.with_measurements(book.plant_state, own))
    return ledgers


def _with_unbilled_interval(
    plant: Plant, ledgers: Ledgers, unbilled: Collection[str], hours: float, real: Values, modelled: Values
) -> Ledgers:
    """Moves on the peaks and amounts of the `unbilled` ledgers, whose scenarios gave no purchases.

    `real` holds what is known of the inputs and of the plant's purchases, and `modelled` another scenario's.
    """
    for name in unbilled:
        state = AmountContracts(plant).advance(ledgers.books[name].plant_state, hours, {**modelled, **real})
        ledgers = ledgers.with_state(name, state)
    for charge in billing_of(plant).charges:
        flow, state = real.get(sig.buy(charge.market)), ledgers.books[CAUTIOUS].plant_state
        assert state.time
        ledgers = _with_unseen_peak(ledgers, charge)
        if flow is None:
            within = min(hours, (charge.month(state.time).end - state.time) / HOUR)
            ledgers = _doubted(ledgers, charge, state.time, within, real)
        for name in () if flow is None else (ACTUAL, CAUTIOUS) if ACTUAL in unbilled else (CAUTIOUS,):
            state = after_buying(ledgers.books[name].plant_state, charge, hours, flow or 0.0)
            ledgers = ledgers.with_state(name, state)
    return ledgers


def _with_shared_rises(plant: Plant, before: Ledgers, ledgers: Ledgers, unbilled: Collection[str]) -> Ledgers:
    """What raised the plant's peak is taken to have befallen each scenario that has no result."""
    others = [name for name in unbilled if name != ACTUAL]
    for charge in billing_of(plant).charges if others else ():
        was, peak = _peak(before, ACTUAL, charge), _peak(ledgers, ACTUAL, charge)
        ledgers = _raised(ledgers, charge, others, peak - was, peak)
    return ledgers


def _with_gap(plant: Plant, ledgers: Ledgers, time: datetime) -> Ledgers:
    """Doubts the peak in the time since the last interval, as far as the end of each billing month."""
    if not (ledgers.until and time > ledgers.until + _LONGEST_PAUSE and CAUTIOUS in ledgers.books):
        return ledgers
    for charge in billing_of(plant).charges:
        state = ledgers.books[CAUTIOUS].plant_state
        if (end := min(time, billing_month(plant, charge.market, state.time or time).end)) > ledgers.until:
            ledgers = _doubted(ledgers, charge, ledgers.until, (end - ledgers.until) / HOUR, {})
    return ledgers


def _doubted(ledgers: Ledgers, charge: Charge, start: datetime, hours: float, known: Values) -> Ledgers:
    """The cautious ledger buys at worst for these hours. That must wait until the baseline has a peak."""
    if not _peak(ledgers, BASELINE, charge):
        return _unseen(
            ledgers, charge, ledgers.unseen.get(charge.key, 0.0) + _billed_hours(charge, start, hours)
        )
    state = ledgers.books[CAUTIOUS].plant_state
    after = after_buying(replace(state, time=start), charge, hours, _at_worst(ledgers, charge, known))
    return ledgers.with_state(CAUTIOUS, replace(after, time=state.time))


def _with_unseen_start(plant: Plant, before: Ledgers, ledgers: Ledgers) -> Ledgers:
    """Notes the part of a new month that a gap has hidden."""
    now = ledgers.books[ACTUAL].plant_state.time
    for charge in billing_of(plant).charges:
        if (
            now
            and before.until
            and (start := charge.month(now).start) > (before.books[ACTUAL].plant_state.time or now)
        ):
            hours = (now - start) / HOUR if now > before.until + _LONGEST_PAUSE else 0.0
            ledgers = _unseen(ledgers, charge, _billed_hours(charge, start, hours))
    return ledgers


def _with_unseen_peak(ledgers: Ledgers, charge: Charge) -> Ledgers:
    """Doubts the unseen hours, once the baseline has a peak to doubt them by."""
    if not ((hours := ledgers.unseen.get(charge.key)) and (peak := _peak(ledgers, BASELINE, charge))):
        return ledgers
    worst = max(peak * min(hours * HOUR / charge.window, 1.0), _peak(ledgers, CAUTIOUS, charge))
    return _unseen(_with_peak(ledgers, CAUTIOUS, charge, worst), charge, 0.0)


def _unseen(ledgers: Ledgers, charge: Charge, hours: float) -> Ledgers:
    unseen = ledgers.unseen | {charge.key: hours}
    return replace(ledgers, unseen={key: own for key, own in unseen.items() if own})


def _billed_hours(charge: Charge, start: datetime, hours: float) -> float:
    return sum(shared for _, shared in charge.windows(start, hours)) if hours else 0.0


def _doubts(plant: Plant, ledgers: Ledgers) -> Iterator[str]:
    """A note for each peak that is in doubt."""
    for charge in billing_of(plant).charges:
        sure, cautious = (charge.billed(ledgers.books[name].plant_state) for name in (ACTUAL, CAUTIOUS))
        if cautious > sure + 1e-6 * cautious:
            yield (
                f"the peak of {plant.label(charge.market, 'markets')} is in doubt, because the purchase was"
                f" unknown for a time, so the cautious saving is counted; enter {charge.signal} to settle it"
            )


def _at_worst(ledgers: Ledgers, charge: Charge, known: Values) -> float:
    """The baseline's peak, or the bus's demand if that is less and nothing else can draw on the bus."""
    plant, bus = charge.plant, charge.plant.markets[charge.market].bus
    flow = max(_peak(ledgers, BASELINE, charge), 0.0)
    is_drawn_on = any(bus in unit.form.consumes for unit in plant.units.values()) or any(
        store.bus == bus for store in plant.stores.values()
    )
    demand = None if is_drawn_on else Expression(bus, plant.buses[bus].demand).known_at(known)
    return flow if demand is None else min(flow, max(demand, 0.0))


def _peak(ledgers: Ledgers, name: str, charge: Charge) -> float:
    return ledgers.books[name].plant_state.peaks.get(charge.key, 0.0)


def _raised(ledgers: Ledgers, charge: Charge, names: Collection[str], rise: float, most: float) -> Ledgers:
    for name in names if rise > 0 else ():
        if (own := _peak(ledgers, name, charge)) < most:
            ledgers = _with_peak(ledgers, name, charge, min(own + rise, most))
    return ledgers


def _with_peak(
    ledgers: Ledgers, name: str, charge: Charge, peak: float, ends_window: bool = False
) -> Ledgers:
    state: PlantState = ledgers.books[name].plant_state
    windows = {key: own for key, own in state.windows.items() if not (ends_window and key == charge.key)}
    return ledgers.with_state(name, replace(state, peaks=state.peaks | {charge.key: peak}, windows=windows))


def without_purchases(plant: Plant, values: Mapping[str, float]) -> dict[str, float]:
    """The values with no purchase among them, so that booking them moves no peak and no amount."""
    buys = {sig.buy(name) for name in plant.markets}
    return {name: value for name, value in values.items() if name not in buys}


def _owing(ledgers: Ledgers, more: Mapping[str, Mapping[str, float]]) -> Ledgers:
    owed = {name: dict(sides) for name, sides in ledgers.owed.items()}
    for name, sides in more.items():
        for side, money in sides.items():
            if abs(money) > 1e-6:
                own = owed.setdefault(name, {})
                own[side] = own.get(side, 0.0) + money
    return replace(ledgers, owed=owed)
