"""The value of `kind` that selects each class."""

from plantdispatch.models.equipment.base import Custom, Equipment
from plantdispatch.models.equipment.power.chp_region import ChpRegion
from plantdispatch.models.equipment.power.engine import Engine
from plantdispatch.models.equipment.power.gas_turbine import GasTurbine
from plantdispatch.models.equipment.power.hydro import Hydro
from plantdispatch.models.equipment.power.renewables import Solar, Wind
from plantdispatch.models.equipment.steam.boiler import Boiler, HeatRecoveryBoiler
from plantdispatch.models.equipment.steam.condensate import CondensateReturn, FlashDrum
from plantdispatch.models.equipment.steam.drives import MotorDrive, TurbineDrive
from plantdispatch.models.equipment.steam.feedwater import Deaerator, FeedwaterHeater
from plantdispatch.models.equipment.steam.lines import Letdown, Line
from plantdispatch.models.equipment.steam.turbine import SteamTurbine
from plantdispatch.models.equipment.thermal.chillers import (
    AbsorptionChiller,
    CoolingTower,
    ElectricChiller,
    HeatPump,
    TurbineChiller,
)
from plantdispatch.models.equipment.thermal.fuel_gas import Flare, FuelMakeup
from plantdispatch.models.equipment.thermal.transfer import HeatExchanger, Pump

KINDS: dict[str, type[Equipment]] = {
    "custom": Custom,
    "gas-turbine": GasTurbine,
    "engine": Engine,
    "chp-region": ChpRegion,
    "hydro": Hydro,
    "solar": Solar,
    "wind": Wind,
    "boiler": Boiler,
    "heat-recovery-boiler": HeatRecoveryBoiler,
    "steam-turbine": SteamTurbine,
    "letdown": Letdown,
    "line": Line,
    "deaerator": Deaerator,
    "feedwater-heater": FeedwaterHeater,
    "flash-drum": FlashDrum,
    "condensate-return": CondensateReturn,
    "motor-drive": MotorDrive,
    "turbine-drive": TurbineDrive,
    "flare": Flare,
    "fuel-makeup": FuelMakeup,
    "electric-chiller": ElectricChiller,
    "absorption-chiller": AbsorptionChiller,
    "turbine-chiller": TurbineChiller,
    "cooling-tower": CoolingTower,
    "heat-pump": HeatPump,
    "heat-exchanger": HeatExchanger,
    "pump": Pump,
}
