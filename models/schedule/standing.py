"""Where a plant stands: what earlier intervals have left for the next to live with."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from plantdispatch.models.plant.description import Plant


@dataclass(frozen=True)
class Run:
    on: bool
    since: datetime | None = None  # None: long enough for any minimum time
    starts_today: int = 0
    due: datetime | None = None  # when an advised start with a lead time falls due


@dataclass(frozen=True)
class Commitment:
    time: datetime
    running: list[str]


@dataclass(frozen=True)
class Standing:
    """A unit with no run is off and free to start. A store with no level is at its initial one."""

    time: datetime | None = None
    runs: dict[str, Run] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    peaks: dict[str, float] = field(default_factory=dict)  # each market's highest purchase this month
    setpoints: dict[str, float] = field(default_factory=dict)  # of the variables that have a ramp limit

    def level(self, plant: Plant, store: str) -> float:
        return self.levels.get(store, plant.stores[store].initial)

    def billed_peak(self, plant: Plant, market: str) -> float:
        return max(self.peaks.get(market, 0.0), plant.markets[market].contract_power)

    def at(self, plant: Plant, time: datetime) -> "Standing":
        """The day's starts and the month's peaks are forgotten when the plant's calendar turns."""
        today, before = (moment.astimezone(plant.timezone).date() for moment in (time, self.time or time))
        runs = self.runs if today == before else {n: replace(r, starts_today=0) for n, r in self.runs.items()}
        same_month = today.replace(day=1) == before.replace(day=1)
        return replace(self, time=time, runs=runs, peaks=self.peaks if same_month else {})

    def seeing(self, plant: Plant, values: Mapping[str, float]) -> "Standing":
        """Corrected by signal values at the present time. What is seen is worked from, in limits or not."""
        runs = dict(self.runs)
        for name, unit in plant.units.items():
            if unit.on in values:
                on = bool(values[unit.on])
                runs[name] = _switched(runs[name], on, self.time) if name in runs else Run(on)
        ramped = [f"{name}.{key}" for name, unit in plant.units.items() for key in unit.form.ramp_per_hour]
        return replace(
            self,
            runs=runs,
            levels=self.levels
            | {n: max(values[f"{n}.level"], 0) for n in plant.stores if f"{n}.level" in values},
            peaks=self.peaks | {n: values[f"{n}.peak"] for n in plant.markets if f"{n}.peak" in values},
            setpoints=self.setpoints | {name: values[name] for name in ramped if name in values},
        )

    def after(self, plant: Plant, hours: float, values: Mapping[str, float]) -> tuple["Standing", float]:
        """The standing after running `values` for `hours`, and the start costs and demand charges met."""
        runs = {name: self.runs.get(name, Run(False)) for name in plant.units}
        charges = sum(
            unit.form.start_cost
            for name, unit in plant.units.items()
            if unit.form.switchable and values[unit.on] and not runs[name].on
        )
        peaks = dict(self.peaks)
        for name, market in plant.markets.items():
            if market.demand_charge:
                charges += market.demand_charge * max(
                    values[f"{name}.buy"] - self.billed_peak(plant, name), 0
                )
                peaks[name] = max(peaks.get(name, 0.0), values[f"{name}.buy"])
        levels = {
            name: store.level_after(
                self.level(plant, name), hours, values[f"{name}.charge"], values[f"{name}.discharge"]
            )
            for name, store in plant.stores.items()
        }
        moved = replace(self, runs=runs).seeing(plant, values)
        return replace(moved, levels=levels, peaks=peaks), charges


def _switched(run: Run, on: bool, time: datetime | None) -> Run:
    return run if on == run.on else Run(on, time, run.starts_today + on)
