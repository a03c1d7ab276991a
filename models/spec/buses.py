"""A `[buses.NAME]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.spec.amounts import AmountField
from plantdispatch.models.spec.fields import FormulaField, Labelled


class Bus(Labelled):
    unit: str = ""
    """The unit of every flow on the bus, such as "MW" or "t/h"."""
    demand: FormulaField = ZERO
    """What the site takes from the bus. Negative is a fixed supply."""
    supply: FormulaField = ZERO
    """What the site forces into the bus, such as off-gas. A loaded plant has it taken off `demand`."""
    supply_temp: AmountField | None = None
    """The temperature of `supply`, where that is not the bus's own."""
    vent: bool = False
    """Whether a surplus may be dumped."""
    carrier: Literal["power", "heat", "cooling", "fuel", "other"] | None = None
    """What the bus carries, where its keys and its name leave doubt."""
    heating_value: AmountField | None = None
    """Of a fuel that is counted by mass or volume, with its unit."""
    pressure: AmountField | None = None
    """Of steam or water, with its unit. Alone, it means dry saturated steam."""
    temperature: AmountField | None = None
    """Of superheated steam or of water. For a mixed bus it is the first guess."""
    dryness: float | None = Field(None, ge=0, le=1)
    """Of wet steam; 0 is boiling water."""
    mixed: Literal["steam", "water"] | None = None
    """The bus carries steam or water whose state is the mix of what enters it."""
    heat_loss: float = Field(0.0, ge=0, le=0.2)
    """The share of the enthalpy that enters a mixed bus and is lost through its lagging."""
    return_temp: AmountField | None = None
    """Of the feedwater, condensate or return water, from which the heat in the flow is counted."""

    @model_validator(mode="after")
    def _check_properties(self) -> Self:
        if self.pressure is None and (self.temperature or self.dryness is not None or self.mixed):
            raise ValueError('needs a pressure too, such as "10 bar" or "9 barg"')
        if self.dryness is not None and (self.temperature or self.mixed):
            raise ValueError(f"give {'temperature' if self.temperature else 'mixed'} or dryness, not both")
        if self.pressure is not None and self.heating_value:
            raise ValueError("give heating_value for a fuel, or pressure for steam or water, not both")
        if self.supply_temp and (self.supply == ZERO or self.pressure is None):
            raise ValueError("supply_temp needs a supply and a pressure")
        if self.heat_loss and not self.mixed:
            raise ValueError("heat_loss is for a mixed bus; a stated temperature allows for it already")
        return self


def mix_input(bus: str) -> str:
    """The input that holds a mixed bus's enthalpy."""
    return f"{bus}_enthalpy"


def mix_worth(bus: str) -> str:
    """The solver's parameter for what a kJ/kg more is worth in each unit of flow into a mixed bus."""
    return f"{bus}:enthalpy_worth"
