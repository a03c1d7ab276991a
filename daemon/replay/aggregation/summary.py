"""All that a replay finds, gathered one interval at a time."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache

from plantdispatch.daemon.replay.aggregation.logbook import Log, Logbook
from plantdispatch.daemon.replay.aggregation.model_checks import ModelChecks
from plantdispatch.daemon.replay.aggregation.utilisation import Discard, Utilisation, discards, utilisations
from plantdispatch.daemon.replay.running.cycles import ReplayedCycle
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.forecast.scores import ForecastScore
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.totals import Totals, comparisons_of, rates_of, terms_of

_MOST_KINDS = 50
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.,]*(e[+-]?\d+)?")


@dataclass
class Occurrence:
    """One kind of message, and how often it came."""

    text: str  # as it was worded the first time
    first: datetime
    intervals: int = 0
    hours: float = 0.0


@dataclass
class Occurrences:
    """Messages counted by kind. Those that differ only in their numbers are one kind."""

    _kinds: dict[str, Occurrence] = field(default_factory=dict)

    def add(self, text: str, time: datetime, hours: float) -> None:
        if (kind := _kind_of(text)) not in self._kinds:
            if len(self._kinds) >= _MOST_KINDS:
                kind = text = "other causes"
            self._kinds.setdefault(kind, Occurrence(text, time))
        self._kinds[kind].intervals += 1
        self._kinds[kind].hours += hours

    def longest_first(self) -> list[Occurrence]:
        return sorted(self._kinds.values(), key=lambda occurrence: -occurrence.hours)


@lru_cache(maxsize=256)
def _kind_of(text: str) -> str:
    return _NUMBER.sub("#", text)


@dataclass
class Bottleneck:
    """A limit that binds the advice."""

    hours: float = 0.0  # for which the limit binds
    worth: float = 0.0  # of easing it by one unit throughout


@dataclass
class Summary:
    """Hours, money and amounts count each interval by its weight. Read it once all have been added."""

    plant: Plant
    start: datetime | None = None
    end: datetime | None = None
    statuses: Counter[str] = field(default_factory=Counter)
    bottlenecks: dict[str, Bottleneck] = field(default_factory=lambda: defaultdict(Bottleneck))
    bad_hours: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by signal
    stand_in_hours: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    skips: Occurrences = field(default_factory=Occurrences)
    imbalances: Occurrences = field(default_factory=Occurrences)
    warnings: Occurrences = field(default_factory=Occurrences)
    model_checks: ModelChecks = field(default_factory=ModelChecks)
    differing: int | None = None  # intervals in which the advice is not the journal's
    weights: dict[date, float] = field(default_factory=dict)  # of representative days
    forecasts: list[ForecastScore] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._logbook = Logbook(self.plant)
        self._sums: dict[str, Counter[str]] = defaultdict(Counter)  # by the month in which an interval begins

    @property
    def skipped(self) -> int:
        return self.statuses["withheld"]

    @property
    def intervals(self) -> int:
        return self.statuses.total() - self.skipped

    @cached_property
    def months(self) -> dict[str, Totals]:
        return {month: Totals.of(sums) for month, sums in self._sums.items()}

    @cached_property
    def totals(self) -> Totals:
        whole: Counter[str] = Counter()
        for sums in self._sums.values():
            whole.update(sums)
        return Totals.of(whole)

    @cached_property
    def log(self) -> Log:
        return self._logbook.log()

    @cached_property
    def utilisations(self) -> dict[str, Utilisation]:
        return utilisations(self.plant, self.log, self._logbook.starts)

    @cached_property
    def discards(self) -> dict[str, Discard]:
        return discards(self.plant, self.log)

    def most_valuable(self) -> list[tuple[str, Bottleneck]]:
        return sorted(self.bottlenecks.items(), key=lambda named: -named[1].worth)

    def add(self, outcome: ReplayedCycle) -> None:
        cycle, hours = outcome.cycle, outcome.cycle.hours * outcome.weight
        local = cycle.time.astimezone(self.plant.timezone)
        self._logbook.add(cycle, local, outcome.weight)
        if not outcome.weight:
            return
        self.start, self.end = self.start or cycle.time, cycle.time + timedelta(hours=cycle.hours)
        self.statuses[cycle.status] += 1
        self.model_checks.add(cycle, hours)
        if outcome.differs is not None:
            self.differing = (self.differing or 0) + outcome.differs
        for signal in cycle.faults:
            self.bad_hours[signal] += hours
        month = self._sums[f"{local.year}-{local.month:02}"]
        if cycle.solution is None:
            month.update(terms_of(None, hours, cycle.savings.uncounted))
            self.skips.add(cycle.reason or "no reason given", cycle.time, hours)
            for note in cycle.savings.notes:
                self.warnings.add(note, cycle.time, hours)
        else:
            rates = rates_of(cycle.savings) | comparisons_of(cycle.savings)
            rates["foresight_worth"] = outcome.foresight_worth
            month.update(terms_of(rates, hours, cycle.savings.uncounted))
            self._add_findings(cycle, hours)

    def _add_findings(self, cycle: Cycle, hours: float) -> None:
        assert cycle.solution
        for limit in cycle.solution.limits:
            bottleneck = self.bottlenecks[limit.name]
            bottleneck.hours += hours
            bottleneck.worth += limit.worth_per_hour * hours
        for bus, amount in cycle.solution.imbalances.items():
            self.imbalances.add(f"{bus} is {'short' if amount < 0 else 'in surplus'}", cycle.time, hours)
        for signal in cycle.substitutions:
            self.stand_in_hours[signal] += hours
        flaws = [f"{signal}: {why}" for signal, why in (*cycle.faults.items(), *cycle.substitutions.items())]
        for text in dict.fromkeys([*cycle.warnings, *cycle.savings.notes, *flaws]):
            self.warnings.add(text, cycle.time, hours)
