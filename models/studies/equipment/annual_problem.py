"""The year as one problem: all modes side by side, tied together by the design.

Design variables become decisions of a made-up unit that always runs and pays their capital. Every other unit
that uses one gets a copy, which equals it while the unit runs and is 0 while the unit is off.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import (
    Call,
    Formula,
    Name,
    Number,
    Relation,
    Sense,
    names_in,
    negated,
    rewrite,
    total,
    walk,
)
from plantdispatch.models.equipment.base import Custom, Variable
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Counts, DesignVariable, Option
from plantdispatch.models.studies.equipment.modes import Mode

_HOLDER = "the design"  # no user's unit can have a space in its name


class AnnualProblem:
    """Minimises a design's total cost for a year. `cache` is of the plant with design variables.

    With `counts` it is exactly that design. Without, the counts are free, and it is a relaxation of them all.
    """

    def __init__(
        self, catalogue: Catalogue, cache: ModelCache, modes: Sequence[Mode], counts: Counts | None = None
    ) -> None:
        absences = {} if counts is None else catalogue.absences(counts)
        self.dispatch = DispatchProblem(
            cache, [mode.period(cache.plant, absences, mode.hours) for mode in modes]
        )
        self._builder = self.dispatch.draft
        self.count_columns = [self._add_count(option) for option in catalogue.options]
        self.value_columns = [
            self._shared_column(decision_name(variable)) for variable in catalogue.variables
        ]
        for number, (option, column) in enumerate(zip(catalogue.options, self.count_columns, strict=True)):
            if counts is None:
                self._run_only_what_is_bought(option, column)
            else:
                self._builder.narrow(column, counts[number], counts[number])
        names = [*(option.name for option in catalogue.options), *(v.name for v in catalogue.variables)]
        columns = dict(zip(names, self.count_columns + self.value_columns, strict=True))
        for rule in catalogue.rules:
            self._builder.add_row(
                {columns[name]: a for name, a in rule.terms.items()}, rule.lower, rule.upper
            )

    def sum_column(self, options: Sequence[int]) -> int:
        """A column that adds up the counts of some options."""
        if len(options) == 1:
            return self.count_columns[options[0]]
        column = self._builder.add_column()
        self._builder.add_row({self.count_columns[number]: 1.0 for number in options} | {column: -1.0}, 0, 0)
        return column

    def _add_count(self, option: Option) -> int:
        count = self._builder.add_column(option.min_count, option.max_count, option.upkeep)
        bought = self._builder.add_column(0, option.max_count, option.capital * option.recovery_factor)
        self._builder.add_row({count: 1, bought: -1}, upper=option.paid_for)
        return count

    def _shared_column(self, name: str) -> int:
        first, *others = (self.dispatch.column(name, step) for step in range(len(self.dispatch.periods)))
        for column in others:
            self._builder.add_row({column: 1, first: -1}, 0, 0)
        return first

    def _run_only_what_is_bought(self, option: Option, count: int) -> None:
        """Limit the copies that run to those bought. One that cannot be switched off runs if it is bought."""
        dispatch = self.dispatch
        for members in (dispatch.plant.groups[group] for group in option.groups):
            switchable = dispatch.plant.units[members[0]].form.switchable
            for step in range(len(dispatch.periods)):
                running = [
                    dispatch.column(sig.on(unit), step) for unit in members if dispatch.is_stated(unit)
                ]
                for column in running:
                    self._builder.lower[column] = 0
                out = len(members) - len(dispatch.available(members, step))
                least = -option.max_count if switchable else -out
                self._builder.add_row(dict.fromkeys(running, 1.0) | {count: -1.0}, least, 0)


def decision_name(variable: DesignVariable) -> str:
    return f"{_HOLDER}.{variable.name}"


def with_design_variables(catalogue: Catalogue, hours: float) -> Plant:
    """The plant with the design variables as decisions. Their capital is spread over a year of `hours`."""
    plant, variables = catalogue.plant, catalogue.variables
    if not variables:
        return plant
    _check_places(catalogue)
    names = {variable.name: decision_name(variable) for variable in variables}
    capital = total([Call("*", (Number(v.recovery_factor / hours), v.unpaid_capital)) for v in variables])
    holder = Custom().model_copy(
        update={"variables": {v.name: _ranged(v) for v in variables}, "cost": _renamed(capital, names)}
    )
    units, constraints = {_HOLDER: Unit(_HOLDER, _HOLDER, holder)}, _renamed(dict(plant.constraints), names)
    for name, unit in plant.units.items():
        used = [variable for variable in variables if variable.name in _names_in(unit.form)]
        units[name] = _with_copies(unit, used)
        constraints |= {key: link for variable in used for key, link in _links(unit, variable).items()}
    return replace(
        plant,
        inputs={name: spec for name, spec in plant.inputs.items() if name not in names},
        units=units,
        constraints=constraints,
        **{
            key: _renamed(dict(getattr(plant, key)), names)
            for key in ("buses", "markets", "stores", "reserves")
        },
    )


def _check_places(catalogue: Catalogue) -> None:
    plant = catalogue.plant
    barred: dict[str, object] = {
        f"the prices of {n}": [m.buy_price, m.sell_price] for n, m in plant.markets.items()
    }
    barred |= {f"the factors, price or cap of {name}": tally for name, tally in plant.tallies.items()}
    for name, reserve in plant.reserves.items():
        for unit in plant.reserve_units(reserve):
            barred[f"{plant.units[unit].group}, which reserves.{name} counts"] = plant.units[unit].form
    everything = [[unit.form for unit in plant.units.values()], dict(plant.buses), dict(plant.constraints)]
    calls = (node for formula in _formulas(everything) for node in walk(formula) if isinstance(node, Call))
    barred["the points of a table"] = [
        list(call.arguments[1:]) for call in calls if call.function == "interp"
    ]
    for variable in catalogue.variables:
        for place, content in barred.items():
            if variable.name in _names_in(content):
                raise InputError(
                    f"{catalogue.source}: variables.{variable.name}: a design variable cannot be used in"
                    f" {place}; offer a few fixed values as options instead"
                )


def _ranged(variable: DesignVariable) -> Variable:
    return Variable().model_copy(update={"min": Number(variable.min), "max": Number(variable.max)})


def _copy_key(variable: DesignVariable) -> str:
    return f"design {variable.name}"


def _with_copies(unit: Unit, used: list[DesignVariable]) -> Unit:
    form = _renamed(unit.form, {variable.name: sig.join(unit.name, _copy_key(variable)) for variable in used})
    copies = {_copy_key(variable): _ranged(variable) for variable in used}  # first, since limits may use them
    return replace(unit, form=form.model_copy(update={"variables": copies | form.variables}))


def _links(unit: Unit, variable: DesignVariable) -> dict[str, Relation]:
    copy = sig.join(unit.name, _copy_key(variable))
    remainder = total([Name(decision_name(variable)), negated(Name(copy))])
    off = total([Number(1), negated(Name(unit.on))])
    ends: dict[Sense, float] = {">=": variable.min, "<=": variable.max}
    return {
        f"{copy} {sense}": Relation(remainder, sense, Call("*", (Number(end), off)), "")
        for sense, end in ends.items()
    }


def _renamed(content: Any, names: Mapping[str, str]) -> Any:
    match content:
        case Name() | Call():
            return rewrite(content, lambda n: Name(names.get(n.name, n.name)) if isinstance(n, Name) else n)
        case Relation():
            return replace(content, left=_renamed(content.left, names), right=_renamed(content.right, names))
        case Table():
            return content.model_copy(update=_renamed(dict(content), names))
        case dict():
            return {key: _renamed(item, names) for key, item in content.items()}
        case list():
            return [_renamed(item, names) for item in content]
    return content


def _formulas(content: object) -> list[Formula]:
    match content:
        case Name() | Call():
            return [content]
        case Relation():
            return [content.left, content.right]
        case Table() | dict():
            return _formulas(list(dict(content).values()))
        case list():
            return [formula for item in content for formula in _formulas(item)]
    return []


def _names_in(content: object) -> set[str]:
    return {name for formula in _formulas(content) for name in names_in(formula)}
