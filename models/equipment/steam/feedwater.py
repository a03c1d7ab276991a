"""Feedwater heating: by mixing steam in, or across tubes."""

from pydantic import Field

from plantdispatch.models.base import steam as tables
from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader, Share
from plantdispatch.models.equipment.parts.ports import Port, Water, condensate_at, port, water_from
from plantdispatch.models.equipment.parts.terms import Term, added, apply, call, term
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField

_SUPERHEAT_GAIN_KELVIN = 5.0  # a desuperheating zone heats water a little past the condensing point
_WATER_KJ_PER_KG_K = 4.19


class _Heater(Machine):
    switchable: bool = False
    steam_bus: str
    feedwater_bus: str
    water_temp: AmountField | None = None
    max_flow: AmountField | None = None

    def ends(self, reader: ParameterReader, cold: Term) -> tuple[Port, Port]:
        """The steam header and the feedwater bus. `cold` is the enthalpy of the coldest water."""
        header, feed = (
            port(reader, "steam_bus", self.steam_bus),
            port(reader, "feedwater_bus", self.feedwater_bus),
        )
        if feed.bus.mixed:
            raise feed.fault("is mixed, but its state must say how hot the water is made")
        if reader.is_below(feed.water().enthalpy, cold + 1e-9):
            raise feed.fault("is no hotter than the water that comes in")
        with reader.blaming("steam_bus"):
            condensing = reader.usual(apply(tables.boiling_point, header.vapour().pressure))
        wanted = reader.usual(apply(tables.temperature_at, feed.water().pressure, feed.water().enthalpy))
        if condensing and wanted and wanted > condensing + _SUPERHEAT_GAIN_KELVIN:
            raise header.fault(
                f"condenses at {condensing:.0f} °C, so it cannot heat water to {wanted:.0f} °C"
            )
        return header, feed

    def feed(self, reader: ParameterReader, builder: UnitBuilder, feed: Port) -> tuple[Term, Term | None]:
        """Returns the feedwater in kg/s, and the load."""
        most = reader.size("max_flow", self.max_flow, feed.unit) if self.max_flow else None
        feedwater = builder.setpoint("feedwater", feed.unit, high=most)
        builder.produce(feed, feedwater)
        return feedwater * feed.kilograms_per_second(), most and feedwater / most


class MakeupHeater(Table):
    """Cools blowdown or other hot water against the make-up, and drains it."""

    bus: str
    approach: float = Field(ge=0, le=100)
    """How many kelvin warmer than the cold make-up the hot water leaves."""

    def recover(self, reader: ParameterReader, builder: UnitBuilder, cold: Term, makeup: Term) -> Term:
        """Returns the kW that `makeup` kg/s of water at the enthalpy `cold` take up."""
        source, approach = port(reader, "bus", self.bus), self.approach * _WATER_KJ_PER_KG_K
        flow = builder.variable("cooled_water", source.unit)
        builder.consume(source, flow)
        span = call("max", source.water().enthalpy - cold - approach, 0)
        mass = flow * source.kilograms_per_second()
        # With more hot water than make-up, the make-up would come closer to it than the approach allows.
        builder.relate(f"{reader.path}approach", mass, "<=", makeup)
        return mass * span


