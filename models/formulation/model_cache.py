"""Everything that is built once for a plant and then reused each interval."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.tree import Relation, names_in, negated
from plantdispatch.models.equipment.base import SLOW_ROLL
from plantdispatch.models.formulation.compiled import StepModel
from plantdispatch.models.formulation.plant_model import build_model, capacity_name
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.search import minimise
from plantdispatch.models.spec.buses import mix_worth

_CAPACITIES_KEPT = 8192


class ModelCache:
    """A plant's compiled models, its equations and its units' capacities."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.equations = PlantEquations(plant)
        self._models: dict[tuple[bool, frozenset[str]], StepModel] = {}
        self._alone: dict[tuple[str, str], StepModel] = {}
        self._capacity = lru_cache(_CAPACITIES_KEPT)(self._solve_capacity)
        self._named = {with_rules: self._named_units(self._rules(with_rules)) for with_rules in (False, True)}

    def model(self, *, with_rules: bool = False, merged: Collection[str] = ()) -> StepModel:
        """One period's model, with or without the baseline's rules, and each `merged` group as a count."""
        key = (bool(self._rules(with_rules)), frozenset(merged))
        if key not in self._models:
            builder = build_model(self.plant, self._rules(with_rules), merged)
            self._models[key] = StepModel(builder, self.plant.source)
        return self._models[key]

    def symmetric_groups(self, disaggregated: Collection[str], *, with_rules: bool) -> list[str]:
        """The groups whose copies nothing tells apart."""
        named = self._named[with_rules].union(disaggregated)
        return [group for group, members in self._copies.items() if named.isdisjoint(members)]

    @cached_property
    def linear_groups(self) -> set[str]:
        """Groups whose copies can be stated as one unit with a count, because their equations add up."""
        model = self.model()
        bent = model.switches_with_choices()
        return {
            group for group, members in self._copies.items() if model.columns[f"{members[0]}.on"] not in bent
        }

    def parameters(self, inputs: Mapping[str, float]) -> Mapping[str, float]:
        """The inputs, with the capacities that reserve rules need."""
        if self.plant.mixes:
            inputs = {**dict.fromkeys(map(mix_worth, self.plant.mixes), 0.0), **inputs}
        capacities = {
            capacity_name(unit, reserve.bus): self.capacity(unit, reserve.bus, inputs)
            for reserve in self.plant.reserves.values()
            for unit in self.plant.reserve_units(reserve)
        }
        return {**inputs, **capacities} if capacities else inputs

    def capacity(self, name: str, bus: str, inputs: Mapping[str, float]) -> float:
        """The most that a unit can give a bus, whatever the rest of the plant does."""
        if self.plant.units[name].form.kind == SLOW_ROLL:  # it follows other units, and has none of its own
            return 0.0
        if (name, bus) not in self._alone:
            self._alone[name, bus] = StepModel(build_model(self._only(name, bus), (), ()), self.plant.source)
        return self._capacity(name, bus, tuple(inputs[key] for key in self._alone[name, bus].inputs))

    def _solve_capacity(self, name: str, bus: str, inputs: tuple[float, ...]) -> float:
        model = self._alone[name, bus]
        try:
            outcome = minimise(
                model.problem(dict(zip(model.inputs, inputs, strict=True))), SolveOptions(nodes=200)
            )
        except UnboundedError:
            place = f"{self.plant.source}: units.{self.plant.units[name].group}"
            raise InputError(
                f"{place}: its capacity on {bus} is needed but has no limit; give a max"
            ) from None
        return -outcome.objective if math.isfinite(outcome.objective) else 0.0

    @cached_property
    def _copies(self) -> dict[str, tuple[str, ...]]:
        groups = self.plant.groups.items()
        return {
            g: members
            for g, members in groups
            if len(members) > 1 and self.plant.units[members[0]].form.switchable
        }

    def _rules(self, wanted: bool) -> list[Relation]:
        return self.plant.baseline.rules if wanted and self.plant.baseline else []

    def _named_units(self, rules: list[Relation]) -> set[str]:
        plant = self.plant
        signals = {name for r in (*plant.constraints.values(), *rules) for name in names_in(r.difference)}
        signals.update(signal for tally in plant.tallies.values() for signal in tally.factors)
        reserved = (unit for reserve in plant.reserves.values() for unit in plant.reserve_units(reserve))
        corrected = (name for name, unit in plant.units.items() if unit.corrected)
        return {*reserved, *corrected, *(plant.signals[signal].owner for signal in signals if "." in signal)}

    def _only(self, name: str, bus: str) -> Plant:
        unit = self.plant.units[name]
        changes = {
            "switchable": False,
            "consumes": {},
            "produces": {},
            "cost": negated(unit.form.produces[bus]),
        }
        alone = {name: replace(unit, form=unit.form.model_copy(update=changes))}
        return replace(
            self.plant, units=alone, buses={}, markets={}, stores={}, constraints={}, tallies={}, reserves={}
        )
