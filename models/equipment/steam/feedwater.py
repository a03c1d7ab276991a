"""Feedwater heating: by mixing steam in, or across tubes."""

from abc import abstractmethod

from plantdispatch.models.base.steam import Steam, boiling_point, water_enthalpy
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader, Share
from plantdispatch.models.equipment.parts.ports import Port, port, water_from
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField, Celsius

_SUPERHEAT_GAIN_KELVIN = 5.0  # a desuperheating zone heats water a little past the condensing point


class _Heater(Machine):
    switchable: bool = False
    steam_bus: str
    feedwater_bus: str
    water_bus: str | None = None
    water_temp: Celsius | None = None
    max_flow: AmountField | None = None

    @abstractmethod
    def needs(self, reader: ParameterReader, header: Port, cold: float, hot: float) -> tuple[float, float]:
        """The steam and the water for each kilogram of feedwater, given the enthalpies in and out."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        header, feed = (
            port(reader, "steam_bus", self.steam_bus),
            port(reader, "feedwater_bus", self.feedwater_bus),
        )
        reader.one_of(self, "water_bus", "water_temp")
        water = water_from(reader, "water", self.water_bus, self.water_temp)
        assert water
        self._check_temperatures(reader, header, feed, water.enthalpy)
        steam_share, water_share = self.needs(reader, header, water.enthalpy, feed.water().enthalpy)
        most = reader.size("max_flow", self.max_flow, feed.unit) if self.max_flow else None
        feedwater = builder.setpoint("feedwater", feed.unit, high=most)
        mass = feedwater * feed.kilograms_per_second()
        steam = builder.outcome(
            "steam_bus", "steam", header.unit, mass * (steam_share / header.kilograms_per_second())
        )
        builder.produce(feed, feedwater)
        builder.consume(header, steam)
        builder.take_water(water, mass * water_share)
        self.drain(reader, builder, steam * header.kilograms_per_second())
        return most and feedwater / most

    def drain(self, reader: ParameterReader, builder: UnitBuilder, kilograms_per_second: Term) -> None:
        """Where the condensed steam goes, if not into the feedwater."""

    def _check_temperatures(self, reader: ParameterReader, header: Port, feed: Port, cold: float) -> None:
        if feed.water().enthalpy <= cold:
            raise feed.fault("is no hotter than the water that comes in")
        with reader.blaming("steam_bus"):
            Steam.saturated(header.vapour().pressure)
        condensing = boiling_point(header.vapour().pressure)
        wanted = feed.bus.temperature or boiling_point(feed.water().pressure)
        if wanted > condensing + _SUPERHEAT_GAIN_KELVIN:
            raise header.fault(
                f"condenses at {condensing:.0f} °C, so it cannot heat water to {wanted:.0f} °C"
            )


class Deaerator(_Heater):
    """(1 - vent_loss) · steam · (h_steam - h_feed) = water · (h_feed - h_water)"""

    vent_loss: Share = 0.0

    def needs(self, reader: ParameterReader, header: Port, cold: float, hot: float) -> tuple[float, float]:
        if self.vent_loss == 1:
            raise reader.fault("vent_loss", "must be below 1")
        condensed = (hot - cold) / (header.vapour().enthalpy - cold)
        return condensed / (1 - self.vent_loss), 1 - condensed


class FeedwaterHeater(_Heater):
    """efficiency · steam · (h_steam - h_drain) = feedwater · (h_feed - h_water)"""

    efficiency: Efficiency = 1.0
    drain_temp: Celsius | None = None
    drain_bus: str | None = None

    def needs(self, reader: ParameterReader, header: Port, cold: float, hot: float) -> tuple[float, float]:
        steam = header.vapour()
        drain = boiling = Steam.saturated(steam.pressure, 0).enthalpy
        if self.drain_temp is not None:
            with reader.blaming("drain_temp"):
                drain = water_enthalpy(self.drain_temp)
            if not cold <= drain <= boiling:
                raise reader.fault(
                    "drain_temp", "must lie between the incoming water's and the steam's boiling point"
                )
        return (hot - cold) / (self.efficiency * (steam.enthalpy - drain)), 1.0

    def drain(self, reader: ParameterReader, builder: UnitBuilder, kilograms_per_second: Term) -> None:
        if self.drain_bus:
            sink = port(reader, "drain_bus", self.drain_bus)
            builder.produce(sink, kilograms_per_second / sink.kilograms_per_second())
