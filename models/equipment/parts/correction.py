"""Performance that changes with the temperature of air or cooling water."""

from collections.abc import Sequence

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.base.quantities import convert, line_between
from plantdispatch.models.equipment.parts.curves import PointsField, check_rising
from plantdispatch.models.equipment.parts.parameters import ParameterReader, Slope
from plantdispatch.models.equipment.parts.terms import Term, interpolated, term
from plantdispatch.models.spec.amounts import Amount, AmountField, Celsius


class Thermometer:
    """Looks up tables in the input's own unit, so that a warning quotes what the operator sees."""

    def __init__(self, reader: ParameterReader, key: str, temperature: Amount) -> None:
        self.celsius = reader.value(key, temperature, "degC")
        source = temperature.formula
        own_unit = reader.site.inputs[source.name].unit if isinstance(source, Name) else ""
        self._unit = temperature.unit or own_unit or "degC"
        self._reading = reader.value(key, temperature, self._unit)
        self._reader, self._key = reader, key

    def lower_by(self, kelvin: Term) -> None:
        """From now on, read so much colder."""
        self.celsius -= kelvin
        self._reading -= kelvin * line_between("degC", self._unit)[0]

    def look_up(self, celsius: Sequence[float], values: Sequence[float]) -> Term:
        fixed = self.celsius.constant
        if fixed is not None and not celsius[0] <= round(fixed, 9) <= celsius[-1]:
            span = f"{celsius[0]:g} to {celsius[-1]:g} °C"
            raise self._reader.fault(self._key, f"{fixed:g} °C is outside the table's {span}")
        return interpolated(self._reading, [convert(t, "degC", self._unit) for t in celsius], values)

    def slope_factor(self, rated_temp: float, slope: float) -> Term:
        return 1 + slope * (self.celsius - rated_temp)


class Correction(Table):
    """A factor: 1 at `rated_temp` and changing by `slope`, or a table of [temperature, factor]."""

    temp: AmountField
    rated_temp: Celsius | None = None
    slope: Slope | None = None
    factors: PointsField | None = None

    def factor(self, reader: ParameterReader) -> Term:
        thermometer = Thermometer(reader, "temp", self.temp)
        reader.one_of(self, "slope", "factors")
        if (self.slope is None) != (self.rated_temp is None):
            raise reader.fault("", "slope and rated_temp go together")
        if self.factors is None:
            return thermometer.slope_factor(self.rated_temp or 0, self.slope or 0)
        temps = [reader.figure("factors", temp, "degC") for temp, _ in self.factors]
        factors = [reader.figure("factors", factor, "1") for _, factor in self.factors]
        with reader.blaming("factors"):
            check_rising(temps, "temperatures")
        if not all(0 < factor <= 5 for factor in factors):
            raise reader.fault(
                "factors", "each multiplies the rated figure, so must be above 0 and at most 5"
            )
        return thermometer.look_up(temps, factors)


def corrected_by(reader: ParameterReader, key: str, correction: Correction | None) -> Term:
    return correction.factor(reader.within(key)) if correction else term(1)
