"""A steam line between headers or works. It serves as well for hot water, a cable or a transformer.

    delivered = (1 - loss) · flow - standing_loss

`flow` is what is sent, and is negative when a reversible line sends from `to_bus`.
"""

from plantdispatch.models.base.steam import Steam
from plantdispatch.models.equipment.parts.link import Link
from plantdispatch.models.equipment.parts.parameters import Reader, Share
from plantdispatch.models.equipment.parts.ports import Port
from plantdispatch.models.equipment.parts.terms import Term, call, term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class Line(Link):
    loss: Share = 0.0
    standing_loss: AmountField | None = None
    heat_loss: AmountField | None = None
    reversible: bool = False

    def build(self, reader: Reader, draft: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        sink.check_below(source)
        least, most = self.limits(reader, source)
        if self.reversible:
            if most is None or least.constant != 0:
                raise reader.fault("reversible", "needs a max_flow, and no min_flow")
            source.check_below(sink)
            least = most * -1
        flow = draft.setpoint("flow", source.unit, least, most)
        sent = call("abs", flow) if self.reversible else flow
        lost_back, lost_forth = (self.loss / 2 * (sent - flow), self.loss / 2 * (sent + flow))
        draft.consume(source, flow + lost_back if self.reversible else flow)
        draft.produce(
            sink, (flow - lost_forth - self._plant_state(reader, source)) / sink.factor_to(source.unit)
        )
        return most and sent / most

    def _plant_state(self, reader: Reader, source: Port) -> Term:
        """Heat lost through the lagging condenses steam, which the traps drain."""
        lost = (
            reader.size("standing_loss", self.standing_loss, source.unit, may_be_zero=True)
            if self.standing_loss
            else term(0)
        )
        if self.heat_loss is None:
            return lost
        if not self.heat_loss.unit:
            raise reader.fault("heat_loss", 'needs its unit, as in "150 kW"')
        with reader.blaming("heat_loss"):
            drained = Steam.saturated(source.vapour().pressure, 0).enthalpy if source.is_mass else None
        return lost + reader.size(
            "heat_loss", self.heat_loss, "kW", may_be_zero=True
        ) / source.heat_kilowatts(drained)
