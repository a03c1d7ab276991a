"""Where a plant stands: what earlier intervals have left for the next to live with."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.windows import Window, overlaps


@dataclass(frozen=True)
class UnitStatus:
    on: bool
    since: datetime | None = None  # None: long enough for any minimum time
    starts_today: int = 0
    due: datetime | None = None  # when an advised start with a lead time falls due


@dataclass(frozen=True)
class Commitment:
    time: datetime
    running: list[str]


@dataclass(frozen=True)
class PlantState:
    """A unit with no run is off and free to start. A store with no level is at its initial one."""

    time: datetime | None = None
    runs: dict[str, UnitStatus] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    peaks: dict[str, float] = field(default_factory=dict)  # each market's highest window this month
    windows: dict[str, Window] = field(default_factory=dict)  # each market's latest
    watched_from: dict[str, datetime] = field(default_factory=dict)  # since when its peak has been known
    setpoints: dict[str, float] = field(default_factory=dict)  # of the variables that have a ramp limit
    held_at: dict[str, datetime] = field(default_factory=dict)  # when each setpoint last held; else now

    def level(self, plant: Plant, store: str) -> float:
        return self.levels.get(store, plant.stores[store].initial)

    def billed_peak(self, plant: Plant, market: str) -> float:
        return max(self.peaks.get(market, 0.0), plant.markets[market].contract_power)

    def roll_to(self, plant: Plant, time: datetime) -> "PlantState":
        """The day's starts and the month's peaks are forgotten when the plant's calendar turns."""
        today, before = (moment.astimezone(plant.timezone).date() for moment in (time, self.time or time))
        runs = self.runs if today == before else {n: replace(r, starts_today=0) for n, r in self.runs.items()}
        same_month = today.replace(day=1) == before.replace(day=1)
        return replace(self, time=time, runs=runs, peaks=self.peaks if same_month else {})

    def with_measurements(self, plant: Plant, values: Mapping[str, float]) -> "PlantState":
        """Corrected by signal values at the present time. What is seen is worked from, in limits or not."""
        runs = dict(self.runs)
        for name, unit in plant.units.items():
            if unit.on in values:
                on = bool(values[unit.on])
                runs[name] = _switched(runs[name], on, self.time) if name in runs else UnitStatus(on)
        levels = {name: max(values[f"{name}.level"], 0) for name in plant.stores if f"{name}.level" in values}
        peaks = {name: max(values[f"{name}.peak"], 0) for name in plant.markets if f"{name}.peak" in values}
        month = {name: month_around(plant, self.time)[0] for name in peaks if self.time}
        return replace(
            self,
            runs=runs,
            levels=self.levels | levels,
            peaks=self.peaks | peaks,
            watched_from=self.watched_from | month,
            setpoints=self.setpoints | {name: values[name] for name in _ramped(plant) if name in values},
            held_at={name: time for name, time in self.held_at.items() if name not in values},
        )

    def advance(self, plant: Plant, hours: float, values: Mapping[str, float]) -> tuple["PlantState", float]:
        """The standing after running `values` for `hours`, and the start costs and demand charges met."""
        assert self.time, "a standing is placed in time with `roll_to` before it is moved on"
        runs = {name: self.runs.get(name, UnitStatus(False)) for name in plant.units}
        charges = sum(
            unit.form.start_cost
            for name, unit in plant.units.items()
            if unit.form.switchable and values[unit.on] and not runs[name].on
        )
        levels = {
            name: max(store.level_after(self.level(plant, name), hours, *_flows(name, values)), 0.0)
            for name, store in plant.stores.items()
        }
        decided = {name: value for name, value in values.items() if name in plant.decisions}
        moved = replace(self, runs=runs).with_measurements(plant, decided)
        moved = replace(
            moved, levels=levels, held_at=dict.fromkeys(_ramped(plant), self.time + hours * HOUR / 2)
        )
        for name, market in plant.markets.items():
            if market.demand_charge:
                moved = moved._buying(plant, name, self.time, hours, values[f"{name}.buy"])
                charges += market.demand_charge * (
                    moved.billed_peak(plant, name) - self.billed_peak(plant, name)
                )
        return moved, charges

    def _buying(self, plant: Plant, name: str, time: datetime, hours: float, flow: float) -> "PlantState":
        """The peak rises as soon as a window's mean is sure to pass it, whatever the rest of it brings."""
        length, peak = plant.markets[name].demand_window, self.peaks.get(name, 0.0)
        window = self.windows.get(name, Window(time))
        for start, shared in overlaps(time, hours, length, plant.timezone):
            # A clock that has stepped back must not count the same minutes twice.
            goes_on = window.start == start and window.hours <= (time - start) / HOUR + 1e-6
            known = window if goes_on else Window(start)
            window = Window(start, known.hours + shared, known.bought + shared * flow)
            peak = max(peak, window.bought / (length / HOUR))
        return replace(
            self,
            peaks=self.peaks | {name: peak},
            windows=self.windows | {name: window},
            watched_from={name: time} | self.watched_from,
        )


def month_around(plant: Plant, time: datetime) -> tuple[datetime, datetime]:
    first = time.astimezone(plant.timezone).replace(day=1, hour=0, minute=0, second=0, microsecond=0, fold=0)
    return first.astimezone(UTC), (first + timedelta(days=31)).replace(day=1).astimezone(UTC)


def _switched(run: UnitStatus, on: bool, time: datetime | None) -> UnitStatus:
    return run if on == run.on else UnitStatus(on, time, run.starts_today + on)


def _ramped(plant: Plant) -> list[str]:
    return [f"{name}.{key}" for name, unit in plant.units.items() for key in unit.form.ramp_per_hour]


def _flows(store: str, values: Mapping[str, float]) -> tuple[float, float]:
    return values[f"{store}.charge"], values[f"{store}.discharge"]
