"""The final check of an answer against the plant's equations, with no solver in between."""

from collections.abc import Iterator, Mapping

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number
from plantdispatch.models.plant.equations import Expression, PlantEquations, RunningEquations, Values

TOLERANCE = 1e-6
_ROUNDING = 1e-10  # of the size of the numbers compared


def verify(
    equations: PlantEquations,
    values: Values,
    imbalances: Values,
    *,
    constraints: bool = True,
    capacities: Mapping[str, Values] | None = None,
    shortfalls: Values | None = None,
) -> None:
    """Raise RunError unless one period's operation meets every equation, limit and balance.

    `imbalances` (by bus) and `shortfalls` (by reserve) are what the answer admits to. `capacities` gives, for
    each reserve to check, the capacity of each of its units. Without `constraints`, the file's constraints
    and caps may be broken, as a measured operation may break them.
    """

    def faults() -> Iterator[str]:
        yield from _status_faults(equations, values)
        yield from _equation_faults(equations.at(values), values, imbalances, constraints)
        for name, sizes in (capacities or {}).items():
            miss = -equations.reserve_margin(name, values, sizes) - (shortfalls or {}).get(name, 0.0)
            if miss > TOLERANCE + _ROUNDING * sum(sizes.values()):
                yield f"reserves.{name} is missed by {miss:.3g}"

    try:
        fault = next(faults(), None)
    except (ArithmeticError, ValueError):
        fault = "a formula is undefined there"
    if fault:
        raise RunError(f"the best operation found fails its check against the plant's equations: {fault}")


def beyond_curves(equations: PlantEquations, values: Values) -> list[str]:
    """A warning for each table of points that is read outside its range."""
    warnings = []
    for owner, (argument, first_point, last_point) in equations.at(values).tables:
        x, first, last = (evaluate(part, values) for part in (argument, first_point, last_point))
        if not first - TOLERANCE <= x <= last + TOLERANCE:
            warnings.append(
                f"{owner}: {argument.name if isinstance(argument, Name) else 'a value'} = {x:g}"
                f" is outside a curve's range of {first:g} to {last:g}; its edge is held"
            )
    return list(dict.fromkeys(warnings))


def _status_faults(equations: PlantEquations, values: Values) -> Iterator[str]:
    for name, unit in equations.plant.units.items():
        if values[unit.on] not in (0, 1):
            yield f"{unit.on} is {values[unit.on]:g}, which is neither 0 nor 1"
        elif not values[unit.on] and any(values[variable] for variable in unit.all_variables):
            yield f"{name} is off but has a flow"
        elif values[unit.on] and not values.get(unit.available, 1):
            yield f"{name} runs though it is unavailable"
        for signal, variable in zip(unit.all_variables, unit.form.variables.values(), strict=True):
            if variable.integer and abs(values[signal] - round(values[signal])) > TOLERANCE:
                yield f"{signal} is {values[signal]:g}, which is not a whole number"
    for forth, back in equations.opposites.items():
        if min(values[forth], values[back]) > TOLERANCE:
            yield f"{forth} and {back} both have a flow"


def _equation_faults(
    running: RunningEquations, values: Values, imbalances: Values, constraints: bool
) -> Iterator[str]:
    limits = running.limits + running.constraints * constraints
    misses = [(limit.label, limit, limit.at(values)) for limit in limits]
    misses += [(f"an equation of {curve.label}", curve, abs(curve.at(values))) for curve in running.curves]
    misses += [(tally.label, tally, abs(tally.at(values) - values[tally.label])) for tally in running.tallies]
    for bus, balance in running.balances.items():
        misses.append((f"the balance of {bus}", balance, abs(balance.at(values) - imbalances.get(bus, 0.0))))
    yield from (
        f"{place} is missed by {miss:.3g}" for place, e, miss in misses if not _is_met(e, miss, values)
    )


def _is_met(expression: Expression, miss: float, values: Values) -> bool:
    return miss <= TOLERANCE or miss <= TOLERANCE + _ROUNDING * _size(expression.formula, values) / 2 < 1e300


def _size(formula: Formula, values: Values) -> float:
    """The sum of the sizes of a formula's terms, on both sides of its equation."""
    if isinstance(formula, Call) and formula.function == "+":
        return sum(_size(term, values) for term in formula.arguments)
    if isinstance(formula, Call) and formula.function == "*" and formula.arguments[:-1] == (Number(-1.0),):
        return _size(formula.arguments[-1], values)
    return abs(evaluate(formula, values))
