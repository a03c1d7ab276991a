"""The water side of any boiler."""

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.steam import Steam
from plantdispatch.models.equipment.parts.parameters import Reader, Share
from plantdispatch.models.equipment.parts.ports import Port, water_from
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder
from plantdispatch.models.spec.amounts import Celsius

_WATER_KEYS = ("feedwater_bus", "feedwater_temp", "blowdown")


class SteamRaiser(Table):
    """heat = steam · (h_steam - h_feed) + blowdown · steam · (h_boiling - h_feed)"""

    heat_bus: str
    feedwater_bus: str | None = None
    feedwater_temp: Celsius | None = None
    blowdown: Share = 0.0

    def deliver(self, reader: Reader, draft: UnitBuilder, header: Port, output: Term) -> float:
        """Gives the kW that the water takes up for each unit of output."""
        draft.produce(header, output)
        if not header.is_mass:
            if given := self.model_fields_set.intersection(_WATER_KEYS):
                raise reader.fault(
                    min(given), f"needs heat_bus in a mass flow such as t/h, not {header.unit}"
                )
            return header.heat_kilowatts()
        feed = water_from(reader, "feedwater", self.feedwater_bus, self.feedwater_temp)
        draft.take_water(feed, output * header.kilograms_per_second() * (1 + self.blowdown))
        steam, cold = header.steam(), feed.enthalpy if feed else None
        if self.feedwater_temp is not None:
            cold = header.water_at(self.feedwater_temp)
        if cold is not None and cold > steam.enthalpy:
            raise header.fault("is colder than the feedwater")
        heat = header.heat_kilowatts(cold)
        if not self.blowdown:
            return heat
        with reader.blaming("blowdown"):
            latent = header.vapour().enthalpy - Steam.saturated(steam.pressure, 0).enthalpy
        return heat + self.blowdown * (heat - latent * header.kilograms_per_second())
