"""A plan as people read it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby

from plantdispatch.daemon.support.text import columns, number
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Plan, Step

_MOST_STEPS_SHOWN = 200
_MOST_SPANS_SHOWN = 4


def plan_lines(plant: Plant, plan: Plan, state: Mapping[str, float]) -> Iterator[str]:
    steps = plan.steps
    gap = "" if plan.gap is None else f", within {plan.gap:.4%} of the best possible"
    first, last = _clock(plant, steps[0].time), _clock(plant, _end(steps[-1]))
    yield f"{plant.name}, {first} to {last} ({plant.timezone})"
    yield f"Status: {plan.status}{gap}"
    yield f"Cost: {plan.cost:,.2f} {plant.currency}".rstrip() + _cost_parts(plan)
    yield from ("", *_step_lines(plant, steps[:_MOST_STEPS_SHOWN]))
    if len(steps) > _MOST_STEPS_SHOWN:
        yield f"... and {len(steps) - _MOST_STEPS_SHOWN:,} more steps; --out and --json give them all"
    if switchable := [name for name, unit in plant.units.items() if unit.form.switchable]:
        rows = [_unit_row(plant, name, steps, state) for name in switchable]
        yield from ("", *columns([["Unit", "Starts", "Hours", "Runs"], *rows], "<>><"))
    if short := [step for step in steps if step.imbalances]:
        yield "\nUnbalanced, so the cost does not cover the whole demand:"
        yield from (
            _imbalance_line(plant, bus, short)
            for bus in plant.buses
            if any(bus in s.imbalances for s in short)
        )


def _cost_parts(plan: Plan) -> str:
    parts = [f"{cost:,.2f} for {kind.replace('_', ' ')}" for kind, cost in plan.charges.items()]
    return f", with {' and '.join(parts)}" if parts else ""


def _step_lines(plant: Plant, steps: Sequence[Step]) -> list[str]:
    """How many of each group run, what is traded, and what the stores hold."""
    table = {"Time": ["", *(_clock(plant, step.time) for step in steps)]}
    for group, members in plant.groups.items():
        counts = [round(sum(step.values[sig.on(name)] for name in members)) for step in steps]
        if plant.units[members[0]].form.switchable:
            table[f"{group} "] = ["on", *(str(count or "-") for count in counts)]
    for name, signal in plant.signals.items():
        if signal.role == "level" or (
            signal.role in ("buy", "sell", "vent") and any(s.values[name] for s in steps)
        ):
            table[name] = [signal.unit, *_aligned([step.values[name] for step in steps])]
    table["Cost"] = [plant.currency, *_aligned([step.cost for step in steps])]
    rows = [[title.strip() for title in table], *zip(*table.values(), strict=True)]
    return columns(rows, "<" + ">" * (len(table) - 1))


def _aligned(values: Sequence[float]) -> list[str]:
    largest = max(map(abs, values))
    decimals = 0 if largest >= 1000 else 1 if largest >= 100 else 2 if largest >= 1 else 4
    return [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in values]


def _unit_row(plant: Plant, name: str, steps: Sequence[Step], state: Mapping[str, float]) -> list[str]:
    on = sig.on(name)
    runs = [list(run) for is_on, run in groupby(steps, lambda step: step.values[on]) if is_on]
    skipped = 11 if _end(steps[-1]) - steps[0].time <= 25 * HOUR else 5  # the date, or only the year
    spans = [f"{_clock(plant, r[0].time)[skipped:]} to {_clock(plant, _end(r[-1]))[skipped:]}" for r in runs]
    shown = ", ".join(spans[:_MOST_SPANS_SHOWN]) + (", ..." if len(spans) > _MOST_SPANS_SHOWN else "")
    hours = sum(step.hours for run in runs for step in run)
    return [
        name,
        str(_starts(on, steps, state)),
        number(hours),
        "throughout" if runs == [steps] else shown or "-",
    ]


def _starts(on: str, steps: Sequence[Step], state: Mapping[str, float]) -> int:
    before = [state.get(on, 0.0), *(step.values[on] for step in steps)]
    return sum(step.values[on] > was for step, was in zip(steps, before, strict=False))


def _imbalance_line(plant: Plant, bus: str, steps: Sequence[Step]) -> str:
    steps = [step for step in steps if bus in step.imbalances]
    worst = max((step.imbalances[bus] for step in steps), key=abs)
    amount = f"{number(abs(worst))} {plant.buses[bus].unit}".rstrip()
    return (
        f"  {bus}: {len(steps):,} step(s), first at {_clock(plant, steps[0].time)},"
        f" at worst {amount} {'short' if worst < 0 else 'over'}"
    )


def _end(step: Step) -> datetime:
    return step.time + step.hours * HOUR


def _clock(plant: Plant, time: datetime) -> str:
    return f"{time.astimezone(plant.timezone):%Y-%m-%d %H:%M}"
