"""district.toml and district-day.toml in oemof.solph."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from oemof import solph

# count, least and most input, start cost, hours up, hours down
_UNITS = {
    "gt": (2, 7, 13.2, 18000, 4, 2),
    "boiler": (2, 2, 11, 3000, 2, 1),
    "absorber": (6, 1, 4.6, 1000, 2, 1),
    "chiller": (2, 0.15, 0.9, 500, 1, 1),
}
_TANK = 24


@dataclass
class Start:
    """How a window begins. Without one there are no start costs, run times or tank."""

    level: float = 8.0
    final_level: float = 8.0
    runs: dict[str, tuple[int, float]] = field(default_factory=dict)  # whether on, and for how many hours


def least_cost(rows: pd.DataFrame, gap: float, start: Start | None = None) -> float:
    system = solph.EnergySystem(timeindex=rows.index, infer_last_interval=True)
    buses = {name: solph.Bus(label=name) for name in ("gas", "power", "steam", "cooling")}
    system.add(*buses.values(), *_site(buses, rows), *_units(buses, rows, start))
    if start:
        system.add(_tank(buses["cooling"], len(rows), start))
    model = solph.Model(system)
    model.solve(solver="highs", cmdline_options={"mip_rel_gap": gap})
    return float(model.objective())


def _site(buses: dict[str, Any], rows: pd.DataFrame) -> list[Any]:
    source, sink = solph.components.Source, solph.components.Sink
    grid = solph.Flow(nominal_capacity=15, variable_costs=rows.power_price.to_numpy())
    return [
        source(label="gas_main", outputs={buses["gas"]: solph.Flow(variable_costs=5793)}),
        source(label="grid", outputs={buses["power"]: grid}),
        sink(label="vent", inputs={buses["steam"]: solph.Flow()}),
        *(
            sink(
                label=f"{bus}_demand",
                inputs={buses[bus]: solph.Flow(nominal_capacity=1, fix=rows[f"{bus}_demand"].to_numpy())},
            )
            for bus in ("power", "steam", "cooling")
        ),
    ]


def _units(buses: dict[str, Any], rows: pd.DataFrame, start: Start | None) -> list[Any]:
    warmth = rows.intake_temp.to_numpy() - 17.5
    power = (0.4001 * (1 - 0.002 * warmth) - 0.003, -1.686)
    curves: dict[str, tuple[str, dict[str, tuple[Any, float]]]] = {
        "gt": ("gas", {"power": power, "steam": (0.5367 * (1 + 0.002 * warmth), -0.6007)}),
        "boiler": ("gas", {"steam": (0.8914, -0.2057)}),
        "absorber": ("steam", {"cooling": (1.225, -0.1496)}),
        "chiller": ("power", {"cooling": (5.243, -0.3122)}),
    }
    units = []
    for kind, (count, least, most, *_) in _UNITS.items():
        source, outputs = curves[kind]
        for name in (f"{kind}{number + 1}" for number in range(count)):
            intake = solph.Flow(
                nominal_capacity=most,
                minimum=least / most,
                maximum=1 - 0.0045 * warmth if kind == "gt" else 1,
                nonconvex=_switching(kind, name, len(rows), start) if start else solph.NonConvex(),
            )
            converter = solph.components.OffsetConverter(
                label=name,
                inputs={buses[source]: intake},
                outputs={buses[bus]: solph.Flow() for bus in outputs},
                conversion_factors={buses[bus]: slope for bus, (slope, _) in outputs.items()},
                normed_offsets={buses[bus]: offset / most for bus, (_, offset) in outputs.items()},
            )
            units.append(converter)
    return units


def _switching(kind: str, name: str, hours: int, start: Start) -> Any:
    """Minimum times end with the window, and the first ones count the hours already run."""
    start_cost, up, down = _UNITS[kind][3:]
    on, elapsed = start.runs.get(name, (0, np.inf))
    switching = solph.NonConvex(
        initial_status=on,
        startup_costs=start_cost,
        minimum_uptime=[min(up, hours - hour) for hour in range(hours)],
        minimum_downtime=[min(down, hours - hour) for hour in range(hours)],
    )
    switching.first_flexible_timestep = int(max((up if on else down) - elapsed, 0))
    return switching


def _tank(cooling: Any, hours: int, start: Start) -> Any:
    return solph.components.GenericStorage(
        label="tank",
        inputs={cooling: solph.Flow(nominal_capacity=5)},
        outputs={cooling: solph.Flow(nominal_capacity=5)},
        nominal_capacity=_TANK,
        initial_storage_level=start.level / _TANK,
        min_storage_level=[0] * hours + [start.final_level / _TANK],
        balanced=False,
        inflow_conversion_factor=0.97,
        outflow_conversion_factor=0.97,
    )
