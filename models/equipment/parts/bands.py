"""Forbidden load bands: |x - middle| >= half the width. It needs neither a limit on x nor a new variable."""

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.formula.tree import Name, Relation
from plantdispatch.models.equipment.base import Custom
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.terms import Term, call


def with_bands(reader: ParameterReader, form: Custom) -> Custom:
    """The form with a limit for each band of its `forbidden`."""
    limits = []
    for name, bands in form.forbidden.items():
        if name not in form.variables:
            remedy = suggestion(name, [key for key in form.variables if not key.startswith("_")])
            raise reader.fault("forbidden", f"'{name}' is not a variable of this unit; {remedy}")
        variable, unit = form.variables[name], form.unit_of(name, reader.site.buses)
        for number, ends in enumerate(bands, 1):
            key = f"forbidden.{name}[{number}]"
            low, high = (reader.value(key, end, unit) if unit else reader.plain(key, end) for end in ends)
            if (width := reader.usual(high - low)) is not None and width <= 0:
                raise reader.fault(key, "must be [low, high], with low below high")
            if (
                variable.max
                and reader.is_below(low, Term(variable.min))
                and reader.is_below(Term(variable.max), high)
            ):
                raise reader.fault(key, "covers the whole range, so the unit could never run")
            distance = call("abs", Term(Name(name)) - (low + high) / 2)
            limits.append(Relation(distance.formula, ">=", ((high - low) / 2).formula, key))
    return form.model_copy(update={"equations": [*form.equations, *limits]}) if limits else form