class Deaerator(_Heater):
    """Mixes steam into condensate and make-up.

    steam + waters = feedwater + vented
    steam · h_steam + sum of (water · h_water) = feedwater · h_feed + vented · h_vented
    """

    water_bus: str | list[str] | None = None
    makeup_bus: str | None = None
    makeup_temp: AmountField | None = None
    makeup_heater: MakeupHeater | None = None
    vent_loss: Share = 0.0
    """A share of the steam, which passes straight to the vent."""
    vent_rate: Share = 0.0
    """Saturated steam vented, as a share of the feedwater."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        waters = self._waters(reader)
        if self.vent_loss == 1:
            raise reader.fault("vent_loss", "must be below 1")
        coldest = [water.enthalpy for water in waters.values()]
        header, feed = self.ends(reader, call("min", *coldest) if coldest[1:] else coldest[0])
        mass, load = self.feed(reader, builder, feed)
        hot, supplied = feed.water().enthalpy, header.vapour().enthalpy
        vented = mass * self.vent_rate
        vent_heat = vented * feed.water().saturated if self.vent_rate else term(0)
        # The last water makes up the mass, so that a plain deaerator has no variable for its water.
        *others, (last_name, last) = waters.items()
        flows = {name: self._metered(builder, name, water, feed) for name, water in others}
        brought = added(flows[name] * (water.enthalpy - last.enthalpy) for name, water in others)
        needed = mass * (hot - last.enthalpy) + vent_heat - vented * last.enthalpy - brought
        rest = self._metered(builder, last_name, last, feed) if others or last_name == "makeup" else None
        if self.makeup_heater:
            if last_name != "makeup" or rest is None:
                raise reader.fault("makeup_heater", "needs makeup_bus or makeup_temp")
            needed -= self.makeup_heater.recover(reader.within("makeup_heater"), builder, last.enthalpy, rest)
        per_condensed = 1 / (1 - self.vent_loss) / header.kilograms_per_second()
        demand = needed * (per_condensed / (supplied - last.enthalpy))
        steam = builder.outcome("steam_bus", "steam", header.unit, demand)
        builder.consume(header, steam)
        if rest is None:
            builder.take_water(last, mass + vented - demand / per_condensed)
        else:
            entering = added([*flows.values(), rest, steam / per_condensed])
            builder.relate("water_bus", entering, "=", mass + vented)
        return load

    def _waters(self, reader: ParameterReader) -> dict[str, Water]:
        """Each water that comes in, by its signal."""
        makeup = water_from(reader, "makeup", self.makeup_bus, self.makeup_temp)
        if self.water_bus is not None or self.water_temp or not makeup:
            reader.one_of(self, "water_bus", "water_temp")
        if makeup and self.water_temp:
            raise reader.fault("water_temp", "would be free and endless beside make-up; give water_bus")
        buses = self.water_bus if isinstance(self.water_bus, list) else [self.water_bus]
        if not buses or len({*buses, self.makeup_bus or ""}) <= len(buses):
            raise reader.fault("water_bus", "must name one bus or more, each once")
        found = {
            f"water_{bus}" if buses[1:] else "water": water_from(reader, "water", bus, self.water_temp)
            for bus in buses
        }
        return {name: water for name, water in (found | {"makeup": makeup}).items() if water}

    def _metered(self, builder: UnitBuilder, name: str, water: Water, feed: Port) -> Term:
        """Add a water's signal, and return its flow in kg/s."""
        meter = water.port or feed
        flow = builder.variable(name, meter.unit)
        if water.port:
            builder.consume(water.port, flow)
        return flow * meter.kilograms_per_second()


class FeedwaterHeater(_Heater):
    """efficiency · steam · (h_steam - h_drain) = feedwater · (h_feed - h_water)"""

    water_bus: str | None = None
    efficiency: Efficiency = 1.0
    drain_temp: AmountField | None = None
    drain_bus: str | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        reader.one_of(self, "water_bus", "water_temp")
        water = water_from(reader, "water", self.water_bus, self.water_temp)
        assert water
        header, feed = self.ends(reader, water.enthalpy)
        drain = boiling = header.vapour().boiling
        if self.drain_temp is not None:
            drain = condensate_at(reader, "drain_temp", self.drain_temp)
            if reader.is_below(drain, water.enthalpy) or reader.is_below(boiling, drain):
                raise reader.fault(
                    "drain_temp", "must lie between the incoming water's and the steam's boiling point"
                )
        mass, load = self.feed(reader, builder, feed)
        rise = call("max", feed.water().enthalpy - water.enthalpy, 0)
        share = rise / (self.efficiency * (header.vapour().enthalpy - drain))
        steam = builder.outcome(
            "steam_bus", "steam", header.unit, mass * (share / header.kilograms_per_second())
        )
        builder.consume(header, steam)
        builder.take_water(water, mass)
        if self.drain_bus:
            sink = port(reader, "drain_bus", self.drain_bus)
            builder.produce_mass(sink, steam * header.kilograms_per_second(), drain)
        return load
