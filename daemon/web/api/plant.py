"""What the page needs to know of the plant to label its numbers."""

from dataclasses import dataclass

from fastapi import APIRouter

from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.daemon.web.diagram.devices import area_of
from plantdispatch.models.advice.controls import line_ends
from plantdispatch.models.advice.plant_words import group_label, tag_name
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.plant.description import Plant, Role, Unit, amount_unit

router = APIRouter()


@dataclass(frozen=True)
class SignalSummary:
    name: str
    owner: str
    role: Role
    unit: str
    tagged: bool  # it is read from the control system
    label: str
    area: str | None
    tag: str | None  # the control system's name for it


@dataclass(frozen=True)
class PartSummary:
    label: str
    area: str | None


@dataclass(frozen=True)
class UnitSummary:
    name: str
    switchable: bool
    setpoints: list[str]
    ends: tuple[str, str] | None  # of a line: the buses from and to which a positive flow goes


@dataclass(frozen=True)
class PlantSummary:
    name: str
    version: str
    currency: str
    timezone: str
    simulated: bool
    interval_seconds: float
    objective: str
    price_unit: str  # what marginal prices are counted in: the currency, unless the objective is not cost
    bus_units: dict[str, str]
    tally_units: dict[str, str]  # of an emission or primary energy summed over time
    units: list[UnitSummary]
    signals: list[SignalSummary]
    parts: dict[str, PartSummary]  # units, groups of copies, markets and stores
    buses: dict[str, PartSummary]
    areas: list[str]
    is_timed: bool  # it has stores, start costs, run times or a demand charge


@router.get("/plant")
def plant(view: View) -> PlantSummary:
    """The plant's names and units. `version` matches a cycle's `plant_version`."""
    site = view.plant
    return PlantSummary(
        name=site.name,
        version=site.version,
        currency=site.currency,
        timezone=site.timezone.key,
        simulated=view.simulated,
        interval_seconds=view.interval.total_seconds(),
        objective=site.advice.objective,
        price_unit=price_unit(site),
        bus_units={name: bus.unit for name, bus in site.buses.items()},
        tally_units={name: amount_unit(tally.unit) for name, tally in site.tallies.items()},
        units=[
            UnitSummary(n, unit.form.switchable, setpoints_of(unit), line_ends(unit))
            for n, unit in site.units.items()
        ],
        signals=_signals(site),
        parts={
            name: PartSummary(site.label(name), area_of(site, name))
            for name in (*site.markets, *site.stores, *site.units)
        }
        | {
            group: PartSummary(group_label(site, group), area_of(site, members[0]))
            for group, members in site.groups.items()
            if len(members) > 1
        },
        buses={name: PartSummary(site.label(name, "buses"), site.area(name, "buses")) for name in site.buses},
        areas=site.areas,
        is_timed=site.is_time_coupled,
    )


def price_unit(site: Plant) -> str:
    return site.currency if site.advice.objective == "cost" else site.advice.objective


def setpoints_of(unit: Unit) -> list[str]:
    """Where the file names none, what the unit makes stands for it, or else its first variable."""
    if unit.form.setpoints:
        return [sig.join(unit.name, key) for key in unit.form.setpoints]
    made = [signal for signal in unit.signals if Name(signal) in unit.form.produces.values()]
    return (made or list(unit.signals))[:1]


def _signals(site: Plant) -> list[SignalSummary]:
    tagged = {name for name, tag in site.tags.items() if tag.node}
    return [
        SignalSummary(
            name,
            signal.owner,
            signal.role,
            signal.unit,
            name in tagged,
            site.label(name),
            area_of(site, name),
            tag_name(site, name),
        )
        for name, signal in site.signals.items()
        if not signal.closed
    ]
