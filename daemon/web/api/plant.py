"""What the page needs to know of the plant to label its numbers."""

from dataclasses import dataclass

from fastapi import APIRouter

from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.models.plant.description import Plant, Role

router = APIRouter(prefix="/api/v1")


@dataclass(frozen=True)
class SignalSummary:
    name: str
    owner: str
    role: Role
    unit: str
    setpoint: bool  # an operator sets it, where other variables follow


@dataclass(frozen=True)
class PlantSummary:
    name: str
    version: str
    currency: str
    timezone: str
    simulated: bool
    interval_seconds: float
    bus_units: dict[str, str]
    signals: list[SignalSummary]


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
        bus_units={name: bus.unit for name, bus in site.buses.items()},
        signals=_signals(site),
    )


def _signals(site: Plant) -> list[SignalSummary]:
    setpoints = {f"{unit.name}.{key}" for unit in site.units.values() for key in unit.form.setpoints}
    return [
        SignalSummary(name, signal.owner, signal.role, signal.unit, name in setpoints)
        for name, signal in site.signals.items()
        if not signal.closed
    ]
