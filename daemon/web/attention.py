"""What needs an operator's attention: alarms, warnings and failed readings, each once and with its remedy."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from plantdispatch.daemon.service.health import Alarm, Severity
from plantdispatch.models.advice.plant_words import plant_words
from plantdispatch.models.advice.shortfalls import BY_ACTION
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import local_text
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant

_MOST_NAMED = 4


@dataclass(frozen=True)
class Concern:
    severity: Severity
    message: str
    remedy: str


def concerns(plant: Plant, cycle: Cycle, alarms: Sequence[Alarm]) -> list[Concern]:
    """The gravest first, in the plant's words."""
    told = [*alarms, *(Alarm("notice", "", text) for text in cycle.warnings)]
    found: dict[str, Concern] = {}
    for alarm in (*told, *_failed_readings(cycle, told)):
        message = plant_words(plant, alarm.message)
        found.setdefault(message, Concern(alarm.severity, message, alarm.remedy))
    return sorted(found.values(), key=lambda concern: get_args(Severity).index(concern.severity))


def _failed_readings(cycle: Cycle, told: Sequence[Alarm]) -> Iterator[Alarm]:
    """One for each cause that is not yet told, since a lost server fails every tag in the same way."""
    by_cause = defaultdict[str, list[str]](list)
    for signal, cause in cycle.faults.items():
        if not any(signal in alarm.message and cause in alarm.message for alarm in told):
            by_cause[cause].append(signal)
    for cause, names in by_cause.items():
        subject = f"{len(names)} signals" if len(names) > _MOST_NAMED else ", ".join(names)
        yield Alarm("bad-tag", "", f"No reading for {subject}: {cause}")


def in_plant_words(plant: Plant, cycle: Cycle, actions: Sequence[Action]) -> Cycle:
    """The cycle with its messages as an operator should read them. Names used as keys stay."""
    solution = cycle.solution and replace(
        cycle.solution,
        imbalance_causes={
            bus: [plant_words(plant, _attributed(plant, cause, actions)) for cause in causes]
            for bus, causes in cycle.solution.imbalance_causes.items()
        },
    )
    return replace(
        cycle,
        solution=solution,
        reason=cycle.reason and plant_words(plant, cycle.reason),
        warnings=[plant_words(plant, text) for text in cycle.warnings],
        savings=replace(cycle.savings, notes=[plant_words(plant, text) for text in cycle.savings.notes]),
    )


def _attributed(plant: Plant, cause: str, actions: Sequence[Action]) -> str:
    """The cause with who took the action behind it, and until when."""
    owner = sig.owner(cause.split()[0])
    own = [a for a in actions if owner in (a.subject, *map(sig.owner, a.values))]
    if not own or BY_ACTION not in cause:
        return cause
    return cause.replace(BY_ACTION, f"by {own[-1].who} until {local_text(own[-1].until, plant.timezone)}")
