"""Weymouth's equation for steady, level, isothermal flow of gas in a pipe.

    inlet^2 - outlet^2 = K * length * flow^2 / diameter^(16/3)

Pressures are in bar absolute, lengths in m, inside diameters in mm, and flows in standard m³/h.
"""

import math

from pydantic import Field

from plantdispatch.models.base.files import Table

_AIR_GAS_CONSTANT = 287.05  # J/(kg K)
_FRICTION_AT_ONE_METRE = 0.032 * 0.0254 ** (1 / 3)  # Darcy's factor is 0.032 / inches^(1/3)
_ZERO_CELSIUS = 273.15


class Gas(Table):
    """The defaults are lean natural gas in a clean buried pipe, metered at ISO 13443's conditions."""

    specific_gravity: float = Field(0.6, ge=0.05, le=3)
    temperature: float = Field(15.0, ge=-100, le=200)
    compressibility: float = Field(1.0, ge=0.3, le=2)
    efficiency: float = Field(1.0, ge=0.1, le=1.5)
    base_temperature: float = Field(15.0, ge=-10, le=40)
    base_pressure: float = Field(1.01325, ge=0.5, le=2)

    @property
    def constant(self) -> float:
        """K, from the general flow equation with Weymouth's friction factor."""
        base = self.base_pressure / (self.base_temperature + _ZERO_CELSIUS)
        gas = self.specific_gravity * self.compressibility * (self.temperature + _ZERO_CELSIUS)
        in_metres_and_seconds = 16 / math.pi**2 * _FRICTION_AT_ONE_METRE * gas * base**2 / _AIR_GAS_CONSTANT
        return in_metres_and_seconds * math.pow(1000, 16 / 3) / (3600 * self.efficiency) ** 2

    def outlet_pressure(self, inlet: float, flow: float, length: float, diameter: float) -> float:
        """The pressure at the far end, or 0 if the pipe cannot pass the flow."""
        return math.sqrt(max(inlet**2 - self.constant * length * flow**2 / math.pow(diameter, 16 / 3), 0))

    def most_flow(self, inlet: float, outlet: float, length: float, diameter: float) -> float:
        """The flow at which the pressure falls to `outlet`."""
        if not length:
            return math.inf
        return math.sqrt((inlet**2 - outlet**2) * math.pow(diameter, 16 / 3) / (self.constant * length))
