"""From a `[units.NAME]` table to the units it describes."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.files import validate
from plantdispatch.models.base.formula.tree import Number
from plantdispatch.models.equipment.base import Custom
from plantdispatch.models.equipment.kinds import KINDS
from plantdispatch.models.equipment.parts.bands import with_bands
from plantdispatch.models.equipment.parts.parameters import ParameterError, ParameterReader
from plantdispatch.models.equipment.timing import Outage
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.spec.names import Scope
from plantdispatch.models.spec.schema import PlantFile


def lower_unit(group: str, table: Mapping[str, Any], site: PlantFile, source: str) -> Custom:
    place = f"units.{group}"
    kind = table.get("kind", "custom")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"{source}: {place}.kind: unknown kind {kind!r}; {suggestion(str(kind), KINDS)}")
    try:
        return with_bands(ParameterReader(site), validate(KINDS[kind], table, source, place).lower(site))
    except ValueError as error:
        key = error.key if isinstance(error, ParameterError) else ""
        raise InputError(f"{source}: {f'{place}.{key}'.rstrip('.')}: {error}") from None


def copies(group: str, form: Custom, site: PlantFile, inputs: Scope, place: str) -> list[Unit]:
    names = [group] if form.count is None else [f"{group}{n + 1}" for n in range(form.count)]
    inputs.faults.extend(f"{place}.{fault}" for fault in _faults(form, site, names))
    limits = inputs.bind(form.variables, f"{place}.variables")
    outages = [_in_zone(outage, ZoneInfo(site.timezone)) for outage in form.outages]
    units = []
    for number, name in enumerate(names, 1):
        own = {key: sig.join(name, key) for key in form.variables}
        bound = inputs.allowing(own, "a variable of this unit or an input").bind(
            form.model_copy(update={"variables": {}}), place
        )
        own_outages = [outage for outage in outages if outage.unit in (None, name)]
        label = f"{form.label} {number}" if form.label and form.count else form.label
        changes = {"variables": limits, "outages": own_outages, "label": label}
        units.append(Unit(name, group, bound.model_copy(update=changes)))
    return units


def _faults(form: Custom, site: PlantFile, names: list[str]) -> list[str]:
    faults = [
        f"{side}.{bus}: '{bus}' is not a bus; {suggestion(bus, site.buses)}"
        for side, flows in (("consumes", form.consumes), ("produces", form.produces))
        for bus in flows
        if bus not in site.buses
    ]
    faults += [
        f"{key}: '{name}' is not a variable of this unit; {suggestion(name, form.variables)}"
        for key in ("ramp_per_hour", "max_at_start", "max_at_stop", "setpoints")
        for name in getattr(form, key)
        if name not in form.variables
    ]
    for key, variable in form.variables.items():
        low, high = variable.min, variable.max
        if key in ("on", "available"):
            faults.append(f"variables.{key}: every unit has '{key}' already; choose another name")
        if isinstance(low, Number) and isinstance(high, Number) and low.value > high.value:
            faults.append(f"variables.{key}: min ({low.value:g}) is above max ({high.value:g})")
        for end, limits in (("start", form.max_at_start), ("stop", form.max_at_stop)):
            if isinstance(low, Number) and limits.get(key, low.value) < low.value:
                faults.append(f"max_at_{end}.{key}: is below min ({low.value:g}), so it could never {end}")
    for number, written in enumerate(form.outages, 1):
        outage = _in_zone(written, ZoneInfo(site.timezone))
        if outage.end <= outage.start:
            faults.append(f"outages[{number}]: end must be after start")
        if outage.unit is not None and outage.unit not in names:
            faults.append(f"outages[{number}].unit: no such unit here; {suggestion(outage.unit, names)}")
    return faults


def _in_zone(outage: Outage, zone: ZoneInfo) -> Outage:
    def utc(moment: datetime) -> datetime:
        return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)

    return outage.model_copy(update={"start": utc(outage.start), "end": utc(outage.end)})
