"""From the `[drives]` table to units, constraints and rules of the baseline.

Each drive is a unit. Of a service's drives, as many run as it needs, or as are available. An idle unit has
no flows, so the slow-roll steam between two headers is a unit of its own, which reads the turbines' status.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.formula.properties import nearest_whole
from plantdispatch.models.base.formula.tree import Name, Relation
from plantdispatch.models.equipment.base import SLOW_ROLL, Custom, Lowered
from plantdispatch.models.equipment.parts.parameters import ParameterError, ParameterReader
from plantdispatch.models.equipment.parts.ports import port
from plantdispatch.models.equipment.parts.terms import Term, added, apply, call, term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder
from plantdispatch.models.equipment.steam.drives import MotorDrive, TurbineDrive
from plantdispatch.models.spec.drives import DEFAULTS, Drive, DriveFigures, Service
from plantdispatch.models.spec.schema import PlantFile

_ALTERNATIVES = ({"steam_rate", "turbine_efficiency"}, {"exhaust_bus", "exhaust_pressure"})
_SHARED_KEYS = ("shaft_power", "area", "min_up", "min_down", "max_starts_per_day")
_TURBINE_KEYS = ("inlet_bus", "exhaust_bus", "exhaust_pressure", "condensate_bus", "steam_rate")
_KINDS: dict[str, tuple[type[MotorDrive | TurbineDrive], tuple[str, ...]]] = {
    "motor": (MotorDrive, ("power_bus",)),
    "turbine": (TurbineDrive, _TURBINE_KEYS),
}


@dataclass
class SparedDrives:
    """What the table adds to a plant. The formulas of `slow_rolls` and of the relations name signals."""

    forms: list[tuple[str, str, Custom]] = field(default_factory=list)  # each name, and its place in the file
    slow_rolls: dict[str, Custom] = field(default_factory=dict)
    constraints: dict[str, Relation] = field(default_factory=dict)
    rules: list[Relation] = field(default_factory=list)


def spared_drives(site: PlantFile) -> SparedDrives:
    """Raises ParameterError with the full key."""
    found, defaults = SparedDrives(), site.drives.get(DEFAULTS, Service())
    rolls: dict[tuple[str, str | None], UnitBuilder] = defaultdict(UnitBuilder)
    for name, row in site.drives.items():
        if name == DEFAULTS:
            continue
        reader, units = ParameterReader(site, f"drives.{name}."), {}
        service = Service.model_construct(**_inherited(defaults, row))
        for medium, drives in (("motor", service.motors), ("turbine", service.turbines)):
            for number, drive in enumerate(drives, 1):
                short = f"{medium}{number}" if drives[1:] else medium
                unit = units[short] = drive.name or f"{name}_{short}"
                figures = DriveFigures.model_construct(**_inherited(service, drive))
                label = _label(service, drive, f"{medium} {number}" if drives[1:] else medium)
                found.forms.append((unit, f"drives.{name}", _lowered(reader, medium, figures, label)))
                if medium == "turbine" and figures.slow_roll and figures.inlet_bus:
                    _roll(reader, rolls[figures.inlet_bus, figures.exhaust_bus], unit, figures)
        running = _running(reader, service, len(units))
        found.constraints[name] = _as_many_run(list(units.values()), running)
        found.rules += _usual_rules(reader, service, units, running)
    found.slow_rolls = dict(_slow_roll_unit(site, ends, builder) for ends, builder in rolls.items())
    return found


def _inherited(outer: DriveFigures, inner: DriveFigures) -> dict[str, Any]:
    """The keys that are given. One of two alternatives replaces an inherited other."""
    own = inner.model_fields_set
    replaced = {key for keys in _ALTERNATIVES if keys & own for key in keys}
    replaced |= {"condensate_bus"} if "exhaust_bus" in own else set()
    kept = {key: getattr(outer, key) for key in outer.model_fields_set - replaced - {"label"}}
    return kept | {key: getattr(inner, key) for key in own}


def _label(service: Service, drive: Drive, words: str) -> str | None:
    return drive.label or (service.label and f"{service.label} {words}")


def _lowered(reader: ParameterReader, medium: str, figures: DriveFigures, label: str | None) -> Custom:
    kind, keys = _KINDS[medium]
    written = {key: key for key in (*_SHARED_KEYS, *keys)}
    written |= {"efficiency": f"{medium}_efficiency", "start_cost": "swap_cost"}
    table = {key: value for key, own in written.items() if (value := getattr(figures, own)) is not None}
    for key, spec in kind.model_fields.items():
        if spec.is_required() and key not in table:
            remedy = f"give it here or in drives.{DEFAULTS}, or write {medium}s = 0"
            raise reader.fault(written[key], f"is missing; {remedy}")
    try:
        return kind.model_construct(kind=f"{medium}-drive", label=label, **table).lower(reader.site)
    except ParameterError as error:
        cause = str(error).replace(" or efficiency", f" or {written['efficiency']}")
        raise reader.fault(written.get(error.key, error.key), cause) from None


def _roll(reader: ParameterReader, builder: UnitBuilder, turbine: str, figures: DriveFigures) -> None:
    """Slow-roll steam does next to no work, so it leaves as hot as it came."""
    assert figures.inlet_bus
    assert figures.slow_roll
    inlet = port(reader, "inlet_bus", figures.inlet_bus)
    is_idle = Term(Name(sig.available(turbine))) - Term(Name(sig.on(turbine)))
    steam = reader.size("slow_roll", figures.slow_roll, inlet.unit, may_be_zero=True) * is_idle
    builder.consume(inlet, steam)
    if figures.exhaust_bus:
        exhaust = port(reader, "exhaust_bus", figures.exhaust_bus)
        builder.produce_mass(exhaust, steam * inlet.kilograms_per_second(), inlet.enthalpy)


def _slow_roll_unit(
    site: PlantFile, ends: tuple[str, str | None], builder: UnitBuilder
) -> tuple[str, Custom]:
    buses = [bus for bus in ends if bus]
    form = Lowered.model_construct(
        kind=SLOW_ROLL,
        label=f"Slow roll, {' to '.join(site.buses[bus].label or bus for bus in buses)}",
        area=site.buses[buses[0]].area,
        consumes={bus: flow.formula for bus, flow in builder.consumes.items()},
        produces={bus: flow.formula for bus, flow in builder.produces.items()},
        outlets=builder.outlets,
        mixing_cost=builder.mixing_cost.formula,
    )
    return "_".join(["slow_roll", *buses]), form


def _running(reader: ParameterReader, service: Service, drives: int) -> Term:
    if not drives:
        raise reader.fault("", "has no drive; give motors or turbines")
    running = reader.size("running", service.running, "1", may_be_zero=True) if service.running else term(1)
    if running.constant is not None and running.constant not in range(drives + 1):
        raise reader.fault("running", f"must be a whole number from 0 to {drives}, the number of its drives")
    return call("max", apply(nearest_whole, running), 0)


def _as_many_run(units: list[str], running: Term) -> Relation:
    on, available = (added(Term(Name(signal(unit))) for unit in units) for signal in (sig.on, sig.available))
    wanted = "running" if running.constant is None else f"{running.constant:g}"
    text = f"{' + '.join(map(sig.on, units))} = {wanted}"
    return Relation(on.formula, "=", call("min", running, available).formula, text)


def _usual_rules(
    reader: ParameterReader, service: Service, units: dict[str, str], running: Term
) -> list[Relation]:
    """Each usual drive runs if it is available and those before it are not enough."""
    names, rules = units | {unit: unit for unit in units.values()}, []
    for drive in service.usual or ():
        if drive not in names:
            raise reader.fault("usual", f"'{drive}' is not one of its drives; {suggestion(drive, names)}")
        on, available = sig.on(names[drive]), Term(Name(sig.available(names[drive])))
        rules.append(Relation(Name(on), ">=", call("min", available, running).formula, f"{on} = 1"))
        running -= available
    return rules
