"""Building the catalogue from a study and its plant file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import read_toml
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.studies.common import check_formula, check_known
from plantdispatch.models.studies.equipment.catalogue import (
    Catalogue,
    DesignRule,
    DesignVariable,
    Option,
    linear_rule,
)
from plantdispatch.models.studies.equipment.families import Family, fit_family
from plantdispatch.models.studies.equipment.schema import EquipmentStudy, OptionTable, VariableTable

# They name copies that a design may change.
_FOR_OPERATION_ONLY = ("tags", "tags_file", "baseline", "savings", "advice")


def load_catalogue(study: EquipmentStudy, path: Path) -> Catalogue:
    plant_path = path.parent / study.plant
    try:
        document = read_toml(plant_path)
    except InputError as error:
        raise InputError(f"{path}: plant: {error}") from None
    site = build_plant(document, str(plant_path))
    try:
        return _CatalogueBuilder(study, site, document).catalogue(str(path))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def groups_named_by_copy(plant: Plant) -> set[str]:
    """The units that constraints, emissions or reserves name, which would miss a copy that is added."""
    signals = {name for relation in plant.constraints.values() for name in names_in(relation.difference)}
    signals.update(signal for tally in plant.tallies.values() for signal in tally.factors)
    owners = {sig.owner(signal) for signal in signals if "." in signal}
    owners.update(
        n for reserve in plant.reserves.values() for n in reserve.units or () if n not in plant.groups
    )
    return {plant.units[owner].group for owner in owners if owner in plant.units}


class _CatalogueBuilder:
    def __init__(self, study: EquipmentStudy, site: Plant, document: Mapping[str, Any]) -> None:
        self._study, self._site = study, site
        self._document = {key: table for key, table in document.items() if key not in _FOR_OPERATION_ONLY}
        self._units = self._joined("units", study.units)
        self._options: list[Option] = []
        self._meanings: dict[str, list[str]] = {}
        self._rules: list[DesignRule] = []

    def catalogue(self, source: str) -> Catalogue:
        study = self._study
        for name, table in study.options.items():
            self._add_option(name, table)
        families = {name: self._add_family(name) for name in study.families}
        variables = [self._variable(name, table) for name, table in study.variables.items()]
        self._check_ownership()
        self._rules += [linear_rule(f"rules.{name}", r, self._meanings) for name, r in study.rules.items()]
        whole = self._document | {"units": self._units, "curves": self._joined("curves", study.curves)}
        plant = build_plant(whole | {"name": self._site.name}, source)
        return Catalogue(source, self._site, plant, self._options, variables, self._rules, families)

    def _joined(self, key: str, added: Mapping[str, Any]) -> dict[str, Any]:
        own = self._document.get(key, {})
        for name in added:
            if name in own:
                raise ValueError(f"{key}.{name}: {self._site.source} has one of this name; rename it")
        return {**own, **added}

    def _claim(self, place: str, name: str, meaning: list[str]) -> None:
        if name in self._meanings:
            raise ValueError(f"{place}: '{name}' is the name of another option, family or variable")
        self._meanings[name] = meaning

    def _add_option(self, name: str, table: OptionTable) -> None:
        place, groups = f"options.{name}", tuple(table.units or [name])
        self._claim(place, name, [name])
        check_known(f"{place}.units", groups, "a unit of the plant or of this study", self._units)
        existing = self._existing(place, groups) if table.existing is None else table.existing
        written = min(self._written_count(group) or 1 for group in groups)
        most = max(written, table.min_count, existing) if table.max_count is None else table.max_count
        if table.min_count > most:
            raise ValueError(f"{place}: min_count ({table.min_count}) is above max_count ({most})")
        if existing and table.capital and self._study.retrofit is None:
            raise ValueError(
                f"retrofit: is missing, and {place} is in the existing plant; write retrofit = true if that"
                " is paid for, or false if every design is built new"
            )
        for group in groups:
            self._check_availability_is_unused(place, group)
            self._make_copies(place, group, max(most, existing))
        paid_for = existing if self._study.retrofit else 0
        factor = self._study.recovery_factor(table.life_years)
        self._options.append(
            Option(
                name, groups, table.min_count, most, existing, paid_for, table.capital, factor, table.upkeep
            )
        )

    def _existing(self, place: str, groups: tuple[str, ...]) -> int:
        counts = {len(self._site.groups.get(group, ())) for group in groups}
        if len(counts) > 1:
            raise ValueError(f"{place}: the plant has its units in different numbers; give existing")
        return counts.pop()

    def _written_count(self, group: str) -> int | None:
        count = self._units[group].get("count")
        if count is not None and (type(count) is not int or count < 1):
            raise ValueError(f"units.{group}.count: must be a whole number of 1 or more, not {count!r}")
        return count

    def _check_availability_is_unused(self, place: str, group: str) -> None:
        """Refuse formulas that read `UNIT.available`: the bounds assume that idle and absent are the same."""
        site = self._site
        users = {f"constraints.{name}": names_in(r.difference) for name, r in site.constraints.items()}
        users |= {name: set(tally.factors) for name, tally in site.tallies.items()}
        for user, signals in users.items():
            if used := signals & {site.units[unit].available for unit in site.groups.get(group, ())}:
                raise ValueError(
                    f"{place}: {site.source}: {user}: uses {min(used)}, which a study sets to take out"
                    " what is not bought; write it without, or set switchable = false"
                )

    def _make_copies(self, place: str, group: str, copies: int) -> None:
        if copies <= (self._written_count(group) or 1):
            return
        if group in groups_named_by_copy(self._site):
            raise ValueError(
                f"{place}.max_count: constraints, emissions or reserves in {self._site.source} name"
                f" {group}, and would miss new copies; write count = {copies} there, cover each copy,"
                " and give existing"
            )
        self._units[group] = self._units[group] | {"count": copies}

    def _add_family(self, name: str) -> Family:
        place, table = f"families.{name}", self._study.families[name]
        check_known(place, [table.consumes, *table.produces], "a bus", self._site.buses)
        try:
            family = fit_family(table)
        except ValueError as error:
            raise ValueError(f"{place}.{error}") from None
        options = [f"{name}_{member}" for member in family.members]
        self._claim(place, name, options)
        for option, member in zip(options, family.members.values(), strict=True):
            if (group := f"{option}_") in self._units:
                raise ValueError(f"{place}: makes the unit '{group}', and there is one already; rename one")
            self._units[group] = member.unit_table(table.consumes) | {"count": max(table.max_count, 1)}
            offer = OptionTable(
                capital=member.capital,
                units=[group],
                max_count=table.max_count,
                upkeep=table.upkeep_share * member.capital,
                life_years=table.life_years,
            )
            self._add_option(option, offer)
        self._rules.append(DesignRule(dict.fromkeys(options, 1.0), table.min_count, table.max_count))
        return family

    def _variable(self, name: str, table: VariableTable) -> DesignVariable:
        place = f"variables.{name}"
        check_known("variables", [name], f"an input of {self._site.source}", self._site.inputs)
        self._claim(place, name, [name])
        check_formula(f"{place}.capital", table.capital, "this variable", [name])
        spec = self._site.inputs[name]
        existing = spec.default if table.existing is None else table.existing
        for value in (table.min, table.max, *([] if existing is None else [existing])):
            if fault := spec.fault(value):
                raise ValueError(f"{place}: {fault} that the plant gives this input")
            try:
                evaluate(table.capital, {name: value})
            except (ArithmeticError, ValueError):
                raise ValueError(f"{place}.capital: is undefined at {name} = {value:g}") from None
        factor = self._study.recovery_factor(table.life_years)
        is_paid_for = bool(self._study.retrofit)
        return DesignVariable(name, table.min, table.max, existing, table.capital, factor, is_paid_for)

    def _check_ownership(self) -> None:
        owners: dict[str, str] = {}
        for option in self._options:
            for group in option.groups:
                if group in owners:
                    raise ValueError(
                        f"options.{option.name}.units: '{group}' belongs to options.{owners[group]} already;"
                        " link options with a rule, or give each a unit of its own"
                    )
                owners[group] = option.name
        for group in self._study.units:
            if group not in owners:
                raise ValueError(f"units.{group}: no option buys it; add [options.{group}] with its capital")
