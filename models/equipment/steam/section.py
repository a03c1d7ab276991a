"""The blading of a steam turbine between one outlet and the next."""

from dataclasses import dataclass

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.steam import Steam
from plantdispatch.models.equipment.parts.curves import (
    AmountOrPoints,
    Curve,
    Points,
    PointsField,
    Shape,
    check_rising,
)
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.part_load import check_ratios
from plantdispatch.models.equipment.parts.ports import Port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING
from plantdispatch.models.spec.amounts import Amount, AmountField, Bar


@dataclass(frozen=True)
class Expansion:
    power: Term
    flows: list[float]  # where its curve has points, if it has a curve
    leaving: Steam | None  # at the rated flow


class Section(Table):
    """Named for the outlet that it ends at. The limits are on the steam that leaves there."""

    bus: str | None = None
    pressure: Bar | None = None
    efficiency: AmountOrPoints | None = None
    power: PointsField | None = None
    curve: Shape = "table"
    min_flow: AmountField = NOTHING
    max_flow: AmountField | None = None

    def expand(
        self,
        reader: ParameterReader,
        flow: Term,
        entering: Steam | None,
        pressure: float | None,
        ports: tuple[Port, Port],
    ) -> Expansion:
        """`flow` passes through. `ports` are the inlet and the power bus, whose units are used."""
        key = reader.one_of(self, "efficiency", "power")
        per_enthalpy = ports[0].kilograms_per_second() / ports[1].electric_kilowatts()
        ideal = None
        if entering and pressure is not None:
            if pressure >= entering.pressure:
                raise reader.fault(
                    "", f"is at {pressure:g} bar, not below the {entering.pressure:g} bar before it"
                )
            with reader.blaming("pressure"):
                ideal = entering.isentropic_drop(pressure) * per_enthalpy
        elif key == "efficiency":
            raise reader.fault(key, "needs a pressure on the inlet bus, and on each outlet up to this one")
        power, flows, per_flow = self._power(reader, key, flow, ideal, ports)
        if entering is None or pressure is None:
            return Expansion(power, flows, None)
        return Expansion(power, flows, Steam(pressure, entering.enthalpy - per_flow / per_enthalpy))

    def _power(
        self, reader: ParameterReader, key: str, flow: Term, ideal: float | None, ports: tuple[Port, Port]
    ) -> tuple[Term, list[float], float]:
        """The power, the flows that it is given at, and the power per unit of flow at the last of them."""
        given: Amount | Points = getattr(self, key)
        if isinstance(given, Amount):
            efficiency = reader.value(key, given, "1").constant
            if efficiency is None or self.curve == "quadratic":
                raise reader.fault(key, "must be a number or, for a curve, points: [[flow, efficiency], ...]")
            check_ratios(reader, key, [efficiency], 1)
            return flow * (efficiency * (ideal or 0)), [], efficiency * (ideal or 0)
        unit = ports[1].unit if key == "power" else "1"
        points = sorted((reader.figure(key, x, ports[0].unit), reader.figure(key, y, unit)) for x, y in given)
        flows, powers = [x for x, _ in points], [y for _, y in points]
        if key == "efficiency":
            check_ratios(reader, key, powers, 1)
            powers = [x * efficiency * (ideal or 0) for x, efficiency in points]
        with reader.blaming(key):
            _check_points(flows, powers, ideal)
            return Curve(flows, self.curve).through(flow, powers), flows, powers[-1] / flows[-1]


def _check_points(flows: list[float], powers: list[float], ideal: float | None) -> None:
    check_rising(flows, "flows")
    if flows[0] < 0:
        raise ValueError("the flows must be 0 or more")
    for flow, power in zip(flows, powers, strict=True):
        if ideal and power > flow * ideal * (1 + 1e-9):
            raise ValueError(
                f"a flow of {flow:g} gives {flow * ideal:.4g} in a perfect turbine, not {power:g}"
            )
